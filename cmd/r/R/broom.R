# broom's tidy, glance and augment, with the columns that broom.mixed gives for lme4.

as_tidy <- function(frame) {
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(frame) else frame
}

tidy_fit <- function(x, effects = c("ran_pars", "fixed"),
                     conf.int = FALSE, conf.level = 0.95, # nolint: object_name_linter.
                     exponentiate = FALSE, ...) {
  chkDots(...)
  known <- c("fixed", "ran_pars", "ran_vals", "ran_coefs", "family")
  if (length(effects) == 0 || !all(effects %in% known)) {
    refuse("effects must be among ", toString(known))
  }
  estimates <- if (conf.int) estimates_at(x, conf.level) else x$estimates
  parts <- lapply(intersect(known, effects), function(effect) {
    part <- switch(effect,
      fixed = tidy_estimates(estimates_of(x, "fixed", estimates), exponentiate),
      family = tidy_estimates(estimates_of(x, "family", estimates)),
      ran_pars = tidy_spread(x, estimates),
      ran_vals = tidy_values(x, conf.level),
      ran_coefs = tidy_coefficients(x)
    )
    part$effect <- rep(effect, nrow(part))
    part
  })
  columns <- c("effect", "group", "level", "term", "estimate", "std.error", "statistic", "df", "p.value",
               if (conf.int) c("conf.low", "conf.high"))
  columns <- intersect(columns, unlist(lapply(parts, names)))
  as_tidy(do.call(rbind, lapply(parts, function(part) {
    part[setdiff(columns, names(part))] <- list(rep(NA, nrow(part)))
    part[columns]
  })))
}

tidy_estimates <- function(estimates, exponentiate = FALSE) {
  columns <- c(term = "term", estimate = "estimate", std.error = "se", statistic = "statistic",
               df = if (!all(is.na(estimates$df))) "df", p.value = "p_value", conf.low = "lower", conf.high = "upper")
  rows <- setNames(estimates[columns], names(columns))
  if (exponentiate) {
    on_scale <- c("estimate", "conf.low", "conf.high")
    rows[on_scale] <- exp(rows[on_scale])
    rows$std.error <- rows$std.error * rows$estimate
  }
  rows
}

tidy_spread <- function(object, estimates) {
  table <- spread_table(object, estimates)
  term <- ifelse(is.na(table$var2), paste0("sd__", table$var1), paste0("cor__", table$var1, ".", table$var2))
  term[is.na(table$var1)] <- "sd__Observation"
  others <- estimates_of(object, "response", estimates)
  others <- others[others$term != "sigma2", ]
  data.frame(
    group = c(table$grp, rep("Residual", nrow(others))), term = c(term, others$term),
    estimate = c(table$sdcor, others$estimate),
    conf.low = c(table$lower, others$lower), conf.high = c(table$upper, others$upper)
  )
}

tidy_values <- function(object, level) {
  values <- as.data.frame(ranef(object))
  reach <- stats::qnorm((1 + level) / 2) * values$condsd
  data.frame(
    group = values$grpvar, level = as.character(values$grp), term = as.character(values$term),
    estimate = values$condval, std.error = values$condsd,
    conf.low = values$condval - reach, conf.high = values$condval + reach
  )
}

tidy_coefficients <- function(object) {
  values <- as.data.frame.ranef_effects(coef(object))
  data.frame(group = values$grpvar, level = as.character(values$grp), term = as.character(values$term),
             estimate = values$condval)
}

glance_fit <- function(x, ...) {
  row <- data.frame(nobs = nobs(x), sigma = sigma(x), as.list(criteria_of(x)[c("logLik", "AIC", "BIC")]))
  row[[if (is_reml(x)) "REMLcrit" else "deviance"]] <- deviance(x)
  row$df.residual <- df.residual(x)
  as_tidy(row)
}

augment_fit <- function(x, data = NULL, newdata = NULL, ...) {
  rows <- as.data.frame(newdata %||% data %||% if (x$pads) x$data else model.frame(x))
  is_categorical <- !is.null(categories_of(x))
  added <- list(.fitted = predict(x, newdata, type = if (is_categorical) "class" else "response", ...))
  if (is.null(newdata)) {
    added$.resid <- residuals(x)
  }
  if (!is_categorical) {
    added$.fixed <- predict(x, newdata, re.form = NA)
  }
  # The data may still have the rows that the fit left out.
  places <- if (nrow(rows) == length(added$.fitted)) TRUE else match(rownames(rows), names(added$.fitted))
  rows[names(added)] <- lapply(added, function(values) unname(values[places]))
  as_tidy(structure(rows, others = NULL))
}
