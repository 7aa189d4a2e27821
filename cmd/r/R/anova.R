# anova: tests of one fit's terms, and comparisons of fits.

anova.ranef_fit <- function(object, ..., type = NULL, refit = TRUE, ddf = NULL, test = "Chisq",
                            model.names = NULL) { # nolint: object_name_linter.
  object <- accept(object)
  is_model <- vapply(list(...), inherits, TRUE, c("ranef_fit", "lm"))
  if (!all(is_model)) {
    refuse("anova compares fits from ranef, lm() and glm(), and takes the arguments type, ddf and refit")
  }
  if (!test %in% c("Chisq", "LRT")) {
    refuse("anova compares fits by their likelihood ratio only: leave out test")
  }
  if (...length() == 0) {
    return(test_terms(object, type, ddf))
  }
  if (!is.null(type) || !is.null(ddf)) {
    refuse("type and ddf are for the terms of one fit: leave them out of a comparison")
  }
  fits <- lapply(list(object, ...), function(fit) if (inherits(fit, "lm")) fit else accept(fit))
  longest_name <- 200 # As in lme4.
  written <- vapply(as.list(match.call())[-1][seq_along(fits)], deparse1, "", USE.NAMES = FALSE)
  is_named <- all(nchar(written) <= longest_name & !grepl("^[.][.][0-9]", written))
  names(fits) <- model.names %||% if (is_named) make.unique(written) else paste0("MODEL", seq_along(fits))
  compare_fits(fits, refit)
}

anova_table <- function(columns, rows, heading) {
  structure(list2DF(lapply(columns, unname)), row.names = rows, heading = heading, class = c("anova", "data.frame"))
}

# The method for degrees of freedom that a fit was made with, in lmerTest's words.
own_ddf <- function(object) if (is.null(chosen(object)[["df"]])) "Satterthwaite" else "Kenward-Roger"

# The program's name for a method. As in lmerTest, Kenward and Roger's is not taken from another fit than this.
df_key <- function(object, ddf) {
  if (ddf != "Kenward-Roger") {
    return("satterthwaite")
  }
  if (own_ddf(object) != ddf && !is_reml(object)) {
    refuse("Kenward and Roger's method needs a REML fit with normal effects and errors")
  }
  "kenward-roger"
}

# The covariance of the fixed effects under a method.
covariance_by <- function(object, ddf) {
  covariance <- vcov(object)
  if (ddf != own_ddf(object)) {
    covariance[] <- ask(object, list(ask = "covariance", df = df_key(object, ddf)))
  }
  covariance
}

# lmerTest's table, or for glmer() and under ddf = "lme4" that of lme4.
test_terms <- function(object, type, ddf) {
  is_glmer <- startsWith(object$maker, "glmer") && is_like_lme4(object) && !is_linear(object)
  usual <- if (is_glmer && is.null(type)) "lme4" else own_ddf(object)
  ddf <- match.arg(ddf %||% usual, c("Satterthwaite", "Kenward-Roger", "lme4"))
  kind <- type_number(type, ddf)
  if (ddf == "lme4") {
    return(sequential_squares(object))
  }
  notes <- NULL
  if (kind == 1) {
    tests <- test_hypotheses(object, sequential_hypotheses(object), ddf)
  } else {
    arguments <- c("--json", flags("type", kind), flags("df", df_key(object, ddf)))
    result <- jsonlite::parse_json(run_saved(object, "anova", arguments))
    tests <- tests_frame(result$terms, pluck(result$terms, "term", ""))
    notes <- strwrap(unlist(result$notes))
  }
  tests_table(object, tests, paste("Type", strrep("I", kind)), ddf, notes)
}

type_number <- function(type, ddf) {
  offered <- if (ddf == "lme4") c(I = 1) else c(III = 3, II = 2, I = 1)
  kind <- offered[offered == (type %||% offered[1]) | names(offered) %in% type]
  if (length(kind) != 1) {
    refuse("type must be 1, 2 or 3, and lme4's own table is of type 1")
  }
  unname(kind)
}

tests_frame <- function(tests, terms) {
  frame <- frame_of(tests, NULL, c("statistic", "df", "den_df", "p_value", "scale"))
  cbind(frame, term = terms)
}

tests_table <- function(object, tests, title, ddf, notes = NULL) {
  if (all(is.na(tests$den_df))) {
    columns <- list(Chisq = tests$statistic, Df = tests$df, `Pr(>Chisq)` = tests$p_value)
    return(anova_table(columns, tests$term, c(paste(title, "Wald chi-square tests"), notes)))
  }
  columns <- list(NumDF = tests$df, DenDF = tests$den_df, `F value` = tests$statistic, `Pr(>F)` = tests$p_value)
  if (!isLMM(object) || is_compound(object)) {
    return(anova_table(columns, tests$term, c(paste(title, "Wald F tests"), notes)))
  }
  # lmerTest's mean square is F in units of the residual variance.
  mean_square <- tests$statistic / ifelse(is.na(tests$scale), 1, tests$scale) * sigma(object)^2
  columns <- c(list(`Sum Sq` = mean_square * tests$df, `Mean Sq` = mean_square), columns)
  anova_table(columns, tests$term, c(paste0(title, " Analysis of Variance Table with ", ddf, "'s method"), notes))
}

# Tests a named list of matrices, each of which has contrasts of the fixed effects in its rows.
test_hypotheses <- function(object, hypotheses, ddf) {
  if (!is.null(categories_of(object))) {
    refuse("a response of categories has only anova's tests of type 2 and 3")
  }
  testable <- lengths(hypotheses) > 0
  tests <- rep(list(list(df = 0)), length(hypotheses))
  if (any(testable)) {
    question <- list(ask = "wald", hypotheses = unname(hypotheses[testable]), df = df_key(object, ddf))
    tests[testable] <- ask(object, question, simplify = FALSE)
  }
  tests_frame(tests, as.character(names(hypotheses)))
}

# Splits the rows of a matrix that follows the fixed effects by their terms.
by_term <- function(object, rows) {
  owners <- attr(fixed_design(object, object$frame[0, , drop = FALSE]), "assign")
  lapply(setNames(seq_along(labels(object$fixed)), labels(object$fixed)), function(t) rows[owners == t, , drop = FALSE])
}

# Each term after those before it, by the rows of the design's Doolittle factor.
sequential_hypotheses <- function(object) {
  root <- qr.R(qr(fixed_design(object), tol = 0))
  by_term(object, unname(root / diag(root)))
}

sequential_squares <- function(object) {
  parts <- by_term(object, penalised_system(object, "lme4's table")$rx %*% fixef(object))
  parts <- parts[lengths(parts) > 0]
  squares <- vapply(parts, function(part) sum(part^2), 0)
  mean_squares <- squares / lengths(parts)
  columns <- list(npar = lengths(parts), `Sum Sq` = squares, `Mean Sq` = mean_squares,
                  `F value` = mean_squares / sigma(object)^2)
  anova_table(columns, as.character(names(parts)), "Analysis of Variance Table")
}
