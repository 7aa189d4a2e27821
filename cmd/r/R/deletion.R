# What a fit loses without one of its terms, groups or rows.
# nolint start: object_name_linter.

# lme4's table, or with ddf that of lmerTest.
drop1.ranef_fit <- function(object, scope, test = c("none", "Chisq", "LRT"), k = 2, ddf = "lme4", ...) {
  object <- accept(object, ...)
  scope <- terms_to_drop(object, if (missing(scope)) stats::drop.scope(object$fixed) else scope)
  heading <- c("Single term deletions", "\nModel:", deparse1(object$formula))
  ddf <- match.arg(ddf, c("lme4", "Satterthwaite", "Kenward-Roger"))
  if (ddf != "lme4") {
    if (!missing(test) || !missing(k)) {
      refuse("test and k are for likelihood ratios, and ddf for F tests: give only one kind")
    }
    tests <- test_hypotheses(object, by_term(object, diag(length(fixef(object))))[scope], ddf)
    return(structure(tests_table(object, tests, "", ddf), heading = c(paste0(heading[1], " by ", ddf), heading[-1])))
  }
  require_normal_law(object, "drop1")
  whole <- without_reml(object)
  reduced <- lapply(scope, function(label) {
    refit_terms(whole, stats::update.formula(whole$formula, call("~", call("-", quote(.), str2lang(label)))))
  })
  likelihoods <- lapply(c(list(whole), reduced), logLik)
  lost <- likelihood_losses(likelihoods)
  columns <- list(npar = lost$Df, AIC = vapply(likelihoods, stats::AIC, 0, k = k))
  if (match.arg(test) != "none") {
    columns <- c(columns, list(LRT = lost$LRT, `Pr(Chi)` = lost$`Pr(>Chisq)`))
  }
  anova_table(columns, c("<none>", scope), heading)
}

ranova.ranef_fit <- function(model, reduce.terms = TRUE, ...) {
  model <- accept(model, ...)
  require_normal_law(model, "ranova")
  bars <- lapply(model$random, `[[`, "bar")
  formulas <- do.call(c, lapply(seq_along(bars), function(t) {
    lapply(reduced_bars(model$random[[t]], reduce.terms), function(rest) with_bars(model$formula, c(bars[-t], rest)))
  }))
  # A model that is left with one term must be integrated as the whole one was.
  model$spec$nodes <- if (is_by_laplace(model)) 1 else model$spec$nodes
  likelihoods <- c(list(logLik(model)), lapply(formulas, function(formula) {
    if (length(find_bars(formula[[3]])) > 0) logLik(refit_terms(model, formula)) else fixed_likelihood(model)
  }))
  columns <- list(npar = vapply(likelihoods, attr, 0, "df"), logLik = unlist(likelihoods),
                  AIC = vapply(likelihoods, stats::AIC, 0))
  heading <- c("ANOVA-like table for random-effects: Single term deletions", "\nModel:", deparse1(model$formula))
  structure(anova_table(c(columns, likelihood_losses(likelihoods)), c("<none>", names(formulas)), heading),
            formulae = formulas)
}

hatvalues.ranef_fit <- function(model, fullHatMatrix = FALSE, ...) {
  model <- accept(model, ...)
  system <- penalised_system(model, "a hat value")
  rows <- whitened_rows(system, sqrt(system$weights) * system$x, sqrt(system$weights) * system$z)
  if (fullHatMatrix) {
    return(Matrix::crossprod(rows))
  }
  padded(model, setNames(Matrix::colSums(rows^2), rownames(model$frame)))
}

# nolint end

require_normal_law <- function(object, what) {
  if (chosen(object)$family != "normal") {
    refuse(what, " compares likelihoods, which need not follow the chi-square law under the family ",
           chosen(object)$family, ": use anova(), or fit with the normal law")
  }
}

terms_to_drop <- function(object, scope) {
  if (!is.character(scope)) {
    scope <- labels(stats::terms(fixed_formula(stats::update.formula(object$formula, scope))))
  }
  if (!all(scope %in% labels(object$fixed))) {
    refuse("scope must be among the fixed terms, which are ", toString(labels(object$fixed)))
  }
  scope
}

# Tests each of some likelihoods against the first.
likelihood_losses <- function(likelihoods) {
  parameters <- vapply(likelihoods, attr, 0, "df")
  df <- c(NA, parameters[1] - parameters[-1])
  statistic <- c(NA, 2 * (likelihoods[[1]] - unlist(likelihoods[-1])))
  list(LRT = statistic, Df = df, `Pr(>Chisq)` = stats::pchisq(statistic, ifelse(df > 0, df, NA), lower.tail = FALSE))
}

