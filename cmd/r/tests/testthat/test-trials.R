trial <- example("trial")

test_that("no random term gives lm and glm", {
  ours <- ranef_fit(y ~ base + arm, trial)
  theirs <- lm(y ~ base + arm, trial)
  expect_equal(coef(ours), coef(theirs))
  expect_equal(coef(summary(ours))[, -3], coef(summary(theirs)), tolerance = 1e-5)
  expect_equal(predict(ours, trial[1:3, ]), predict(theirs, trial[1:3, ]))
  expect_equal(residuals(ours), residuals(theirs))
  expect_output(print(ours, digits = 3), "Linear model fit by REML")
  expect_length(ranef(ours), 0)
  expect_equal(dim(simulate(ours, 2)), c(nrow(trial), 2))
  mixed <- ranef_fit(y ~ base + arm + (1 | patient), trial, family = "normal")
  expect_equal(suppressMessages(anova(ours, mixed))$Chisq[2], 2 * c(logLik(mixed) - logLik(theirs)))
  cbpp <- example("cbpp")
  counts <- suppressWarnings(ranef_fit(incidence ~ period, cbpp, response = "poisson", se = "observed"))
  expect_equal(coef(summary(counts)), coef(summary(glm(incidence ~ period, poisson, cbpp))), tolerance = 1e-4)
})

test_that("repeated measures are gls's, and their tests mmrm's", {
  fit <- ranef_fit(y ~ base + arm * visit, trial, df = "kenward-roger",
                   correlation = list(name = "unstructured", time = "week", of = "arm:patient"))
  theirs <- nlme::gls(y ~ base + arm * visit, trial, nlme::corSymm(form = ~ week | patient),
                      nlme::varIdent(form = ~ 1 | week))
  expect_close(c(logLik(fit)), c(logLik(theirs)))
  expect_equal(unname(fitted(fit)), as.vector(fitted(theirs)), tolerance = 1e-5)
  expect_equal(unname(coef(summary(fit))[9, 2:3]), c(1.44531831, 49.6834061), tolerance = 1e-5)
  expect_equal(unname(coef(summary(fit, ddf = "Satterthwaite"))[9, 2]), 1.41722554, tolerance = 1e-5)
  expect_equal(anova(fit)["arm:visit", "DenDF"], 55.078459977, tolerance = 1e-5)
  last <- summary(pairs(emmeans::emmeans(fit, ~ arm | visit)))[4, ]
  expect_equal(c(last$SE, last$df), c(1.413065612, 48.3990322), tolerance = 1e-5)
  expect_equal(ranef_means(fit, "arm", by = "visit", pairs = TRUE)$contrasts$se[4], last$SE)
})

test_that("a fixed variance is nlme's varFixed", {
  ours <- reml_fit(y ~ arm + (1 | patient), trial, variance = list(name = "fixed", of = "week"))
  theirs <- nlme::lme(y ~ arm, trial, ~ 1 | patient, weights = nlme::varFixed(~week))
  expect_close(c(logLik(ours), sigma(ours)), c(logLik(theirs), sigma(theirs)))
})
