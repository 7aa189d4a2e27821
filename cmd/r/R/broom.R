# broom's tidy, glance and augment, with the columns that broom.mixed gives for lme4.

as_tidy <- function(frame) {
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(frame) else frame
}

# mice passes `parametric`, which asks for nothing here: no term is a smooth.
tidy_fit <- function(x, effects = c("ran_pars", "fixed"),
                     conf.int = FALSE, conf.level = 0.95, conf.method = NULL, # nolint: object_name_linter.
                     exponentiate = FALSE, parametric = TRUE, ...) {
  x <- accept(x, ...)
  known <- c("fixed", "ran_pars", "ran_vals", "ran_coefs", "family", class_effects)
  if (missing(effects) && has_classes(x)) {
    effects <- c(effects, class_effects)
  }
  if (length(effects) == 0 || !all(effects %in% known)) {
    refuse("effects must be among ", toString(known))
  }
  estimates <- if (conf.int) estimates_at(x, conf.level) else x$estimates
  spread <- spread_table(x, estimates)
  # The summary's intervals for fixed effects are those that broom.mixed calls Wald's.
  if (conf.int && !identical(conf.method %||% "Wald", "Wald")) {
    limits <- confint(x, level = conf.level, method = conf.method)
    spread$lower <- limits[seq_len(nrow(spread)), 1]
    spread$upper <- limits[seq_len(nrow(spread)), 2]
    others <- c(which(estimates$effect == "fixed"), which(estimates$effect %in% c(further_keys, class_effects)))
    estimates[others, c("lower", "upper")] <- limits[nrow(spread) + seq_along(others), ]
  }
  parts <- lapply(intersect(known, effects), function(effect) {
    part <- switch(effect,
      fixed = tidy_fixed(x, estimates, exponentiate),
      ran_pars = tidy_spread(x, spread, estimates),
      ran_vals = tidy_values(x, conf.level),
      ran_coefs = tidy_coefficients(x),
      tidy_estimates(estimates_of(x, effect, estimates), exponentiate && effect == "membership")
    )
    part$effect <- rep(effect, nrow(part))
    part
  })
  columns <- c("effect", "component", "group", "level", "term", "estimate", "std.error", "statistic", "df", "p.value",
               if (conf.int) c("conf.low", "conf.high"))
  table <- stack_frames(parts)
  as_tidy(table[intersect(columns, names(table))])
}

# Puts data frames one above another, with NA in the columns that some lack.
stack_frames <- function(frames) {
  columns <- unique(unlist(lapply(frames, names)))
  stacked <- do.call(rbind, lapply(unname(frames), function(frame) {
    frame[setdiff(columns, names(frame))] <- list(rep(NA, nrow(frame)))
    frame[columns]
  }))
  structure(stacked, row.names = seq_len(nrow(stacked)))
}

# As for a fit of glmmTMB, a column tells the predictors apart where there are several.
tidy_fixed <- function(object, estimates, exponentiate) {
  rows <- rbind(thresholds_of(object, estimates), estimates[estimates$effect %in% c("fixed", further_keys), ])
  table <- tidy_estimates(rows, exponentiate)
  if (length(object$further) > 0) {
    table$component <- unname(c(fixed = "cond", inflation = "zi", hurdle = "zi", dispersion = "disp")[rows$effect])
  }
  table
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

# An ordinal fit's thresholds are among its fixed effects, under the names that package ordinal gives them.
thresholds_of <- function(object, estimates) {
  thresholds <- estimates_of(object, "response", estimates)
  thresholds <- thresholds[startsWith(thresholds$term, "threshold"), ]
  below <- seq_len(nrow(thresholds))
  thresholds$term <- paste(categories_of(object)[below], categories_of(object)[below + 1], sep = "|")
  thresholds$statistic <- thresholds$estimate / thresholds$se
  thresholds$p_value <- 2 * stats::pnorm(-abs(thresholds$statistic))
  thresholds
}

tidy_spread <- function(object, table, estimates) {
  if (has_classes(object)) {
    own <- estimates[estimates$effect %in% c("covariance", "response"), ]
    rows <- tidy_estimates(own)
    return(if (is.null(object$result[["terms"]])) rows else cbind(group = own$group, rows))
  }
  term <- ifelse(is.na(table$var2), paste0("sd__", table$var1), paste0("cor__", table$var1, ".", table$var2))
  term[is.na(table$var1)] <- "sd__Observation"
  others <- estimates_of(object, "response", estimates)
  others <- others[others$term != "sigma2" & !startsWith(others$term, "threshold"), ]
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
  x <- accept(x, ...)
  if (is_robust(x)) {
    row <- data.frame(nobs = nobs(x), sigma = sigma(x), objective = chosen(x)$objective$value)
    return(as_tidy(cbind(row, df.residual = df.residual(x))))
  }
  row <- data.frame(nobs = nobs(x), sigma = sigma(x), logLik = chosen(x)$loglik, AIC = stats::AIC(x),
                    BIC = stats::BIC(x))
  row[[if (is_reml(x)) "REMLcrit" else "deviance"]] <- deviance(x)
  row$df.residual <- df.residual(x)
  as_tidy(row)
}

# `.fitted` and `.fixed` are on the link's scale, and `.mu` on the response's. The dots are predict's.
augment_fit <- function(x, data = NULL, newdata = NULL, ...,
                        type.predict = NULL, type.residuals = NULL) { # nolint: object_name_linter.
  x <- accept(x)
  rows <- as.data.frame(newdata %||% data %||% x$frame, optional = TRUE)
  is_categorical <- !is.null(categories_of(x))
  predicted <- predict(x, newdata, type = type.predict %||% if (is_categorical) "class", ...)
  added <- if (is.list(predicted)) setNames(predicted, c(".fitted", ".se.fit")) else list(.fitted = predicted)
  if (is.null(newdata)) {
    added$.resid <- residuals(x, type.residuals)
  }
  if (is.null(newdata) && is_like_lme4(x)) {
    added[c(".hat", ".cooksd")] <- list(hatvalues(x), cooks.distance(x))
  }
  if (!is_categorical) {
    added$.fixed <- predict(x, newdata, re.form = NA, type = type.predict)
  }
  if (is.null(newdata) && is_like_lme4(x)) {
    added <- c(added, lapply(response_parts(unpadded(x)), padded, object = x))
  }
  # The data may still have the rows that the fit left out.
  places <- if (nrow(rows) == length(added$.fitted)) TRUE else match(rownames(rows), names(added$.fitted))
  rows[names(added)] <- lapply(added, function(values) unname(values[places]))
  as_tidy(structure(rows, terms = NULL, na.action = NULL))
}

response_parts <- function(object) {
  mu <- fitted(object)
  weights <- weights(object)
  parts <- list(
    .mu = mu, .offset = offset_in(object, object$frame), .sqrtXwt = sqrt(working_weights(object)),
    .sqrtrwt = sqrt(weights / family(object)$variance(mu)), .weights = weights, .wtres = residuals(object, "pearson")
  )
  c(parts, if (!is_linear(object)) list(.eta = predict(object)))
}
