# The commands that come after a fit: means, test and report.

ranef_means <- function(object, factors = NULL, by = NULL, at = list(), slope = NULL, pairs = FALSE, control = NULL,
                        contrasts = list(), adjust = NULL, level = NULL, df = NULL) {
  object <- accept(object)
  if (length(at) > sum(nzchar(names(at)))) {
    refuse("at must name its columns, as in list(age = 10)")
  }
  join <- function(values) paste(values, collapse = ",")
  quoted <- function(values) sprintf("\"%s\"", gsub("\"", "\"\"", as_text(values), fixed = TRUE))
  result <- jsonlite::parse_json(run_saved(object, "means", c(
    "--json",
    if (is.null(factors)) "1" else quoted(factors),
    flags("by", quoted(by)), flags("slope", slope), flags("adjust", adjust), flags("level", level), flags("df", df),
    flags("at", sprintf("%s=%s", names(at), vapply(at, function(values) join(quoted(values)), ""))),
    flags("contrast", sprintf("%s=%s", names(contrasts) %||% seq_along(contrasts),
                              vapply(contrasts, function(weights) join(as_text(weights)), ""))),
    if (!is.null(control)) flags("control", join(as_text(control))),
    if (pairs) "--pairs"
  )))
  tables <- list(
    means = means_table(result$means), typical = means_table(result$means, "typical"),
    population = means_table(result$means, "population"), contrasts = means_table(result$contrasts),
    ratios = means_table(result$contrasts, "ratio"), probabilities = means_table(result$probabilities)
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
  optional <- cbind(frame_of(rows, c("contrast", "category"), NULL),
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
  object <- accept(object)
  check_count(replicates, "replicates")
  object$spec[c("bootstrap", "level", "se", "trace")] <- NULL
  arguments <- c(flags("test", test), flags("replicates", replicates), flags("against", against))
  result <- jsonlite::parse_json(run_ranef(c("test", "spec.json", "--json", arguments), spec_files(object))$text)
  frame_of(result$tests, "test", c("statistic", "p_value", "mc_se", "replicates", "failed"))
}

ranef_report <- function(object, file = tempfile(fileext = ".html"), anonymous = FALSE) {
  run_saved(accept(object), "report", c(flags("out", path.expand(file)), if (anonymous) "--anonymous"))
  file
}
