# From a call to a spec and its data, and from the program's result to a fit.

ranef_fit <- function(formula, data = NULL, ..., subset = NULL, weights = NULL, offset = NULL, contrasts = NULL,
                      na.action = getOption("na.action", "na.omit")) { # nolint: object_name_linter.
  formula <- stats::as.formula(formula, env = parent.frame())
  if (length(formula) != 3) {
    refuse("the formula needs a response, as in y ~ x + (1 | group)")
  }
  if (!is.null(substitute(offset))) {
    formula[[3]] <- call("+", formula[[3]], call("offset", substitute(offset)))
  }
  model <- list(spec = spec_of(list(...)), data = as_frame(data, formula), formula = formula)
  model <- add_outer_variables(model)
  model <- add_weights(model, substitute(weights))
  model <- add_contrasts(model, contrasts)
  model <- add_subset(model, substitute(subset))
  model$data <- used_columns(model)
  model$spec$formula <- expression_text(model$formula)
  check_times(model)
  # na.fail stops here. The program leaves out the incomplete rows.
  model$pads <- inherits(attr(match.fun(na.action)(model$data), "na.action"), "exclude")
  model$call <- match.call()
  fit_model(model)
}

spec_of <- function(keys) {
  if (length(keys) > 0 && (is.null(names(keys)) || !all(nzchar(names(keys))))) {
    refuse("give each argument after the data a name, as in family = \"normal\"")
  }
  if (is.function(keys[["family"]]) || inherits(keys[["family"]], "family")) {
    refuse("family is the law of the random effects: for glmer's family, write response = \"binomial\" or the like")
  }
  names(keys)[names(keys) == "REML"] <- "reml"
  spec <- lapply(Filter(Negate(is.null), keys), as_value)
  if (!is.null(spec$plugins)) {
    spec$plugins <- I(normalizePath(unlist(spec$plugins), mustWork = FALSE))
  }
  under_data <- names(spec) %in% c("factors", "levels", "baselines")
  c(spec[!under_data], list(data = c(list(path = "data"), spec[under_data])))
}

# JSON would lose the names of a vector, as in c(Sex = "Male").
as_value <- function(value) {
  if (is.list(value) || !is.null(names(value))) {
    lapply(value, as_value)
  } else if (is.character(value) || is.factor(value)) {
    utf8(as.character(value))
  } else {
    value
  }
}

as_frame <- function(data, formula) {
  if (is.null(data)) {
    return(data.frame(row.names = seq_len(NROW(eval(formula[[2]], environment(formula))))))
  }
  if (!is.list(data)) {
    refuse("data must be a data frame, not ", class(data)[1])
  }
  as.data.frame(data, optional = TRUE)
}

# As in lme4, a name that is no column is looked up where the formula was written.
add_outer_variables <- function(model) {
  where <- environment(model$formula)
  constants <- list()
  for (name in setdiff(all.vars(model$formula), c(names(model$data), "pi"))) {
    value <- get0(name, where)
    twin <- names(model$data)[tolower(names(model$data)) == tolower(name)]
    if (is.null(value) || !is.atomic(value)) {
      if (length(twin) > 0) refuse("no column \"", name, "\" in data; did you mean \"", twin[1], "\"?")
    } else if (NROW(value) == nrow(model$data)) {
      model$data[[name]] <- value
    } else {
      constants[[name]] <- as.vector(value)
    }
  }
  model$formula <- stats::as.formula(resolve(model$formula, constants), env = where)
  model
}

# Weights are a column's name, with or without quotes, or any expression.
add_weights <- function(model, expression) {
  value <- eval(expression, model$data, environment(model$formula))
  if (is.null(value) || is.character(value) && length(value) == 1) {
    model$spec$weights <- value
  } else if (is.name(expression) && as.character(expression) %in% names(model$data)) {
    model$spec$weights <- as.character(expression)
  } else if (is.numeric(value) && length(value) == nrow(model$data)) {
    model$data[["(weights)"]] <- value
    model$spec$weights <- "(weights)"
  } else {
    refuse("weights must be a column's name, or a number for each row")
  }
  model
}

add_contrasts <- function(model, contrasts) {
  if (length(contrasts) > 0 && is.null(names(contrasts))) {
    refuse("contrasts must name its factors, as in list(Sex = \"contr.sum\")")
  }
  named <- default_codings(model$formula)
  for (name in names(contrasts)) {
    coding <- contrasts[[name]]
    if (is_named_coding(coding)) {
      named[[name]] <- coding
    } else if (name %in% names(model$data)) {
      column <- droplevels(as.factor(model$data[[name]]))
      stats::contrasts(column) <- coding
      model$data[[name]] <- column
    } else {
      refuse("contrasts names ", name, ", which is not a column of the data")
    }
  }
  if (length(named) > 0) {
    model$spec$data$contrasts <- named
  }
  model
}

