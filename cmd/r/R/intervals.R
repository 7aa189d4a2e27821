# confint, with lme4's rows and methods.

confint.ranef_fit <- function(object, parm, level = NULL, method = NULL, nsim = 500,
                              oldNames = signames, signames = TRUE, quiet = TRUE, ...) { # nolint: object_name_linter.
  object <- accept(object, ...)
  level <- level %||% chosen(object)$level %||% 0.95
  check_level(level)
  method <- match.arg(method %||% default_method(object), c("ranef", "profile", "Wald", "boot"))
  spread <- spread_table(object)
  names <- c(spread_names(spread, oldNames), names(fixef(object)), rownames(later_estimates(object$estimates)))
  if (!quiet) {
    message("Computing ", method, " confidence intervals ...")
  }
  rows <- if (missing(parm)) seq_along(names) else pick_rows(parm, names, nrow(spread))
  replicates <- if (!missing(nsim) || is.null(chosen(object)$bootstrap)) nsim
  limits <- switch(method,
    profile = profile_limits(object, level, rows),
    ranef = limits_of(object, estimates_at(object, level), rows),
    Wald = limits_of(object, wald_estimates(object, level), rows),
    boot = limits_of(object, bootstrap_estimates(object, level, replicates), rows)
  )
  tails <- format(100 * c(1 - level, 1 + level) / 2, trim = TRUE, scientific = FALSE, digits = 3)
  dimnames(limits) <- list(names[rows], paste(tails, "%"))
  limits
}

# A model that lme4 could have fitted gets lme4's default, unless another kind of errors was asked for.
default_method <- function(object) {
  has_profile <- is_like_lme4(object) && chosen(object)$response != "gamma"
  if (has_profile && (object$spec[["se"]] %||% "auto") %in% c("auto", "observed")) "profile" else "ranef"
}

pick_rows <- function(parm, names, variances) {
  if (identical(parm, "theta_")) {
    return(seq_len(variances))
  }
  if (identical(parm, "beta_")) {
    return(which(seq_along(names) > variances))
  }
  rows <- if (is.character(parm)) match(parm, names) else seq_along(names)[parm]
  if (anyNA(rows)) {
    refuse("there is no parameter ", parm[is.na(rows)][1], "; there are ", toString(names))
  }
  rows
}

limits_of <- function(object, estimates, rows) {
  fixed <- estimates_of(object, "fixed", estimates)
  spread <- spread_table(object, estimates)
  later <- later_estimates(estimates)
  cbind(c(spread$lower, fixed$lower, later$lower), c(spread$upper, fixed$upper, later$upper))[rows, , drop = FALSE]
}

# The estimates that lme4 has no row for. They follow the fixed effects, and are named by their effects.
later_estimates <- function(estimates) {
  later <- estimates[estimates$effect %in% c(further_keys, class_effects), ]
  structure(later, row.names = sprintf("%s:%s", later$effect, later$term))
}

# As in lme4, the profile is that of the full likelihood, even for a REML fit.
profile_limits <- function(object, level, rows) {
  spread <- spread_estimates(object)[seq_len(nrow(spread_table(object))), ]
  wanted <- rbind(spread, estimates_of(object, "fixed"))[rows, c("effect", "term", "group")]
  known <- !is.na(wanted$term)
  question <- list(ask = "profile", level = level, estimates = list2DF(as.list(wanted[known, ])))
  limits <- matrix(NA_real_, length(rows), 2)
  answer <- ask(without_reml(object), question)
  limits[known, ] <- matrix(as.double(unlist(answer)), ncol = 2, byrow = TRUE)
  if (anyNA(limits[known, ])) {
    warn("the profile has no limit where the table says NA: method = \"ranef\" gives the summary's intervals")
  }
  limits
}

estimates_at <- function(object, level) {
  if (identical(level, chosen(object)$level)) {
    return(object$estimates)
  }
  estimates_frame(ask(object, list(ask = "estimates", level = level), simplify = FALSE))
}

# lme4's: by the normal law, and for coefficients alone.
wald_estimates <- function(object, level) {
  estimates <- object$estimates
  is_coefficient <- estimates$effect == "fixed" | !is.na(estimates$statistic)
  reach <- ifelse(is_coefficient, stats::qnorm((1 + level) / 2) * estimates$se, NA)
  estimates$lower <- estimates$estimate - reach
  estimates$upper <- estimates$estimate + reach
  estimates
}

# The fit's own bootstrap serves, unless another size or level is asked for.
bootstrap_estimates <- function(object, level, replicates) {
  own <- chosen(object)$bootstrap
  if (!is.null(replicates) || !identical(level, chosen(object)$level)) {
    bootstrap <- list(replicates = replicates %||% own$replicates, kind = own$kind %||% "parametric")
    object <- as_chosen(object)
    object$spec[c("bootstrap", "level")] <- list(bootstrap, level)
    object <- fit_model(object)
  }
  estimates <- object$estimates
  estimates[c("lower", "upper")] <- estimates[c("boot_lower", "boot_upper")]
  estimates
}
