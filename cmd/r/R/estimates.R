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

formula.ranef_fit <- function(x, fixed.only = FALSE, ...) {
  if (fixed.only) fixed_formula(x$formula) else x$formula
}

# Those of a model frame, which remember the bases of poly() and ns().
terms.ranef_fit <- function(x, ...) {
  fixed <- fixed_formula(x$formula)
  environment(fixed) <- list2env(list(ns = splines::ns, bs = splines::bs), parent = environment(fixed))
  terms(model.frame(fixed, model.frame(x), na.action = stats::na.pass))
}

confint.ranef_fit <- function(object, parm, level = NULL, method = c("ranef", "Wald", "boot"), nsim = 500,
                              oldNames = TRUE, quiet = TRUE, ...) { # nolint: object_name_linter.
  chkDots(...)
  level <- level %||% chosen(object)$level %||% 0.95
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    refuse("level must lie between 0 and 1, such as 0.95")
  }
  estimates <- switch(match.arg(method),
    ranef = estimates_at(object, level),
    Wald = wald_estimates(object, level),
    boot = bootstrap_estimates(object, level, if (!missing(nsim) || is.null(chosen(object)$bootstrap)) nsim)
  )
  fixed <- estimates_of(object, "fixed", estimates)
  spread <- spread_table(object, estimates)
  limits <- cbind(c(spread$lower, fixed$lower), c(spread$upper, fixed$upper))
  tails <- format(100 * c(1 - level, 1 + level) / 2, trim = TRUE, scientific = FALSE, digits = 3)
  dimnames(limits) <- list(c(spread_names(spread, oldNames), fixed$term), paste(tails, "%"))
  if (missing(parm)) limits else limits[pick_rows(parm, rownames(limits), nrow(spread)), , drop = FALSE]
}

pick_rows <- function(parm, names, variances) {
  if (identical(parm, "theta_")) {
    return(seq_len(variances))
  }
  if (identical(parm, "beta_")) {
    return(seq_along(names) > variances)
  }
  if (is.character(parm) && !all(parm %in% names)) {
    refuse("there is no parameter ", setdiff(parm, names)[1], "; there are ", toString(names))
  }
  parm
}

estimates_at <- function(object, level) {
  if (identical(level, chosen(object)$level)) {
    return(object$estimates)
  }
  estimates_frame(ask(object, list(ask = "estimates", level = level), simplify = FALSE))
}

# lme4's: by the normal law, and for the fixed effects alone.
wald_estimates <- function(object, level) {
  estimates <- object$estimates
  reach <- ifelse(estimates$effect == "fixed", stats::qnorm((1 + level) / 2) * estimates$se, NA)
  estimates$lower <- estimates$estimate - reach
  estimates$upper <- estimates$estimate + reach
  estimates
}

# The fit's own bootstrap serves, unless another size or level is asked for.
bootstrap_estimates <- function(object, level, replicates) {
  own <- chosen(object)$bootstrap
  if (!is.null(replicates) || !identical(level, chosen(object)$level)) {
    object$spec$bootstrap <- list(replicates = replicates %||% own$replicates, kind = own$kind %||% "parametric")
    object$spec$level <- level
    object <- fit_model(object)
  }
  estimates <- object$estimates
  estimates[c("lower", "upper")] <- estimates[c("boot_lower", "boot_upper")]
  estimates
}