# A subset in quotes is the spec's key. Any other picks rows, as in lme4.
add_subset <- function(model, expression) {
  value <- eval(expression, model$data, environment(model$formula))
  if (is.null(value) || is.character(value) && length(value) == 1) {
    model$spec$subset <- value
  } else {
    model$data <- model$data[if (is.logical(value)) value & !is.na(value) else value, , drop = FALSE]
  }
  model
}

# The names that the formula and the keys may read.
variables_of <- function(model) {
  spec <- model$spec
  in_subset <- if (!is.null(spec$subset)) tryCatch(all.vars(str2lang(spec$subset)), error = function(e) NULL)
  in_errors <- unlist(lapply(unlist(spec[c("variance", "correlation")]), function(text) {
    c(text, trimws(strsplit(as.character(text), "[{}:,]")[[1]]))
  }))
  in_data <- c(unlist(spec$data$factors), names(spec$data$levels), names(spec$data$contrasts))
  utf8(c(all.vars(model$formula), spec$weights, in_subset, in_errors, in_data))
}

used_columns <- function(model) {
  used <- utf8(names(model$data)) %in% variables_of(model)
  kept <- model$data[used]
  names(kept) <- names(model$data)[used] # Two of one name are then refused, and not renamed.
  attr(kept, "others") <- names(model$data)[!used]
  kept
}

# R counts a time in seconds, and the program a date in quotes in days.
check_times <- function(model) {
  has_times <- any(vapply(model$data, inherits, TRUE, "POSIXt"))
  if (has_times && any(grepl("[<>]=? *[\"']|[\"'] *[<>]", c(model$spec$formula, model$spec$subset)))) {
    refuse("a time cannot be compared with a date in quotes here: make the test a column, or use as.Date() first")
  }
}

write_spec <- function(model, folder) {
  write_frame(model$data, file.path(folder, "data"))
  write_text(to_json(model$spec), file.path(folder, "spec.json"))
}

# Fits a model, or a fit again. The result holds no path and no process, so it can be saved.
fit_model <- function(model) {
  model[c("text", "json")] <- with_folder(function(folder) {
    result <- file.path(folder, "fit.json")
    text <- run_ranef(c("fit", write_spec(model, folder), "--out", result), folder, result = result)
    list(text, read_text(result))
  })
  model$result <- jsonlite::parse_json(model$json)
  model$estimates <- estimates_frame(chosen(model)$estimates)
  structure(model, class = "ranef_fit")
}

chosen <- function(object) object$result$fits[[object$result$selected + 1]]

estimates_frame <- function(estimates) {
  words <- c("effect", "term", "group")
  figures <- c("estimate", "se", "lower", "upper", "statistic", "df", "p_value", "boot_se", "boot_lower", "boot_upper")
  frame_of(estimates, words, figures)
}

# Makes a data frame of JSON objects, with NA for a key that is left out.
frame_of <- function(objects, words, figures) {
  columns <- c(
    lapply(words, function(key) pluck(objects, key, NA_character_)),
    lapply(figures, function(key) pluck(objects, key))
  )
  list2DF(setNames(columns, c(words, figures)))
}

update.ranef_fit <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  changes <- as.list(match.call(expand.dots = FALSE)$...)
  if (length(changes) > sum(nzchar(names(changes)))) {
    refuse("give each change a name, as in reml = FALSE")
  }
  kept <- as.list(object$call)[-1]
  names(kept)[names(kept) == "REML"] <- "reml"
  replaced <- c("formula", "offset", sub("^REML$", "reml", names(changes)))
  kept <- kept[!names(kept) %in% replaced]
  formula <- if (missing(formula.)) object$formula else stats::update.formula(object$formula, formula.)
  call <- as.call(c(object$call[[1]], formula = formula, kept, changes))
  if (!evaluate) {
    return(call)
  }
  # The old arguments mean what they did where the fit was made.
  where <- new.env(parent = parent.frame())
  for (name in setdiff(unlist(lapply(kept, all.vars)), unlist(lapply(changes, all.vars)))) {
    if (exists(name, environment(object$formula))) {
      assign(name, get(name, environment(object$formula)), where)
    }
  }
  eval(with_own_data(call, object, kept$data, where), where)
}

# A fit that was read from a file may have outlived its data frame. Its own copy then serves.
with_own_data <- function(call, object, data, where) {
  call[[1]] <- quote(ranef::ranef_fit)
  if (is.null(data) || is.list(tryCatch(eval(data, where), error = function(e) NULL))) {
    return(call)
  }
  where$saved_data <- object$data
  call$data <- quote(saved_data)
  if (identical(call$subset, object$call$subset)) call$subset <- object$spec$subset
  if (identical(call$weights, object$call$weights)) call$weights <- object$spec$weights
  call
}
