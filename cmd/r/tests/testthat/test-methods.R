# What the methods do beyond lme4's models, and what they refuse.
skip_if_not_installed("lmerTest")

sleep <- transform(lme4::sleepstudy, late = factor(Days > 4))
cbpp <- lme4::cbpp
m <- lmer(Reaction ~ Days + (Days | Subject), sleep)
herds <- cbind(incidence, size - incidence) ~ period + (1 | herd)

test_that("an argument that is not honoured is an error", {
  calls <- alist(
    predict(m, level = 0), predict(m, newparams = list()), fitted(m, level = 0), residuals(m, level = 0),
    summary(m, type = 2), print(m, style = 1), vcov(m, full = TRUE), coef(m, level = 0), fixef(m, 1, 2),
    ranef(m, standard = TRUE), VarCorr(m, rdig = 2), logLik(m, k = 2), nobs(m, all = TRUE), sigma(m, 2),
    confint(m, boot.type = "basic"), simulate(m, cond.sim = FALSE), anova(m, test = "F"), anova(m, type = 4),
    model.frame(m, data = sleep), weights(m, scaled = TRUE), drop1(m, scale = 2), getME(m, "devfun"),
    update(m, devFunOnly = TRUE), glmer(herds, cbpp, binomial, nAGQ = 0), glmer(herds, cbpp, binomial("cauchit")),
    glmer(size ~ (1 | herd), cbpp, quasipoisson), anova(update(m, REML = FALSE), ddf = "Kenward-Roger")
  )
  for (call in calls) {
    expect_error(eval(call), class = "ranef_error", label = deparse1(call))
  }
  expect_message(update(m, control = lmerControl(optimizer = "bobyqa")), "no use for control")
})

test_that("a Poisson fit by quadrature has glmer's fitted values, and its posterior means under another name", {
  model <- TICKS ~ YEAR + (1 | BROOD)
  ours <- suppressWarnings(ranef_fit(model, lme4::grouseticks, family = "normal", response = "poisson"))
  theirs <- glmer_fit(model, data = lme4::grouseticks, family = poisson, nAGQ = 25)
  new <- data.frame(YEAR = "95", BROOD = "new")
  expect_same_answers(alist(fitted(m), deviance(m), predict(m, new, type = "response", allow.new.levels = TRUE)),
                      ours, theirs)
  expect_close(unname(predict(ours, new, type = "mean", allow.new.levels = TRUE)),
               exp(fixef(ours)[[1]] + VarCorr(ours)$BROOD[1] / 2))
})

test_that("a proportion, a factor and a negative binomial count are glmer's", {
  cbpp$sick <- cut(cbpp$incidence, c(-1, 0, 2, 20))
  calls <- alist(fixef(m), logLik(m), residuals(m), weights(m), simulate(m, 2))
  shares <- incidence / size ~ period + (1 | herd)
  expect_same_answers(calls, suppressMessages(glmer(shares, cbpp, "binomial", weights = size)),
                      glmer_fit(shares, data = cbpp, family = binomial, weights = size))
  expect_same_answers(calls[1:4], suppressMessages(glmer(sick ~ log(size) + (1 | period), cbpp, binomial)),
                      glmer_fit(sick ~ log(size) + (1 | period), data = cbpp, family = binomial))
  counts <- suppressMessages(glmer.nb(TICKS ~ YEAR + (1 | BROOD), lme4::grouseticks))
  size <- getME(counts, "glmer.nb.theta")
  held <- suppressMessages(glmer(TICKS ~ YEAR + (1 | BROOD), lme4::grouseticks, MASS::negative.binomial(size)))
  expect_close(fixef(held), fixef(counts))
  expect_close(residuals(held), residuals(counts))
})

test_that("performance knows a negative binomial fit's size, and is refused a variance that it does not know", {
  skip_if_not_installed("performance")
  counts <- suppressMessages(glmer.nb(TICKS ~ YEAR + (1 | LOCATION), lme4::grouseticks))
  size <- getME(counts, "glmer.nb.theta")
  theirs <- eval(bquote(lme4::glmer(.(formula(counts)), lme4::grouseticks, MASS::negative.binomial(.(size)))))
  # lme4's Laplace approximation takes the expected curvature, so the fits differ by a few percent.
  zeros <- function(fit) performance::check_zeroinflation(fit)$predicted.zeros
  for (figure in c(zeros, function(fit) performance::r2(fit)[[1]])) {
    expect_equal(suppressWarnings(figure(counts)), suppressWarnings(figure(theirs)), tolerance = 0.04)
  }
  heavy <- ranef_fit(Reaction ~ Days + (1 | Subject), sleep, family = "normal", response = "t")
  expect_error(insight::get_variance(heavy), "residual variance")
})

