# The fit as a whole, and its fixed effects.

estimates_of <- function(object, effect, estimates = object$estimates) {
  estimates[estimates$effect == effect, , drop = FALSE]
}

print.ranef_fit <- function(x, ...) {
  cat(x$text)
  invisible(x)
}

summary.ranef_fit <- function(object, ...) {
  fixed <- estimates_of(object, "fixed")
  columns <- c(Estimate = "estimate", `Std. Error` = "se")
  if (all(is.na(fixed$df))) {
    columns <- c(columns, `z value` = "statistic", `Pr(>|z|)` = "p_value")
  } else {
    columns <- c(columns, df = "df", `t value` = "statistic", `Pr(>|t|)` = "p_value")
  }
  coefficients <- as.matrix(fixed[columns])
  dimnames(coefficients) <- list(fixed$term, names(columns))
  criteria <- if (is_reml(object)) c(REML = deviance(object)) else criteria_of(object)
  structure(class = "ranef_summary", list(
    coefficients = coefficients, varcor = VarCorr(object), sigma = sigma(object), vcov = vcov(object),
    logLik = logLik(object), AICtab = criteria, ngrps = count_levels(object), call = object$call,
    warnings = unlist(c(object$result$warnings, chosen(object)$warnings)), text = object$text
  ))
}

print.ranef_summary <- function(x, ...) {
  cat(x$text)
  if (length(x$warnings) > 0) {
    cat("", "Warnings", strwrap(x$warnings, indent = 2, exdent = 4), sep = "\n")
  }
  invisible(x)
}

is_reml <- function(object) isTRUE(chosen(object)$reml)

criteria_of <- function(object) {
  fit <- chosen(object)
  c(AIC = fit$criteria$aic, BIC = fit$criteria$bic, logLik = fit$loglik, deviance = deviance(object),
    df.resid = df.residual(object))
}

fixef.ranef_fit <- function(object, ...) {
  chkDots(...)
  fixed <- estimates_of(object, "fixed")
  setNames(fixed$estimate, fixed$term)
}

vcov.ranef_fit <- function(object, ...) {
  terms <- names(fixef(object))
  covariance <- unlist(chosen(object)$fixed_covariance) %||% NA_real_
  matrix(as.double(covariance), length(terms), length(terms), dimnames = list(terms, terms))
}

scale_of <- function(object, estimates = object$estimates) {
  response <- estimates_of(object, "response", estimates)
  response[response$term == "sigma2", , drop = FALSE]
}

# As in lme4, it is 1 for a response that has no scale.
sigma.ranef_fit <- function(object, ...) {
  response <- estimates_of(object, "response")
  values <- as.list(setNames(response$estimate, response$term))
  if (chosen(object)$response == "gamma") 1 / sqrt(values[["shape"]]) else sqrt(values[["sigma2"]] %||% 1)
}

logLik.ranef_fit <- function(object, ...) {
  chkDots(...)
  fit <- chosen(object)
  structure(fit$loglik, nobs = nobs(object), nall = nobs(object), df = fit$parameters, class = "logLik")
}

nobs.ranef_fit <- function(object, ...) object$result$rows

deviance.ranef_fit <- function(object, ...) -2 * chosen(object)$loglik

df.residual.ranef_fit <- function(object, ...) nobs(object) - chosen(object)$parameters

formula.ranef_fit <- function(x, fixed.only = FALSE, ...) { # nolint: object_name_linter.
  if (fixed.only) fixed_formula(x$formula) else x$formula
}

# Those of a model frame, which remember the bases of poly() and ns().
terms.ranef_fit <- function(x, ...) {
  fixed <- fixed_formula(x$formula)
  environment(fixed) <- list2env(list(ns = splines::ns, bs = splines::bs), parent = environment(fixed))
  terms(model.frame(fixed, model.frame(x), na.action = stats::na.pass))
}
