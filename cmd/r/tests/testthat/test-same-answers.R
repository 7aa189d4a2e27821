# The same calls on ranef's fit and on lme4's, for every method and package that the manual claims.
skip_if_not_installed("lmerTest")

# Rows are left out so that no design is balanced, which would hide the differences between methods.
sleep <- transform(lme4::sleepstudy, late = factor(Days > 4))[-c(3, 17, 18, 50, 91:96), ]
cbpp <- transform(lme4::cbpp, load = log(size))
ticks <- droplevels(transform(lme4::grouseticks, height = cHEIGHT / 50)[seq(1, 403, 3), ])

# Each has a factor `f`, a covariate `x` and a grouping factor `g` for the calls to name.
cases <- list(
  normal = list(
    ours = lmer(Reaction ~ Days + late + (Days | Subject), sleep),
    theirs = lmer_fit(Reaction ~ Days + late + (Days | Subject), data = sleep),
    rows = sleep, f = "late", x = "Days", g = "Subject"
  ),
  binomial = list(
    ours = suppressMessages(glmer(cbind(incidence, size - incidence) ~ period + load + (1 | herd), cbpp, binomial)),
    theirs = glmer_fit(cbind(incidence, size - incidence) ~ period + load + (1 | herd), data = cbpp, family = binomial),
    rows = cbpp, f = "period", x = "load", g = "herd"
  ),
  poisson = list(
    ours = suppressMessages(glmer(TICKS ~ YEAR + height + (1 | LOCATION) + (1 | BROOD), ticks, poisson)),
    theirs = glmer_fit(TICKS ~ YEAR + height + (1 | LOCATION) + (1 | BROOD), data = ticks, family = poisson),
    rows = ticks, f = "YEAR", x = "height", g = "LOCATION"
  )
)

linked <- cases[c("binomial", "poisson")]

test_that("the estimates are lme4's", {
  on_cases(
    cases, fixef(m), vcov(m), sigma(m), logLik(m), attr(logLik(m), "df"), AIC(m), BIC(m), extractAIC(m), nobs(m),
    df.residual(m), deviance(m), coef(m), ranef(m), as.data.frame(ranef(m)), lapply(ranef(m), attr, "postVar"),
    ranef(m, drop = TRUE, whichel = g), as.data.frame(VarCorr(m)), as.data.frame(VarCorr(m, sigma = 1)),
    vcov(m, use.hessian = FALSE), confint(m, method = "Wald", level = 0.9), coef(summary(m)),
    summary(m)[c("sigma", "ngrps", "residuals", "logLik")], unname(summary(m)$AICtab), ngrps(m), isSingular(m),
    lme4::isSingular(m), c(isREML(m), isLMM(m), isGLMM(m)), lapply(summary(rePCA(m)), `[[`, "importance"),
    family(m)[c("family", "link")]
  )
  on_cases(
    cases["normal"], REMLcrit(m), deviance(m, REML = FALSE), logLik(m, REML = FALSE), logLik(refitML(m), REML = TRUE),
    coef(summary(m, ddf = "lme4")), confint(update(m), oldNames = FALSE)
  )
})

# lme4 interpolates its profile through a link, to about three digits. Its likelihood is exact.
test_that("at the limits of a profile through a link, lme4's likelihood has fallen as far as it should", {
  for (limit in confint(cases$binomial$ours, "load")) {
    held <- glmer_fit(cbind(incidence, size - incidence) ~ period + offset(limit * load) + (1 | herd), data = cbpp,
                      family = binomial)
    expect_close(2 * c(logLik(cases$binomial$theirs) - logLik(held)), qchisq(0.95, 1))
  }
})

test_that("the formula, the frame and the matrices are lme4's", {
  on_cases(
    cases, formula(m), formula(m, fixed.only = TRUE), formula(m, random.only = TRUE), labels(terms(m)),
    attr(terms(m), "predvars"), labels(terms(m, fixed.only = FALSE)), all.vars(terms(m, random.only = TRUE)),
    model.frame(m), model.frame(m, fixed.only = TRUE), model.matrix(m), attr(model.matrix(m), "assign"),
    model.matrix(m, type = "random"), weights(m), getME(m, c("Zt", "y", "mu", "offset", "beta", "b", "u", "theta")),
    getME(m, c("lower", "Tlist", "Lambdat", "flist", "cnms", "Gp", "n", "p", "q", "k", "REML", "mmList")),
    unname(getME(m, "RX"))
  )
  on_cases(linked, weights(m, "working"))
})

