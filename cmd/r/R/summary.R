# Printing a fit. One from ranef_fit(), or with a law of its own, is shown as the program shows it. One from lmer()
# or glmer() is laid out as there.
# nolint start: object_name_linter.

is_shown_as_lme4 <- function(object) object$maker != "ranef_fit" && is_like_lme4(object)

print.ranef_fit <- function(x, digits = max(3, getOption("digits") - 3), ranef.comp = "Std.Dev.", ...) {
  fit <- accept(x, ...)
  if (missing(digits) && missing(ranef.comp) && !is_shown_as_lme4(fit)) {
    print_text(fit$text, stats::na.action(fit))
    return(invisible(x))
  }
  print_model(outline_of(fit), digits, ranef.comp)
  cat("Fixed Effects:\n")
  print(fixef(fit), digits = digits)
  invisible(x)
}

summary.ranef_fit <- function(object, ddf = c("Satterthwaite", "Kenward-Roger", "lme4"), correlation = NULL, ...) {
  object <- accept(object, ...)
  table <- coefficient_table(object, if (missing(ddf)) own_ddf(object) else match.arg(ddf))
  has_own_form <- missing(ddf) && is.null(correlation) && !is_shown_as_lme4(object)
  residuals <- if (is_like_lme4(object)) residuals(object, "pearson", scaled = TRUE)
  structure(class = "ranef_summary", c(outline_of(object), list(
    coefficients = table, sigma = sigma(object), vcov = vcov(object), residuals = residuals,
    logLik = if (!is_robust(object)) logLik(object),
    warnings = unlist(c(object$result$warnings, chosen(object)$warnings)), correlation = correlation,
    text = object$text, has_own_form = has_own_form, na.action = stats::na.action(object)
  )))
}

print.ranef_summary <- function(x, digits = max(3, getOption("digits") - 3), correlation = x$correlation,
                                signif.stars = getOption("show.signif.stars"),
                                ranef.comp = c("Variance", "Std.Dev."), ...) {
  refuse_unused(...)
  if (x$has_own_form && nargs() == 1) {
    print_text(x$text, x$na.action)
  } else {
    print_model(x, digits, ranef.comp)
    cat("\nFixed effects:\n")
    figures <- colnames(x$coefficients)
    stats::printCoefmat(x$coefficients, digits = digits, signif.stars = signif.stars, cs.ind = 1:2,
                        tst.ind = grep("value", figures), has.Pvalue = any(startsWith(figures, "Pr")))
    most_shown <- 12 # As in lme4.
    if (nrow(x$vcov) > 1 && !anyNA(x$vcov) && correlation %||% (nrow(x$vcov) <= most_shown)) {
      print_correlations(stats::cov2cor(x$vcov))
    }
  }
  if (length(x$warnings) > 0) {
    cat("", "Warnings", strwrap(x$warnings, indent = 2, exdent = 4), sep = "\n")
  }
  invisible(x)
}

# nolint end

coefficient_table <- function(object, ddf) {
  fixed <- estimates_of(object, "fixed")
  if (ddf != own_ddf(object) && (ddf != "lme4" || own_ddf(object) != "Satterthwaite")) {
    question <- list(ask = "estimates", df = df_key(object, ddf))
    fixed <- estimates_of(object, "fixed", estimates_frame(ask(object, question, simplify = FALSE)))
  }
  columns <- c(Estimate = "estimate", `Std. Error` = "se")
  if (ddf == "lme4" && is_linear(object)) {
    columns <- c(columns, `t value` = "statistic")
  } else if (all(is.na(fixed$df))) {
    columns <- c(columns, `z value` = "statistic", `Pr(>|z|)` = "p_value")
  } else {
    columns <- c(columns, df = "df", `t value` = "statistic", `Pr(>|t|)` = "p_value")
  }
  matrix(as.double(unlist(fixed[columns])), ncol = length(columns), dimnames = list(fixed$term, names(columns)))
}

outline_of <- function(object) {
  fit <- chosen(object)
  if (is_robust(object)) {
    method <- paste("the robust objective", fit$objective$name)
    criteria <- c(objective = fit$objective$value, set.aside = length(fit$objective$set_aside))
  } else {
    method <- if (is_reml(object)) "REML" else "maximum likelihood"
    likelihood <- logLik(object)
    criteria <- c(AIC = stats::AIC(likelihood), BIC = stats::BIC(likelihood), logLik = fit$loglik,
                  deviance = -2 * fit$loglik, df.resid = df.residual(object))
  }
  kind <- if (is_linear(object)) "Linear" else "Generalized linear"
  list(
    methTitle = paste(kind, if (length(object$random) > 0) "mixed model fit by" else "model fit by", method),
    law = fit$family, family = if (!is_linear(object)) family(object)$family, link = if (!is_linear(object)) fit$link,
    call = object$call, formula = object$formula, AICtab = if (is_reml(object)) c(REML = -2 * fit$loglik) else criteria,
    varcor = if (!has_classes(object)) VarCorr(object), nobs = nobs(object), ngrps = ngrps.ranef_fit(object)
  )
}

print_text <- function(text, omitted) {
  cat(text)
  if (length(omitted) > 0) {
    cat("\n(", stats::naprint(omitted), ")\n", sep = "")
  }
}

print_model <- function(outline, digits, components) {
  cat(outline$methTitle, " ['ranef']\n", sep = "")
  arguments <- Filter(is.language, as.list(outline$call)[c("data", "weights", "offset", "subset")])
  lines <- c(Law = if (outline$law != "normal") outline$law, Family = sprintf("%s (%s)", outline$family, outline$link),
             Formula = deparse1(outline$formula), vapply(arguments, deparse1, ""))
  cat(sprintf("%7s: %s\n", tools::toTitleCase(names(lines)), lines), sep = "")
  if (length(outline$AICtab) == 1) {
    cat("REML criterion at convergence: ", format(round(outline$AICtab, digits), digits = 15), "\n", sep = "")
  } else {
    print(round(outline$AICtab, digits))
  }
  if (!is.null(outline$residuals)) {
    cat("\nScaled residuals:\n")
    quartiles <- stats::quantile(outline$residuals, na.rm = TRUE)
    print(setNames(zapsmall(quartiles, digits + 1), c("Min", "1Q", "Median", "3Q", "Max")), digits = digits)
    cat("\n")
  }
  if (length(outline$ngrps) == 0) {
    return(cat(sprintf("Number of obs: %.0f\n", outline$nobs)))
  }
  cat("Random effects:\n")
  print(outline$varcor, digits = digits, comp = components)
  groups <- paste(names(outline$ngrps), format(outline$ngrps, scientific = FALSE, trim = TRUE), sep = ", ")
  cat(sprintf("Number of obs: %.0f, groups:  %s\n", outline$nobs, paste(groups, collapse = "; ")))
}

print_correlations <- function(correlations) {
  shown <- format(round(correlations, 3), nsmall = 3)
  shown[upper.tri(shown, diag = TRUE)] <- ""
  colnames(shown) <- abbreviate(colnames(shown), 6)
  cat("\nCorrelation of Fixed Effects:\n")
  print(shown[-1, -ncol(shown), drop = FALSE], quote = FALSE)
}