test_that("emmeans heeds weights, offsets and its options", {
  skip_if_not_installed("emmeans")
  skip_if_not_installed("pbkrtest")
  ours <- suppressMessages(glmer(incidence ~ period + (1 | herd), cbpp, poisson, offset = log(size)))
  theirs <- glmer_fit(incidence ~ period + (1 | herd), data = cbpp, family = poisson, offset = log(size))
  expect_same_answers(alist(summary(emmeans::emmeans(m, "period", type = "response")),
                            summary(emmeans::emmeans(m, "period", offset = 0))), ours, theirs)
  expect_same_answers(alist(summary(emmeans::emmeans(m, ~1, weights = "proportional"))[2:3]),
                      suppressMessages(glmer(herds, cbpp, binomial)), glmer_fit(herds, data = cbpp, family = binomial))
  rows <- sleep[-(1:7), ]
  ours <- ranef_fit(Reaction ~ late + Days + (Days | Subject), rows, family = "normal", reml = TRUE)
  theirs <- lmer_fit(Reaction ~ late + Days + (Days | Subject), data = rows)
  previous <- options(emmeans = NULL)
  on.exit(options(previous))
  for (method in c("asymptotic", "kenward-roger", "satterthwaite")) {
    emmeans::emm_options(lmer.df = method)
    expect_same_answers(alist(summary(emmeans::emmeans(m, "late"))), ours, theirs)
  }
})

test_that("emmeans averages over counterfactuals", {
  skip_if_not_installed("emmeans")
  averaged <- function(fit, rows, factor) {
    means <- suppressMessages(emmeans::emmeans(fit, factor, counterfactuals = factor))
    wanted <- vapply(levels(rows[[factor]]), function(level) {
      mean(predict(fit, `[<-`(rows, factor, value = level), re.form = NA, type = "response"))
    }, 0)
    expect_close(summary(means)[[2]], unname(wanted))
  }
  rows <- sleep[-(1:7), ]
  averaged(lmer(Reaction ~ late * Days + (Days | Subject), rows), rows, "late")
  averaged(suppressMessages(glmer(incidence ~ period + size + (1 | herd), cbpp, poisson)), cbpp, "period")
})

test_that("an ordinal fit has clmm's thresholds and probabilities", {
  skip_if_not_installed("emmeans")
  skip_if_not_installed("ordinal")
  ours <- ranef_fit(rating ~ temp + contact + (1 | judge), ordinal::wine, family = "normal", response = "ordinal",
                    se = "observed")
  theirs <- ordinal::clmm(rating ~ temp + contact + (1 | judge), data = ordinal::wine, nAGQ = 15)
  tidied <- generics::tidy(ours, effects = "fixed")
  expect_equal(structure(cbind(tidied$estimate, tidied$std.error), dimnames = list(tidied$term, NULL)),
               coef(summary(theirs))[, 1:2], tolerance = 1e-3, ignore_attr = "dimnames")
  expect_identical(tidied$term, names(coef(theirs)))
  tables <- function(fit) {
    list(summary(emmeans::emmeans(fit, ~ rating | temp, mode = "prob")), summary(emmeans::emmeans(fit, "temp")))
  }
  expect_equal(bare(tables(ours)), bare(tables(theirs)), tolerance = 1e-3)
})

test_that("Pearson residuals under a variance function are nlme's", {
  ours <- reml_fit(Reaction ~ Days + (1 | Subject), sleep, variance = list(name = "levels", of = "late"))
  theirs <- nlme::lme(Reaction ~ Days, sleep, ~ 1 | Subject, weights = nlme::varIdent(form = ~ 1 | late))
  expect_close(unname(residuals(ours, "pearson", scaled = TRUE)), as.vector(residuals(theirs, type = "pearson")))
  rivals <- list(list(name = "power", of = "w"), list(name = "levels", of = "late"))
  expect_length(update(ours, data = transform(sleep, w = 1 + Days), variance = rivals)$result$fits, 2)
})

