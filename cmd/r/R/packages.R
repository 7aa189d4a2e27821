# Methods for the generics of the packages around lme4. Which generics a package has depends on its version, so
# they are registered when it is loaded, and not in NAMESPACE.

# These packages' methods for lme4's fits ask only what a fit of ranef answers too, so they serve as they are.
borrowed <- list(
  car = c("Anova", "deltaMethod", "has.intercept", "has_intercept", "matchCoefs", "vif"),
  insight = c("find_formula", "find_parameters", "get_parameters", "n_parameters"),
  multcomp = "modelparm",
  performance = c("check_singularity", "model_performance", "r2")
)

own_methods <- function(package) {
  switch(package,
    car = list(linearHypothesis = get0("linearHypothesis.mer", asNamespace("car"))), # That for merMod loses rhs.
    DHARMa = list(getFixedEffects = function(object, ...) fixef(object)),
    insight = list(
      .get_sigma = function(x, ...) response_estimate(x, "size") %||% sigma(x),
      find_statistic = function(x, ...) if (is_linear(x)) "t-statistic" else "z-statistic",
      get_data = insight_data,
      get_deviance = function(x, ...) deviance(x),
      get_modelmatrix = function(x, data = NULL, ...) insight_matrix(x, data),
      get_statistic = function(x, ...) insight_statistics(x),
      get_variance = insight_variances,
      is_converged = function(x, ...) chosen(x)$status == "converged",
      null_model = function(model, ...) refit_terms(accept(model), null_formula(model))
    ),
    lme4 = list(isSingular = isSingular.ranef_fit),
    parameters = list(model_parameters = parameters_table),
    pbkrtest = list(
      vcovAdj = function(object, details = 0) covariance_by(accept(object), "Kenward-Roger"),
      KRmodcomp = car_test
    ),
    performance = list(check_overdispersion = check_dispersion)
  )
}

.onLoad <- function(libname, pkgname) { # nolint: object_name_linter.
  lapply(c(names(borrowed), "DHARMa", "lme4", "parameters", "pbkrtest"), function(package) {
    setHook(packageEvent(package, "onLoad"), function(...) register_methods(package))
    if (isNamespaceLoaded(package)) {
      register_methods(package)
    }
  })
  invisible()
}

register_methods <- function(package) {
  namespace <- asNamespace(package)
  methods <- c(lapply(setNames(nm = borrowed[[package]]), method_for_lme4, package), own_methods(package))
  for (generic in names(methods)) {
    if (exists(generic, namespace, inherits = FALSE) && !is.null(methods[[generic]])) {
      registerS3method(generic, "ranef_fit", methods[[generic]], namespace)
    }
  }
}

method_for_lme4 <- function(generic, package) get0(paste0(generic, ".merMod"), asNamespace(package), inherits = FALSE)

# The fit's own copy of its rows, which cannot have changed since.
insight_data <- function(x, effects = "all", ...) {
  x <- accept(x)
  formula <- switch(effects, fixed = fixed_formula(x$formula), random = lapply(x$random, `[[`, "written"), NULL)
  rows <- own_rows(x)
  if (is.null(formula)) rows else rows[names(rows) %in% unlist(lapply(unlist(c(formula)), all.vars))]
}

insight_matrix <- function(object, data) {
  object <- accept(object)
  fixed_design(object, rows_to_predict(object, data, list(), stats::na.pass))
}

# insight takes sigma squared for the errors' variance, and knows the responses of glmer.
insight_variances <- function(x, ...) {
  fit <- chosen(x)
  if (is.null(family(x)$dev.resids) || !is.null(fit$structure$variance) || fit$family %in% c("t", "skewt")) {
    refuse("insight does not know this model's residual variance: print(fit) has its intraclass correlation and R2")
  }
  method_for_lme4("get_variance", "insight")(x, ...)
}

insight_statistics <- function(object) {
  fixed <- estimates_of(object, "fixed")
  structure(data.frame(Parameter = fixed$term, Statistic = fixed$statistic),
            statistic = if (is_linear(object)) "t-statistic" else "z-statistic")
}

# The intercept, the offsets and the random terms.
null_formula <- function(object) {
  fixed <- terms(object)
  with_bars(object$formula, find_bars(object$formula[[3]]), sum_of(c(1, variables_of(fixed)[attr(fixed, "offset")])))
}

# car's F tests ask pbkrtest about a matrix of contrasts.
car_test <- function(largeModel, smallModel, betaH = 0, details = 0) { # nolint: object_name_linter.
  if (!is.matrix(smallModel)) {
    refuse("give the hypothesis as a matrix of contrasts, or use anova(fit, ddf = \"Kenward-Roger\")")
  }
  object <- accept(largeModel)
  test <- test_hypotheses(object, list(Ftest = smallModel), "Kenward-Roger")
  # The program tests against zero. Its scale and degrees of freedom hold for any other values.
  distances <- smallModel %*% (fixef(object) - rep_len(betaH, ncol(smallModel)))
  covariance <- smallModel %*% covariance_by(object, "Kenward-Roger") %*% t(smallModel)
  statistic <- test$scale * sum(distances * solve(covariance, distances)) / test$df
  p_value <- stats::pf(statistic, test$df, test$den_df, lower.tail = FALSE)
  list(test = data.frame(stat = statistic, ndf = test$df, ddf = test$den_df, p.value = p_value, row.names = "Ftest"))
}

# performance may simulate with DHARMa, which warns of every class that is not on its own list.
check_dispersion <- function(x, ...) {
  withCallingHandlers(method_for_lme4("check_overdispersion", "performance")(x, ...), warning = function(condition) {
    if (grepl("not in class of supported models", conditionMessage(condition))) invokeRestart("muffleWarning")
  })
}
