skip_if_not_installed("lmerTest")

sleep <- lme4::sleepstudy

test_that("correlated, uncorrelated, nested and crossed terms answer as lmer's do", {
  cases <- list(
    list(Reaction ~ Days + (Days | Subject), sleep), list(Reaction ~ Days + (Days || Subject), sleep),
    list(strength ~ (1 | batch / cask), lme4::Pastes), list(diameter ~ (1 | sample) + (1 | plate), lme4::Penicillin)
  )
  for (case in cases) {
    expect_as_lmer(reml_fit(case[[1]], case[[2]]), lmer_fit(case[[1]], case[[2]]))
  }
})

test_that("confint profiles the likelihood, as lmer's does", {
  cases <- list(
    list(strength ~ (1 | batch / cask), lme4::Pastes), list(diameter ~ (1 | sample) + (1 | plate), lme4::Penicillin),
    list(Yield ~ (1 | Batch), lme4::Dyestuff2)
  )
  for (case in cases) {
    fits <- suppressMessages(list(lmer(case[[1]], case[[2]]), lme4::lmer(case[[1]], case[[2]])))
    expect_same_answers(alist(confint(m, oldNames = FALSE)), fits[[1]], fits[[2]])
  }
})

test_that("weights, a subset, missing values and outer variables are lmer's", {
  sleep$Reaction[c(3, 50)] <- NA
  precision <- 1 + seq_len(nrow(sleep)) %% 3
  knot <- 4
  model <- Reaction ~ Days + pmax(Days, knot) + (1 | Subject)
  ours <- reml_fit(model, sleep, weights = precision, subset = Days > 0, na.action = na.exclude)
  theirs <- lmer_fit(model, sleep, weights = precision, subset = Days > 0, na.action = na.exclude)
  expect_close(unname(fixef(ours)), unname(fixef(theirs)))
  expect_close(logLik(ours), logLik(theirs))
  expect_close(residuals(ours, "pearson"), residuals(theirs, "pearson"))
  expect_error(reml_fit(model, sleep, na.action = na.fail), "missing values")
})

test_that("new rows and parts of the random terms are predicted as by lmer", {
  model <- diameter ~ (1 | plate) + (1 | sample)
  ours <- reml_fit(model, lme4::Penicillin)
  theirs <- lmer_fit(model, lme4::Penicillin)
  new <- data.frame(plate = c("b", "new"), sample = c("F", "A"), diameter = 99, row.names = c("one", "two"))
  expect_close(predict(ours, new, allow.new.levels = TRUE), predict(theirs, new, allow.new.levels = TRUE))
  expect_close(predict(ours, new, re.form = ~ (1 | sample)), predict(theirs, new, re.form = ~ (1 | sample)))
  expect_error(predict(ours, new), "has not seen")
  expect_error(predict(ours, re.form = ~ (1 | diameter)), "not among")
})

test_that("anova and update are lmerTest's", {
  pups <- example("ratpup")
  ours <- lmer(weight ~ Treatment * sex + Lsize + (1 | Litter), pups)
  theirs <- lmer_fit(weight ~ Treatment * sex + Lsize + (1 | Litter), pups)
  expect_same_table(anova(ours), anova(theirs))
  expect_same_table(anova(ours, type = "II"), anova(theirs, type = "II"))
  expect_close(logLik(update(ours, REML = FALSE)), logLik(update(theirs, REML = FALSE)))
  compare <- function(wide, narrow) suppressMessages(anova(wide, narrow))
  expect_same_table(compare(ours, update(ours, . ~ . - Treatment:sex)),
                    compare(theirs, update(theirs, . ~ . - Treatment:sex)))
})

test_that("emmeans gives lmerTest's tables, with an empty cell and a transformed response", {
  skip_if_not_installed("emmeans")
  pups <- subset(example("ratpup"), !(Treatment == "High" & sex == "Male"))
  model <- log(weight) ~ Treatment * sex + poly(Lsize, 2) + (1 | Litter)
  # emmeans finds the logarithm in lmer's call, so that must hold the formula itself.
  fits <- suppressMessages(suppressWarnings(list(reml_fit(model, pups), eval(bquote(lmer_fit(.(model), pups))))))
  tables <- lapply(fits, function(fit) {
    means <- emmeans::emmeans(fit, ~ Treatment | sex, lmer.df = "satterthwaite", type = "response")
    list(as.list(summary(means))[1:7], as.list(summary(pairs(means)))[1:8])
  })
  expect_close(tables[[1]], tables[[2]])
  expect_equal(sum(is.na(tables[[1]][[1]]$response)), 1)
})

test_that("a binomial fit is glmer's", {
  model <- cbind(incidence, size - incidence) ~ period + (1 | herd)
  ours <- ranef_fit(model, lme4::cbpp, family = "normal", response = "binomial", se = "observed")
  theirs <- lme4::glmer(model, lme4::cbpp, binomial, nAGQ = 15)
  expect_equal(fixef(ours), fixef(theirs), tolerance = 1e-3)
  for (type in c("link", "response")) {
    expect_equal(predict(ours, re.form = NA, type = type), predict(theirs, re.form = NA, type = type), tolerance = 1e-3)
  }
  expect_equal(residuals(ours, "pearson"), residuals(theirs, "pearson"), tolerance = 1e-3)
  expect_equal(as.data.frame(ranef(ours))[4:5], as.data.frame(ranef(theirs))[4:5], tolerance = 1e-3)
  expect_equal(rowSums(simulate(ours)$sim_1), lme4::cbpp$size)
  skip_if_not_installed("emmeans")
  probabilities <- function(fit) summary(emmeans::emmeans(fit, "period", type = "response"))$prob
  expect_equal(probabilities(ours), probabilities(theirs), tolerance = 1e-3)
})

test_that("levels, contrasts, logicals, dates and names arrive whole", {
  set.seed(1)
  n <- 240
  labels <- c("NA", "1.10", "1.1", " x", "TRUE", "", "=1,\"2\"\n", "\u65e5\u672c")
  rows <- data.frame(
    y = rnorm(n) + rep(rnorm(12), 20), g = factor(rep(c("8", "8.0", "08", "NA", letters[8:1]), 20)),
    odd = factor(sample(labels, n, TRUE), labels), text = sample(c("10", "9", "b", "B"), n, TRUE),
    dose = ordered(sample(c("low", "mid", "high"), n, TRUE), c("low", "mid", "high")), own = gl(3, 80),
    wet = runif(n) > 0.5, day = as.Date("2024-01-01") + sample(3000, n), k = sample(3, n, TRUE)
  )
  contrasts(rows$own) <- cbind(first = c(2, -1, -1), second = c(0, 1, -1))
  model <- y ~ odd + text + dose + own + wet + day + factor(k) + (1 | g)
  for (coding in c("contr.treatment", "contr.sum")) {
    old <- options(contrasts = c(coding, "contr.poly"))
    ours <- suppressWarnings(reml_fit(model, rows))
    theirs <- suppressWarnings(lmer_fit(model, rows))
    options(old)
    expect_close(fixef(ours), fixef(theirs))
    expect_close(as.matrix(ranef(ours)$g), as.matrix(ranef(theirs)$g))
    expect_close(predict(ours, rows[5:1, ]), fitted(theirs)[5:1])
  }
  expect_identical(unname(model.matrix(reml_fit(k ~ y + (1 | own), rows))[, "y"]), rows$y)
})
