# The commands that come after a fit: anova, compare, means, test and report.

anova.ranef_fit <- function(object, ..., type = 3, refit = TRUE, ddf = "Satterthwaite", test = "Chisq") {
  fits <- list(object, ...)
  if (!all(vapply(fits, inherits, TRUE, "ranef_fit"))) {
    refuse("anova compares only fits from ranef_fit(), and takes the arguments type and refit")
  }
  if (!identical(ddf, "Satterthwaite") || !test %in% c("Chisq", "LRT")) {
    refuse("anova has Satterthwaite's degrees of freedom and likelihood ratios only: leave out ddf and test")
  }
  if (length(fits) == 1) {
    return(test_terms(object, type))
  }
  longest_name <- 50 # As in lme4.
  written <- vapply(as.list(substitute(list(object, ...)))[-1], deparse1, "")
  names(fits) <- if (any(nchar(written) > longest_name)) paste0("MODEL", seq_along(fits)) else make.unique(written)
  if (refit && any(vapply(fits, is_reml, TRUE))) {
    message("refitting model(s) with ML (instead of REML)")
    fits <- lapply(fits, without_reml)
  }
  compare_fits(fits)
}

without_reml <- function(object) {
  if (!is_reml(object)) {
    return(object)
  }
  object$spec[c("reml", "bootstrap")] <- NULL
  fit_model(object)
}

anova_table <- function(columns, rows, heading) {
  structure(list2DF(columns), row.names = rows, heading = heading, class = c("anova", "data.frame"))
}

test_terms <- function(object, type) {
  result <- run_saved(object, "anova", flags("type", type))
  tests <- frame_of(result$terms, "term", c("statistic", "df", "den_df", "p_value"))
  title <- paste("Type", strrep("I", result$type))
  if (all(is.na(tests$den_df))) {
    title <- paste(title, "Wald chi-square tests")
    columns <- list(Chisq = tests$statistic, Df = tests$df, `Pr(>Chisq)` = tests$p_value)
  } else {
    title <- paste(title, "Analysis of Variance Table with Satterthwaite's method")
    # lmerTest's mean square is F in units of the residual variance.
    mean_square <- tests$statistic * sigma(object)^2
    columns <- list(`Sum Sq` = mean_square * tests$df, `Mean Sq` = mean_square, NumDF = tests$df, DenDF = tests$den_df,
                    `F value` = tests$statistic, `Pr(>F)` = tests$p_value)
  }
  anova_table(columns, tests$term, c(title, strwrap(unlist(result$notes))))
}

compare_fits <- function(fits) {
  result <- with_folder(function(folder) {
    paths <- file.path(folder, paste0("model", seq_along(fits)))
    Map(write_text, lapply(fits, `[[`, "json"), paths)
    plugins <- unique(unlist(lapply(fits, plugin_flags)))
    text <- run_ranef(c("compare", paths, "--json", plugins), folder)
    jsonlite::parse_json(text)
  })
  models <- frame_of(result$models, c("name", "formula", "note"),
                     c("parameters", "aic", "bic", "loglik", "statistic", "df", "p_value"))
  names <- names(fits)[as.integer(sub(".*model", "", models$name))]
  columns <- list(npar = models$parameters, AIC = models$aic, BIC = models$bic, logLik = models$loglik,
                  deviance = -2 * models$loglik, Chisq = models$statistic, Df = models$df,
                  `Pr(>Chisq)` = models$p_value)
  notes <- strwrap(paste0(names, ": ", models$note)[!is.na(models$note)], exdent = 2)
  anova_table(columns, names, c("Models:", paste0(names, ": ", models$formula), notes))
}

check_fit <- function(object) {
  if (!inherits(object, "ranef_fit")) {
    refuse("object must be a fit from ranef_fit(), not ", class(object)[1])
  }
}

ranef_means <- function(object, factors = NULL, by = NULL, at = list(), slope = NULL, pairs = FALSE, control = NULL,
                        contrasts = list(), adjust = NULL, level = NULL) {
  check_fit(object)
  if (length(at) > sum(nzchar(names(at)))) {
    refuse("at must name its columns, as in list(age = 10)")
  }
  join <- function(values) paste(values, collapse = ",")
  digits <- function(values) if (is.numeric(values)) vapply(as.double(values), expression_text, "") else values
  quoted <- function(values) sprintf("\"%s\"", utf8(as.character(digits(values))))
  result <- run_saved(object, "means", c(
    if (is.null(factors)) "1" else quoted(factors),
    flags("by", quoted(by)), flags("slope", slope), flags("adjust", adjust), flags("level", level),
    flags("at", sprintf("%s=%s", names(at), vapply(at, function(values) join(quoted(values)), ""))),
    flags("contrast", sprintf("%s=%s", names(contrasts) %||% seq_along(contrasts),
                              vapply(contrasts, function(weights) join(digits(weights)), ""))),
    if (!is.null(control)) flags("control", join(control)),
    if (pairs) "--pairs"
  ))
  tables <- list(
    means = means_table(result$means), typical = means_table(result$means, "typical"),
    population = means_table(result$means, "population"), contrasts = means_table(result$contrasts),
    ratios = means_table(result$contrasts, "ratio")
  )
  structure(Filter(Negate(is.null), tables), notes = unlist(result$notes), class = "ranef_means")
}

# Makes a table of means or contrasts, or of the figures under one of their keys.
means_table <- function(rows, key = NULL) {
  figures <- if (is.null(key)) rows else lapply(rows, `[[`, key)
  if (all(lengths(figures) == 0)) {
    return(NULL)
  }
  at <- lapply(rows, `[[`, "at")
  optional <- cbind(frame_of(rows, "contrast", NULL),
                    frame_of(figures, NULL, c("estimate", "se", "df", "lower", "upper", "statistic", "p_value")))
  is_shown <- colSums(!is.na(optional)) > 0 | names(optional) == "estimate"
  list2DF(c(frame_of(at, names(at[[1]]), NULL), optional[is_shown]))
}

print.ranef_means <- function(x, ...) {
  for (name in names(x)) {
    cat("$", name, "\n", sep = "")
    print(x[[name]], row.names = FALSE, ...)
    cat("\n")
  }
  writeLines(strwrap(attr(x, "notes")))
  invisible(x)
}

ranef_test <- function(object, test = NULL, replicates = 199, against = NULL) {
  check_fit(object)
  object$spec[c("bootstrap", "level", "se", "trace")] <- NULL
  arguments <- c(flags("test", test), flags("replicates", format(replicates, scientific = FALSE)),
                 flags("against", against))
  result <- with_folder(function(folder) {
    jsonlite::parse_json(run_ranef(c("test", write_spec(object, folder), "--json", arguments), folder))
  })
  frame_of(result$tests, "test", c("statistic", "p_value", "mc_se", "replicates", "failed"))
}

ranef_report <- function(object, file = tempfile(fileext = ".html")) {
  check_fit(object)
  with_folder(function(folder) {
    run_ranef(c("report", saved_arguments(object, folder), flags("out", path.expand(file))), folder)
  })
  file
}