test_that("predictions, residuals and draws are lme4's", {
  on_cases(
    cases, fitted(m), predict(m), predict(m, type = "response"), predict(m, new), predict(m, re.form = NA),
    predict(m, new, re.form = ~0, type = "response"), predict(m, new, random.only = TRUE),
    predict(m, `[<-`(new, g, value = "other"), allow.new.levels = TRUE, type = "response"),
    predict(m, re.form = reformulate(sprintf("(1 | %s)", g))), residuals(m), residuals(m, "response"),
    residuals(m, "pearson", scaled = TRUE), residuals(m, "deviance"), residuals(m, "working"),
    simulate(m, 2, seed = 3), simulate(m, 2, re.form = NULL), simulate(m, use.u = TRUE),
    fixef(refit(m, simulate(m)[[1]])), fixef(update(m, less)), fixef(update(m, data = rows[-1, ]))
  )
  on_cases(cases["normal"], simulate(m, newdata = new), bootMer(m, function(fit) fixef(fit), 2)$t)
  on_cases(cases["poisson"], simulate(m, re.form = ~ (1 | LOCATION)))
})

test_that("a prediction's standard error and a row's hat value are those of Henderson's equations", {
  for (case in cases) {
    theirs <- case$theirs
    x <- lme4::getME(theirs, "X")
    u <- as.matrix(lme4::getME(theirs, "Z") %*% lme4::getME(theirs, "Lambda"))
    weights <- if (lme4::isLMM(theirs)) 1 else weights(theirs, "working")
    both <- cbind(x, u)
    covariance <- sigma(theirs)^2 * solve(crossprod(both, weights * both) + diag(rep(0:1, c(ncol(x), ncol(u)))))
    expect_close(predict(case$ours, se.fit = TRUE)$se.fit, sqrt(rowSums((both %*% covariance) * both)))
    expect_close(hatvalues(case$ours), weights * rowSums((both %*% covariance) * both) / sigma(theirs)^2)
  }
  skip_if(packageVersion("lme4") < "1.1-35", "this lme4 has no se.fit")
  on_cases(cases[c("normal", "binomial")], predict(m, new, se.fit = TRUE, type = "response"),
           predict(m, new, re.form = NA, se.fit = TRUE))
})

test_that("tests of terms are lme4's and lmerTest's", {
  on_cases(cases, unname(anova(m, update(m, less))), drop1(as_lme4(m), test = "Chisq"))
  on_cases(linked, anova(m))
  on_cases(cases["normal"], anova(m), anova(m, type = 2), anova(m, type = "I"), anova(m, ddf = "lme4"),
           drop1(m, ddf = "Satterthwaite"), ranova(m), ranova(m, reduce.terms = FALSE),
           unname(anova(m, lm(Reaction ~ Days + late, sleep))))
  skip_if_not_installed("pbkrtest")
  on_cases(cases["normal"], coef(summary(m, ddf = "Kenward-Roger")), anova(m, ddf = "Kenward-Roger"),
           drop1(m, ddf = "Kenward-Roger"))
})

test_that("the influence of rows and of groups is lme4's", {
  on_cases(cases["normal"], hatvalues(m), cooks.distance(m), rstudent(m))
  for (case in cases[c("normal", "binomial")]) {
    ours <- influence(case$ours, case$g)
    # The refits of lme4's own method stop at about three digits.
    labels <- as.character(unique(case$rows[[case$g]]))[1:3]
    for (label in labels) {
      rest <- case$rows[case$rows[[case$g]] != label, ]
      expect_close(ours[[2]][label, ], fixef(update(case$theirs, data = rest)))
    }
    theirs <- structure(ours, class = "influence.merMod")
    for (method in list(dfbeta, dfbetas, function(x) unname(cooks.distance(x)))) {
      expect_equal(method(ours), method(theirs))
    }
  }
})

