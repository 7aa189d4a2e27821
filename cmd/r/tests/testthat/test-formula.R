# A formula means what it means in R: in the fit, in new rows, and in all that follows a fit.
skip_if_not_installed("lmerTest")

set.seed(1)
sleep <- transform(
  lme4::sleepstudy, f = factor(sample(c("lo", "mid", "hi"), 180, TRUE), c("lo", "mid", "hi")), wet = runif(180) > 0.5,
  u = runif(180), dose = sample(c(1, 5, 10), 180, TRUE), w = 1 + Days %% 3,
  t = as.POSIXct("2024-03-01", tz = "UTC") + 3600 * Days
)
sleep$pair <- cbind(a = rnorm(180), b = rnorm(180))
new <- sleep[c(7, 100, 22), ]

test_that("any function, constant and column serves as a term", {
  k <- -2
  t0 <- sleep$t[1]
  hinge <- function(x, at) pmax(x - at, 0)
  terms <- c(
    "I(k^2 * Days)", "hinge(Days, k + 6)", "cut(Days, c(-1, 3, 6, 9))", "round(u, 1) + qlogis(u) + asin(u)",
    "interaction(f, wet)", "I(Days %% 2) * f", "C(f, helmert)", "stats::poly(Days, 2):f", "pair * wet",
    "splines::ns(Days, knots = quantile(Days, c(0.3, 0.6)))", "factor(dose) * scale(u)", "wet:f + f + wet"
  )
  for (term in terms) {
    model <- as.formula(paste("Reaction ~", term, "+ (1 | Subject)"))
    expect_as_in_r(model, calls = alist(predict(m, new), anova(m)))
  }
  for (term in c("I(t - t0)", "C(f, poly, 1)", "wet:f + Days:f", "0 + u + wet + f", "Days + I(2 * Days)")) {
    expect_as_in_r(as.formula(paste("Reaction ~", term, "+ (1 | Subject)")))
  }
  expect_as_in_r(log(Reaction) ~ Days + (log(Days + 1) | Subject) + (0 + dummy(f, "hi") | Subject))
  expect_as_in_r(Reaction ~ Days + (1 | Subject / wet) + (1 | dose:f), calls = alist(ranef(m)))
  expect_equal(logLik(reml_fit(Reaction ~ (1 | interaction(Subject, wet)), sleep)),
               logLik(reml_fit(Reaction ~ (1 | Subject:wet), sleep)))
  expect_equal(fixef(reml_fit(Reaction ~ I(k^2 * Days) + (Days | Subject), sleep))[[2]], 2.617, tolerance = 1e-3)
})

test_that("the user's own function has its own meaning", {
  scale <- function(x) x / 10
  expect_as_in_r(Reaction ~ scale(Days) + (1 | Subject), calls = alist(predict(m, new)))
})

test_that("a name that is no column is not made a constant", {
  stray <- 0
  expect_error(reml_fit(Reaction ~ Days + stray + (1 | Subject), sleep), "lengths differ", class = "ranef_error")
  expect_error(reml_fit(Reaction ~ days + (1 | Subject), sleep), "did you mean \"Days\"")
  expect_error(reml_fit(Reaction ~ Days * (1 | Subject), sleep), "brackets of its own")
  expect_error(lmer(Reaction ~ Days, sleep), "no random term")
})

test_that("a dot stands for the other columns", {
  fit <- reml_fit(Reaction ~ . + (1 | Subject), sleep[c("Reaction", "Days", "Subject", "u")])
  expect_named(fixef(fit), c("(Intercept)", "Days", "u"))
})

test_that("the subset comes last", {
  expect_as_in_r(Reaction ~ I(Days > median(Days)) + (1 | Subject), subset = Days > 1)
  fit <- expect_as_in_r(Reaction ~ splines::ns(Days, 2) + (1 | Subject), subset = Days > 1,
                        calls = alist(predict(m, new)))
  expect_equal(fixef(update(fit, subset = "Days > 1")), fixef(fit))
})

test_that("update keeps, replaces and removes an offset", {
  expect_as_in_r(Reaction ~ Days + (1 | Subject), offset = 10 * u, calls = alist(
    fixef(update(m, . ~ . + f)), fixef(update(m, Reaction ~ f + (1 | Subject))), fixef(update(m, offset = 20 * u)),
    fixef(update(m, offset = NULL))
  ))
  whole <- reml_fit(Reaction ~ Days + (1 | Subject), sleep)
  expect_equal(vapply(1:2, function(last) nobs(update(whole, subset = Days <= last)), 0), c(36, 54))
  fit <- reml_fit(Reaction ~ Days + offset(u) + (1 | Subject), sleep, offset = 10 * u)
  expect_equal(predict(fit, new), fitted(fit)[rownames(new)])
})

test_that("declared missing codes are missing", {
  skip_if_not_installed("haven")
  coded <- sleep
  coded$u <- haven::labelled_spss(replace(sleep$u, c(2, 30), -9), c(refused = -9), na_values = -9)
  fit <- reml_fit(Reaction ~ u + (1 | Subject), coded)
  expect_close(fixef(fit), fixef(lmer_fit(Reaction ~ u + (1 | Subject), sleep[-c(2, 30), ])))
  expect_identical(unname(is.na(predict(fit, coded[1:3, ]))), c(FALSE, TRUE, FALSE))
})

