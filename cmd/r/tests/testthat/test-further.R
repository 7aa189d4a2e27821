# Further predictors and censoring, against glmmTMB and the shell.

salamanders <- example("salamanders")

test_that("zeros with terms of their own are as in glmmTMB", {
  skip_if_not_installed("glmmTMB")
  salamanders$order <- seq_len(nrow(salamanders))
  zeros <- ~ mined + poly(order, 2) + (1 | site)
  ours <- suppressWarnings(ranef_fit(count ~ mined + (1 | spp), salamanders, family = "normal", response = "poisson",
                                     inflation = zeros, nodes = 1, se = "observed"))
  theirs <- glmmTMB::glmmTMB(count ~ mined + (1 | spp), salamanders, poisson, ziformula = zeros)
  near <- function(a, b) expect_equal(a, b, tolerance = 2e-3, ignore_attr = TRUE)
  near(as.vector(logLik(ours)), as.vector(logLik(theirs)))
  near(fixef(ours), glmmTMB::fixef(theirs)$cond)
  near(fixef(ours, component = "inflation"), glmmTMB::fixef(theirs)$zi)
  near(vcov(ours), vcov(theirs)$cond)
  near(vcov(ours, component = "inflation"), vcov(theirs)$zi)
  near(ranef(ours)$site[[1]], glmmTMB::ranef(theirs)$zi$site[[1]])
  near(VarCorr(ours)$site[1], glmmTMB::VarCorr(theirs)$zi$site[1])
  new <- salamanders[c(3, 300, 600), ]
  for (type in c("link", "conditional", "zprob", "response")) {
    near(predict(ours, new, type = type), predict(theirs, new, type = type))
  }
  typical <- predict(ours, type = "zprob", re.form = NA)
  near(qlogis(typical), as.vector(model.matrix(~ mined + poly(order, 2), salamanders) %*% glmmTMB::fixef(theirs)$zi))
  near(predict(ours, type = "response", re.form = NA), (1 - typical) * exp(predict(theirs, re.form = NA)))
  expect_equal(rownames(anova(ours)), c("mined", "inflation:mined", "inflation:poly(order, 2)"))
  expect_equal(dim(simulate(ours, 2, use.u = TRUE)), c(644, 2))
  expect_error(predict(ours, type = "disp"), "needs a fit with dispersion")
})

test_that("a missing limit is none, and drops no row", {
  sleep <- example("sleepstudy")
  sleep$ceiling <- ifelse(sleep$Reaction > 300, 400, NA)
  fit_with <- function(limit) {
    ranef_fit(Reaction ~ Days + (1 | Subject), sleep, family = "normal", censoring = list(upper = limit))
  }
  expect_warning(by_column <- fit_with("ceiling"), "no upper limit")
  expect_equal(logLik(by_column), logLik(fit_with(400)))
  expect_equal(max(simulate(fit_with(400), 5, seed = 1)), 400)
})

test_that("glmer takes the further links", {
  sleep <- example("sleepstudy")
  for (family in list(Gamma(), gaussian("log"), inverse.gaussian("identity"))) {
    fit <- glmer(Reaction ~ Days + (1 | Subject), sleep, family)
    expect_equal(family(fit)[c("family", "link")], family[c("family", "link")])
    expect_gt(cor(fitted(fit), sleep$Reaction), 0.8)
  }
})