test_that("emmeans gives the same tables", {
  skip_if_not_installed("emmeans")
  skip_if_not_installed("pbkrtest")
  on_cases(
    cases, summary(emmeans::emmeans(m, f)),
    summary(emmeans::emmeans(m, f, type = "response", weights = "proportional")),
    summary(pairs(emmeans::emmeans(m, f, lmer.df = "satterthwaite"), type = "response")),
    summary(emmeans::emtrends(m, f, var = x, lmer.df = "asymptotic")), emmeans::joint_tests(m)[1:3]
  )
})

test_that("broom.mixed's tables are the same", {
  skip_if_not_installed("broom.mixed")
  on_cases(
    cases, broom.mixed::tidy(m), broom.mixed::tidy(m, effects = "fixed", conf.int = TRUE, exponentiate = TRUE),
    broom.mixed::tidy(m, effects = "ran_vals"), broom.mixed::glance(m),
    lapply(broom.mixed::augment(m)[c(".fitted", ".resid", ".fixed", ".mu", ".sqrtXwt", ".weights", ".wtres")], unname)
  )
  on_cases(cases["normal"], broom.mixed::augment(m)[c(".hat", ".cooksd")])
})

test_that("car and multcomp give the same tests", {
  skip_if_not_installed("car")
  skip_if_not_installed("multcomp")
  skip_if_not_installed("pbkrtest")
  on_cases(
    cases, car::Anova(m), car::Anova(m, type = 3), car::linearHypothesis(m, paste(x, "= 0.1")), car::vif(m),
    summary(multcomp::glht(m, do.call(multcomp::mcp, setNames(list("Tukey"), f))), multcomp::adjusted("holm"))$test[3:6]
  )
  on_cases(cases["normal"], car::Anova(m, test.statistic = "F"),
           car::linearHypothesis(m, c("Days", "lateTRUE"), test = "F"))
})

test_that("performance and parameters give the same figures", {
  skip_if_not_installed("performance")
  skip_if_not_installed("parameters")
  on_cases(
    cases, performance::icc(m), performance::r2(m), performance::check_collinearity(m)[1:3],
    performance::check_singularity(m),
    insight::get_variance(m), insight::find_formula(m), insight::find_predictors(m), insight::get_parameters(m),
    insight::get_response(m), parameters::model_parameters(m, ci_random = FALSE),
    parameters::model_parameters(m, effects = "fixed", exponentiate = TRUE, ci = 0.9, p_adjust = "holm")
  )
  on_cases(cases["normal"], parameters::model_parameters(m, effects = "fixed", ci_method = "satterthwaite"))
  on_cases(cases["normal"], performance::model_performance(m, c("AIC", "R2", "RMSE")))
  on_cases(linked, performance::check_overdispersion(m))
  on_cases(cases["poisson"], performance::check_zeroinflation(m))
  expect_output(print(parameters::model_parameters(cases$binomial$ours, exponentiate = TRUE)), "Odds Ratio")
})

test_that("mice pools the same estimates", {
  skip_if_not_installed("mice")
  skip_if_not_installed("broom.mixed")
  loadNamespace("broom.mixed")
  for (case in cases) {
    rows <- case$rows[all.vars(formula(case$ours))]
    rows[[case$x]][seq(2, nrow(rows), 9)] <- NA
    set.seed(1)
    imputed <- suppressWarnings(mice::mice(rows, 2, method = "sample", maxit = 1, printFlag = FALSE))
    pooled <- quote(summary(mice::pool(lapply(mice::complete(imputed, "all"), function(own) update(m, data = own)))))
    expect_same_answers(c(pooled), case$ours, case$theirs)
  }
})

test_that("DHARMa gets the same residuals", {
  skip_if_not_installed("DHARMa")
  residuals_of <- function(...) suppressWarnings(DHARMa::simulateResiduals(..., n = 20))$scaledResiduals
  on_cases(cases, residuals_of(m), residuals_of(m, re.form = NULL))
})