test_that("a beta fit's Pearson residuals have a variance near 1", {
  set.seed(1)
  mean <- plogis(rep(rnorm(10), 100))
  rows <- data.frame(p = rbeta(1000, 20 * mean, 20 * (1 - mean)), g = gl(10, 1, 1000))
  fit <- ranef_fit(p ~ (1 | g), rows, family = "normal", response = "beta")
  expect_equal(var(residuals(fit, "pearson")), 1, tolerance = 0.05)
})

test_that("times under a correlation count in their own step", {
  sleep$when <- as.POSIXct("2024-03-01", tz = "UTC") + 60 * sleep$Days
  ours <- reml_fit(Reaction ~ Days + (1 | Subject), sleep, correlation = list(name = "ar1", time = "when"))
  theirs <- nlme::lme(Reaction ~ Days, sleep, ~ 1 | Subject, nlme::corAR1(form = ~ Days | Subject))
  expect_close(c(logLik(ours)), c(logLik(theirs)))
  expect_close(logLik(refitML(ours)), logLik(update(ours, reml = FALSE)))
  expect_equal(predict(ours, sleep[c(5, 80), ]), fitted(ours)[c(5, 80)])
})

test_that("another law draws given the groups' effects, or with new ones", {
  masses <- suppressMessages(update(m, law = list(name = "npml", masses = 3)))
  expect_identical(masses$result$fits[[1]][c("family", "masses")], list(family = "npml", masses = 3L))
  set.seed(1)
  given <- as.matrix(simulate(masses, 400, re.form = NULL))
  expect_lt(max(abs(rowMeans(given) - fitted(masses))), 4 * sigma(masses) / sqrt(400))
  expect_equal(mean(apply(given, 1, sd)), sigma(masses), tolerance = 0.02)
  expect_equal(rowMeans(simulate(masses, 400)), predict(masses, re.form = NA), tolerance = 0.02)
  expect_true(all(predict(masses, sleep[1:3, ], se.fit = TRUE)$se.fit > 0))
  expect_equal(dim(dfbeta(influence(masses, "late"))), c(2, 2))
  expect_error(hatvalues(masses), "normal effects")
})

test_that("fits that are not nested get no test, and are named as the user named them", {
  for (law in list("normal", list(name = "npml", masses = 2))) {
    line <- suppressMessages(lmer(Reaction ~ Days + (1 | Subject), sleep, REML = FALSE, law = law))
    curve <- suppressMessages(update(line, . ~ poly(Days, 2) + (1 | Subject)))
    other <- suppressMessages(update(line, . ~ late + sin(Days) + (1 | Subject)))
    expect_false(is.na(anova(line, curve)$`Pr(>Chisq)`[2]))
    apart <- anova(line, other)
    expect_true(is.na(apart$`Pr(>Chisq)`[2]))
    expect_match(attr(apart, "heading"), "other: No test against line", all = FALSE)
    expect_error(anova(line, suppressMessages(update(line, data = sleep[-1, ]))), "^line and .*different rows")
  }
})

test_that("a comma for the decimal point changes nothing", {
  sleep$dose <- rep(c(0.5, 1.5), 90)
  answers <- function() {
    fit <- ranef_fit(Reaction ~ Days + factor(dose) + (1 | Subject), sleep, family = "normal", level = 0.9)
    means <- ranef_means(fit, "dose", at = list(Days = 2.5), level = 0.9, contrasts = list(half = c(0.5, -0.5)))
    c(means$contrasts$lower, confint(fit, "Days", 0.8, "ranef"), predict(fit, sleep[2, ], interval = TRUE))
  }
  wanted <- answers()
  previous <- options(OutDec = ",")
  on.exit(options(previous))
  expect_identical(answers(), wanted)
})

test_that("each shared name leaves lme4's fits to lme4", {
  theirs <- lme4::lmer(Reaction ~ Days + (1 | Subject), sleep, control = lmerControl(optimizer = "bobyqa"))
  expect_identical(getME(theirs, "theta"), lme4::getME(theirs, "theta"))
  expect_s3_class(lattice::dotplot(ranef(m))$Subject, "trellis")
  expect_identical(ranova(theirs)$LRT, lmerTest::ranova(theirs)$LRT)
})