test_that("levels are those that factor() makes", {
  sleep$near <- rep(c(0.3, 0.1 * 3, 0.5, 0.7, 0.9), 36)
  expect_as_in_r(Reaction ~ factor(near) + (1 | Subject))
  expect_as_in_r(Reaction ~ Days + (1 | near), calls = alist(ngrps(m)))
  sleep$part <- rep(c("\u00e9:\"1\"", "a:\\"), each = 5)
  nested <- reml_fit(Reaction ~ Days + (1 | Subject / part), sleep)
  expect_equal(predict(nested), predict(nested, type = "mean"))
  sleep$id <- 100000L * as.integer(sleep$Subject)
  fit <- expect_as_in_r(Reaction ~ Days + (1 | id), calls = alist(ranef(m)))
  expect_equal(predict(fit, transform(sleep, id = as.double(id))), fitted(fit))
})

test_that("contrasts are R's", {
  contrasts(sleep$f) <- contr.helmert(3)
  expect_as_in_r(Reaction ~ as.factor(f) + (1 | Subject), calls = alist(predict(m, new)))
  fit <- expect_as_in_r(Reaction ~ wet + (wet | Subject), contrasts = list(wet = "contr.sum"),
                        calls = alist(predict(m, new)))
  expect_equal(ranef_means(fit, "wet")$means$estimate, unname(predict(fit, list(wet = c(FALSE, TRUE)), re.form = NA)))
  previous <- options(contrasts = c("contr.sum", "contr.poly"))
  on.exit(options(previous))
  fit <- expect_as_in_r(Reaction ~ wet * I(u > 0.5) + factor(dose) + (1 | Subject))
  options(previous)
  expect_equal(predict(fit, new), fitted(fit)[rownames(new)])
})

test_that("new rows get the fit's codes, centres and breaks", {
  lacking <- droplevels(sleep[sleep$f == "hi" & sleep$Days %in% 2:4, ])
  terms <- c("as.numeric(f)", "as.numeric(factor(dose))", "I(Days - mean(Days))", "cut(Days, 3)", "I(u > median(u))",
             "I(t - min(t))")
  for (term in terms) {
    fit <- reml_fit(as.formula(paste("Reaction ~", term, "+ (1 | Subject)")), sleep)
    expect_equal(predict(fit, lacking), fitted(fit)[rownames(lacking)], label = term)
    expect_equal(predict(fit, lacking, type = "mean"), fitted(fit)[rownames(lacking)], label = term)
  }
  within <- reml_fit(Reaction ~ I(u - ave(u, Subject)) + f + (1 | Subject), sleep)
  expect_warning(predict(within, lacking), "depends on the other rows")
  expect_error(suppressWarnings(predict(within, transform(sleep, f = "other"))), "other.*has not seen")
})

test_that("means, slopes and the report serve terms that only R can compute", {
  skip_if_not_installed("emmeans")
  bend <- function(x) sqrt(x + k)
  k <- 2
  model <- log(Reaction) ~ f * bend(Days) + factor(dose) + splines::ns(u, 2) + (1 | Subject)
  ours <- reml_fit(model, sleep)
  theirs <- eval(bquote(lmer_fit(.(model), data = sleep)))
  figures <- function(table) unname(as.list(table))
  grid <- function(fit, ...) {
    suppressMessages(summary(emmeans::emmeans(fit, lmer.df = "satterthwaite", params = "k", ...)))
  }
  for (factor in c("f", "dose")) {
    wanted <- grid(theirs, factor, at = list(Days = 3))
    expect_close(figures(ranef_means(ours, factor, at = list(Days = 3))$means[2:6]), figures(wanted[2:6]))
    expect_close(figures(grid(ours, factor, at = list(Days = 3))), figures(wanted))
  }
  slopes <- emmeans::emtrends(theirs, "f", var = "Days", delta.var = 1e-6, params = "k", lmer.df = "satterthwaite")
  expect_close(figures(ranef_means(ours, "f", slope = "Days")$means[2:4]), figures(summary(slopes)[2:4]))
  expect_named(ranef_means(ours, "f", pairs = TRUE), c("means", "contrasts", "ratios"))
  page <- paste(readLines(ranef_report(ours)), collapse = "")
  expect_match(page, "<h1>log(Reaction) ~ f * bend(Days)", fixed = TRUE)
  expect_match(page, ">f:bend(Days)</text>", fixed = TRUE)
})

test_that("a matrix, and a term that needs the other rows, are held at their means", {
  fit <- reml_fit(Reaction ~ f + pair + ave(u, Subject) + (1 | Subject), sleep)
  at_means <- colMeans(model.matrix(fit))
  at_means[c("fmid", "fhi")] <- 0
  expect_equal(ranef_means(fit, "f")$means$estimate[1], sum(at_means * fixef(fit)))
})

test_that("a message names the row of the user's data", {
  counts <- transform(sleep, n = replace(round(Reaction), c(1, 9), c(NA, -1)))
  expect_error(glmer(n ~ Days + (1 | Subject), counts, poisson, subset = Days > 2), "row 9\\b")
})