# What can stand in place of a random term: itself less one slope, or else nothing. As in lmerTest, the last
# slope leaves an intercept.
reduced_bars <- function(term, by_slope) {
  name <- paste0("(", deparse1(term$bar), ")")
  slopes <- if (by_slope) stats::drop.scope(term$effects)
  if (length(slopes) == 0) {
    return(setNames(list(list()), name))
  }
  setNames(nm = paste(slopes, "in", name), lapply(slopes, function(slope) {
    rest <- lapply(setdiff(labels(term$effects), slope), str2lang)
    effects <- if (length(rest) == 0) 1 else sum_of(c(attr(term$effects, "intercept") + 0, rest))
    list(call("|", effects, term$bar[[3]]))
  }))
}

# The likelihood of the fixed terms alone.
fixed_likelihood <- function(object) {
  if (!is_like_lme4(object) || !chosen(object)$response %in% c("normal", "binomial", "poisson")) {
    refuse("this model cannot be fitted without a random term, so its last one cannot be tested")
  }
  rows <- list(y = response_values(object), x = fixed_design(object), known = offset_in(object, object$frame))
  formula <- if (ncol(rows$x) > 0) y ~ 0 + x + offset(known) else y ~ 0 + offset(known)
  prior <- prior_weights(object$frame)
  if (is_linear(object)) {
    return(logLik(stats::lm(formula, rows, weights = prior), REML = is_reml(object)))
  }
  logLik(stats::glm(formula, family(object), rows, weights = prior))
}

cooks.distance.ranef_fit <- function(model, ...) {
  leverage <- hatvalues(model, ...)
  (residuals(model, "pearson", scaled = TRUE) / (1 - leverage))^2 * leverage / length(fixef(model))
}

rstudent.ranef_fit <- function(model, ...) {
  leverage <- hatvalues(model, ...)
  deviance <- residuals(model, "deviance")
  sign(deviance) * sqrt(deviance^2 + leverage * residuals(model, "pearson")^2 / (1 - leverage)) / sigma(model)
}

# Fits the model again without each group, or each row. The parts are in the order of lme4's.
influence.ranef_fit <- function(model, groups = NULL, data = NULL, do.coef = TRUE, ...) { # nolint: object_name_linter.
  model <- accept(model, ...)
  if (!do.coef) {
    return(list(hat = hatvalues(model)))
  }
  rows <- own_rows(model)
  if (!is.null(data) || !all(groups %in% names(rows))) {
    data <- as.data.frame(data %||% eval(model$call$data, environment(model$formula)))
    if (nrow(data) != nrow(model$data) || !all(groups %in% names(data))) {
      refuse("groups must name columns of data, which must have the rows that the fit was given")
    }
    rows <- data[model$rows, , drop = FALSE]
  }
  labels <- if (is.null(groups)) rownames(model$frame) else do.call(paste, c(unname(rows[groups]), sep = "."))
  fixed <- fixef(model)
  # Only the figures are kept, since each fit holds the rows.
  fits <- lapply(setNames(nm = unique(labels)), function(label) {
    fit <- refit_rows(model, labels != label)
    list(fixed = unname(fixef(fit)[names(fixed)]), spread = variance_components(fit), vcov = vcov(fit),
         converged = chosen(fit)$status == "converged")
  })
  stack <- function(key, names) structure(do.call(rbind, lapply(fits, `[[`, key)), dimnames = list(names(fits), names))
  spread <- variance_components(model)
  groups <- paste(groups %||% "case", collapse = ".")
  parts <- list(fixed, stack("fixed", names(fixed)), spread, stack("spread", names(spread)), vcov(model),
                lapply(fits, `[[`, "vcov"), groups, names(fits), vapply(fits, `[[`, TRUE, "converged"))
  whole <- rep(c("fixed.effects", "var.cov.comps", "vcov"), each = 2)
  names(parts) <- c(paste0(whole, c("", paste0("[-", groups, "]"))), "groups", "deleted", "converged")
  structure(parts, class = c("ranef_influence", "influence.merMod"))
}

variance_components <- function(object) {
  table <- as.data.frame(VarCorr(object), order = "lower.tri")
  table <- table[!is.na(table$var1), ]
  names <- ifelse(is.na(table$var2), sprintf("v[%s]", table$var1), sprintf("C[%s,%s]", table$var2, table$var1))
  prefixes <- if (length(object$random) > 1) paste0(table$grp, ":")
  c(`sigma^2` = sigma(object)^2, setNames(table$vcov, paste0(prefixes, names)))
}

dfbeta.ranef_influence <- function(model, which = c("fixed", "var.cov"), ...) {
  refuse_unused(...)
  if (match.arg(which) == "fixed") sweep(model[[2]], 2, model[[1]]) else sweep(model[[4]], 2, model[[3]])
}

dfbetas.ranef_influence <- function(model, ...) {
  errors <- lapply(model[[6]], function(covariance) sqrt(diag(covariance))[names(model[[1]])])
  stats::dfbeta(model, ...) / do.call(rbind, errors)
}

cooks.distance.ranef_influence <- function(model, ...) {
  shifts <- stats::dfbeta(model, ...)
  stats::mahalanobis(shifts, FALSE, model$vcov) * (nrow(shifts) - ncol(shifts)) / length(shifts)
}
