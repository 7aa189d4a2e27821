# The table of parameters::model_parameters. That package's own method for lme4 serves only the classes on its lists.

parameters_table <- function(model, ci = 0.95, ci_method = NULL, effects = c("all", "fixed", "random"),
                             group_level = FALSE, exponentiate = FALSE, p_adjust = NULL, digits = 2, verbose = TRUE,
                             ci_random = FALSE, ...) {
  model <- accept(model, ...)
  check_level(ci)
  effects <- match.arg(effects)
  has_own_tests <- !is_like_lme4(model) || !is_linear(model) && !all(is.na(estimates_of(model, "fixed")$df))
  methods <- c("wald", "residual", "normal", "satterthwaite", "kenward", "kr", "profile", "boot")
  method <- match.arg(tolower(ci_method %||% if (has_own_tests) "satterthwaite" else "wald"), methods)
  fixed <- fixed_parameters(model, ci, method)
  fixed$p <- stats::p.adjust(fixed$p, p_adjust %||% "none")
  if (exponentiate) {
    on_scale <- c("Coefficient", "CI_low", "CI_high")
    fixed[on_scale] <- exp(fixed[on_scale])
    fixed$SE <- fixed$SE * fixed$Coefficient
  }
  random <- if (group_level) level_parameters(model, ci) else spread_parameters(model, ci)
  if (isTRUE(ci_random) && !group_level) {
    random[c("CI_low", "CI_high")] <- spread_limits(model, ci, method)[as.integer(rownames(random)), ]
  }
  table <- stack_frames(list(fixed = fixed, random = random)[if (effects == "all") TRUE else effects])
  if (effects == "all") {
    table$Group[is.na(table$Group)] <- ""
  }
  if (method == "satterthwaite" && !is_linear(model)) {
    method <- "wald" # The fit's own degrees of freedom come from its number of groups.
  }
  statistic <- intersect(c("t", "z"), names(fixed))
  structure(
    table, class = c("parameters_model", "see_parameters_model", "data.frame"), ci = ci, ci_method = method,
    pretty_names = setNames(nm = fixed$Parameter), test_statistic = paste0(statistic, "-statistic"), digits = digits,
    ci_digits = digits, p_digits = 3, exponentiate = exponentiate, p_adjust = p_adjust, mixed_model = TRUE,
    linear_model = is_linear(model), model_class = "ranef_fit", n_obs = nobs(model), ran_pars = !group_level,
    coefficient_name = coefficient_name(model, exponentiate), verbose = verbose, ignore_group = TRUE
  )
}

fixed_parameters <- function(object, level, method) {
  table <- coefficient_table(object, if (method %in% c("kenward", "kr")) "Kenward-Roger" else "Satterthwaite")
  df <- if (is_linear(object) && method != "normal" || method == "residual") df.residual(object) else Inf
  if (method %in% c("satterthwaite", "kenward", "kr") && "df" %in% colnames(table)) {
    df <- table[, "df"]
  }
  reach <- stats::qt((1 + level) / 2, df) * table[, 2]
  limits <- cbind(table[, 1] - reach, table[, 1] + reach)
  if (method %in% c("profile", "boot")) {
    limits <- confint(object, names(fixef(object)), level, method)
  }
  statistic <- table[, 1] / table[, 2]
  fixed <- data.frame(
    Parameter = rownames(table), Coefficient = table[, 1], SE = table[, 2], CI = level, CI_low = limits[, 1],
    CI_high = limits[, 2], statistic, df_error = df, p = 2 * stats::pt(-abs(statistic), df), Effects = "fixed"
  )
  names(fixed)[names(fixed) == "statistic"] <- if (all(is.infinite(df)) && !is_linear(object)) "z" else "t"
  fixed
}

# The intercepts' deviations come first, then the slopes', the correlations and the residual one.
spread_parameters <- function(object, level) {
  table <- spread_table(object)
  first <- sub("^[(]Intercept[)]$", "Intercept", table$var1)
  names <- ifelse(is.na(table$var2), sprintf("SD (%s)", first), sprintf("Cor (%s~%s)", first, table$var2))
  names[is.na(first)] <- "SD (Observations)"
  each <- function(value) rep(value, nrow(table))
  rows <- data.frame(Parameter = names, Coefficient = table$sdcor, SE = each(NA_real_), CI = each(level),
                     CI_low = each(NA_real_), CI_high = each(NA_real_), Effects = each("random"), Group = table$grp)
  rows[order(is.na(first), !is.na(table$var2), first != "Intercept"), ]
}

spread_limits <- function(object, level, method) {
  confint(object, "theta_", level, if (method %in% c("profile", "boot")) method else "ranef")
}

level_parameters <- function(object, level) {
  values <- tidy_values(object, level)
  data.frame(Parameter = values$term, Level = values$level, Coefficient = values$estimate, SE = values$std.error,
             CI = level, CI_low = values$conf.low, CI_high = values$conf.high, Effects = "random", Group = values$group)
}

coefficient_name <- function(object, exponentiate) {
  names <- switch(family(object)$link, logit = c("Log-Odds", "Odds Ratio"), log = c("Log-Mean", "IRR"))
  is_named <- !is.null(names) && (is_counted(object) || !is.null(categories_of(object)))
  if (is_named) names[1 + exponentiate] else "Coefficient"
}
