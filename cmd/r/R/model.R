# From a call to a model. R evaluates the formula, and a model keeps:
#   frame        the model frame
#   expressions  what gives each of its columns from other data, and `anchors`, as in variables.R
#   data, rows   the columns that those read, and the places of the frame's rows among theirs
#   fixed        the fixed terms, with their `contrasts`
#   random       the random terms, as in expand_bars(), each with its `contrasts` and its effects' `names`

# `extras` holds the unevaluated subset, weights and offset.
new_model <- function(formula, data, extras, na_action, contrasts, spec) {
  check_bars(formula)
  formula <- expand_dot(formula, data)
  whole <- frame_formula(formula, spec)
  inputs <- gather_inputs(whole, data, extras)
  environment(whole) <- inputs$where
  data <- without_missing_limits(declare_factors(inputs$data, spec$data), spec)
  extras <- Filter(Negate(is.null), lapply(extras, unquote, data, inputs$where))
  arguments <- c(list(whole, quote(data)), extras,
                 list(na.action = na_action, drop.unused.levels = TRUE, row = seq_len(nrow(data))))
  frame <- tryCatch(eval(as.call(c(quote(stats::model.frame), arguments))), error = function(e) {
    refuse(conditionMessage(e))
  })
  model <- list(formula = formula, spec = spec[names(spec) != "data"], data = data, rows = frame[["(row)"]],
                extras = extras[sprintf("(%s)", names(extras)) %in% names(frame)], frame = tidy_frame(frame))
  check_frame(model$frame)
  model$contrasts <- name_contrasts(contrasts, model$frame)
  add_terms(add_expressions(model))
}

# A formula that has every variable, with those that describe the errors.
frame_formula <- function(formula, spec) {
  others <- c(random_variables(expand_bars(formula)), further_variables(spec, environment(formula)),
              lapply(error_columns(spec), as.name), class_variables(spec))
  formula[[3]] <- sum_of(c(fixed_formula(formula)[[3]], others))
  formula
}

# The columns that the keys `variance`, `correlation` and `censoring` name. The first two may be lists.
error_columns <- function(spec, keys = c("of", "time", "limit")) {
  values <- unlist(spec[c("variance", "correlation")])
  # The series of a correlation may be the combinations a:b.
  is_series <- grepl("^correlation.*of$", names(values))
  values <- c(values[!is_series], unlist(lapply(unname(values[is_series]), function(of) {
    parts <- trimws(strsplit(of, ":", fixed = TRUE)[[1]])
    setNames(parts, rep("of", length(parts)))
  })))
  limits <- if ("limit" %in% keys) limit_columns(spec)
  unique(as.character(c(values[sub(".*[.]", "", names(values)) %in% keys], limits)))
}

# Copies what a model reads, so that it means the same later and in another session. What has a value for each
# row joins the data. Other values, and the workspace's functions, go into an environment.
gather_inputs <- function(formula, data, extras) {
  outer <- environment(formula)
  if (is.environment(data)) {
    outer <- data
    data <- NULL
  }
  if (!is.null(data) && !is.list(data)) {
    refuse("data must be a data frame, not ", class(data)[1])
  }
  expressions <- c(formula, extras, lapply(extras, quoted_expression, data, outer))
  names <- unique(unlist(lapply(expressions, all.vars)))
  if (anyDuplicated(names(data)[names(data) %in% names])) {
    refuse("two columns of data have one name, which the model reads: rename one")
  }
  check_names(formula, data, outer)
  values <- lapply(setNames(nm = names), function(name) if (name %in% names(data)) data[[name]] else get0(name, outer))
  values <- lapply(Filter(Negate(is.null), values), function(x) if (inherits(x, "POSIXlt")) as.POSIXct(x) else x)
  count <- if (is.data.frame(data)) nrow(data) else NROW(eval(formula[[2]], values, outer))
  by_row <- vapply(values, function(x) (is.atomic(x) || is.data.frame(x)) && NROW(x) == count, TRUE)
  called <- setdiff(unlist(lapply(expressions, all.names)), setdiff(names, names(values)[by_row]))
  called <- intersect(called, ls(globalenv(), all.names = TRUE))
  functions <- Filter(Negate(is.null), lapply(setNames(nm = called), get0, outer, mode = "function"))
  row_names <- if (is.data.frame(data)) .row_names_info(data, 0) else .set_row_names(count)
  list(data = structure(values[by_row], row.names = row_names, class = "data.frame"),
       where = list2env(c(values[!by_row], functions), parent = with_helpers(outer)))
}

# Lends a formula ns(), bs() and dummy(), where its own environment has none.
with_helpers <- function(where) {
  helpers <- list(ns = splines::ns, bs = splines::bs, dummy = dummy)
  list2env(helpers[!vapply(names(helpers), exists, TRUE, where, mode = "function")], parent = where)
}

# R would say only that the object was not found, or that a function is of the wrong type.
check_names <- function(formula, data, where) {
  for (variable in Filter(is.name, variables_of(stats::terms(formula)))) {
    name <- as.character(variable)
    value <- get0(name, where)
    if (!name %in% names(data) && (is.null(value) || is.function(value))) {
      distances <- utils::adist(name, as.character(names(data)), ignore.case = TRUE)
      near <- names(data)[distances <= min(distances, 2)]
      refuse("no column \"", name, "\" in data", if (length(near) > 0) paste0("; did you mean \"", near[1], "\"?"))
    }
  }
}

# Returns the expression that an argument has in quotes, as in weights = "w", or else NULL.
quoted_expression <- function(expression, data, where) {
  value <- if (is.name(expression)) tryCatch(eval(expression, data, where), error = function(e) NULL) else expression
  if (is.character(value) && length(value) == 1) {
    if (value %in% names(data)) as.name(value) else str2lang(value)
  }
}

unquote <- function(expression, data, where) quoted_expression(expression, data, where) %||% expression

# Heeds the keys `factors`, `levels` and `baselines`.
declare_factors <- function(data, keys) {
  for (name in unique(c(unlist(keys$factors), names(keys$levels), names(keys$baselines)))) {
    if (!name %in% names(data)) {
      refuse("factors, levels or baselines names ", name, ", which is not a column that the model reads")
    }
    column <- as.factor(data[[name]])
    listed <- as.character(unlist(keys$levels[[name]]) %||% levels(column))
    baseline <- as.character(keys$baselines[[name]])
    unlisted <- setdiff(c(levels(droplevels(column)), baseline), listed)
    if (length(unlisted) > 0) {
      refuse("\"", unlisted[1], "\" is not among the levels of ", name, ", which are ", toString(listed, 200))
    }
    order <- union(baseline, listed)
    data[[name]] <- if (identical(order, levels(column))) column else factor(column, order)
  }
  data
}

# As in lme4, text becomes a factor. A response stays text, whose order nobody has chosen.
tidy_frame <- function(frame) {
  frame[["(row)"]] <- NULL
  terms <- attr(frame, "terms")
  attr(frame, "terms") <- structure(terms, dataClasses = attr(terms, "dataClasses")[names(frame)])
  for (k in which(vapply(frame, is.character, TRUE))) {
    frame[[k]] <- if (k > 1) factor(frame[[k]]) else frame[[k]]
  }
  frame
}

check_frame <- function(frame) {
  if (nrow(frame) == 0) {
    refuse("no rows are left to fit: each fails the subset, or has a missing value")
  }
  if (anyNA(frame, recursive = TRUE)) {
    refuse("the rows to fit have missing values: use na.action = na.omit or na.exclude")
  }
  for (name in intersect(c("(weights)", "(offset)"), names(frame))) {
    if (!is.numeric(frame[[name]]) || NCOL(frame[[name]]) != 1) {
      refuse(gsub("[()]", "", name), " must be a number for each row")
    }
  }
}

# Takes "sum" for "contr.sum", and dose for factor(dose).
name_contrasts <- function(contrasts, frame) {
  if (length(contrasts) > sum(nzchar(names(contrasts)))) {
    refuse("contrasts must name its factors, as in list(Sex = \"contr.sum\")")
  }
  variables <- variables_of(attr(frame, "terms"))
  factors <- which(!vapply(frame[seq_along(variables)], is.numeric, TRUE))
  named <- list()
  for (name in names(contrasts)) {
    reading <- factors[vapply(variables[factors], function(variable) identical(all.vars(variable), name), TRUE)]
    columns <- if (name %in% names(factors)) name else names(reading)
    if (length(columns) == 0) {
      refuse("contrasts names ", name, ", which is not a factor in the formula")
    }
    coding <- contrasts[[name]]
    is_short <- is.character(coding) && coding[1] %in% c("treatment", "sum", "helmert", "poly")
    named[columns] <- list(if (is_short) paste0("contr.", coding) else coding)
  }
  named
}

# The places of variables among the columns of a model frame.
places_in <- function(frame, variables) {
  known <- variables_of(attr(frame, "terms"))
  vapply(variables, function(variable) Position(function(other) identical(other, variable), known), 0L)
}

# Gives some terms the environment and the predvars that their variables have in the model frame.
as_in_frame <- function(terms, frame) {
  all <- attr(frame, "terms")
  predvars <- attr(all, "predvars")[c(1, 1 + places_in(frame, variables_of(terms)))]
  environment(terms) <- environment(all)
  structure(terms, predvars = predvars)
}

# Reads the terms from the formula, which may be a part of the one that made the frame.
add_terms <- function(model) {
  none <- model$frame[0, , drop = FALSE]
  model$fixed <- as_in_frame(stats::terms(fixed_formula(model$formula)), none)
  formulas <- further_formulas(model$spec, environment(model$formula))
  model$further <- lapply(formulas, function(formula) as_in_frame(further_fixed(formula), none))
  codings <- do.call(c, lapply(unname(c(list(model$fixed), model$further)), function(terms) {
    attr(design_of(terms, none, model$contrasts), "contrasts")
  }))
  model$contrasts <- codings[!duplicated(names(codings))]
  bars <- expand_bars(model$formula)
  model$random <- lapply(c(bars, further_bars(formulas, max(0, pluck(bars, "place")))), function(term) {
    if (!is.null(attr(term$effects, "offset"))) {
      refuse("(", deparse1(term$bar), ") cannot hold an offset")
    }
    term$effects <- as_in_frame(term$effects, none)
    z <- design_of(term$effects, none)
    c(term, list(contrasts = attr(z, "contrasts"), names = qualify(term$component, colnames(z))))
  })
  model
}

# The model matrix of some terms on a model frame.
design_of <- function(terms, frame, contrasts = NULL) {
  terms <- stats::delete.response(terms)
  places <- places_in(frame, variables_of(terms))
  frame[places] <- lapply(frame[places], bare_column)
  contrasts <- contrasts[names(contrasts) %in% names(frame)[places]]
  stats::model.matrix(terms, frame, contrasts.arg = if (length(contrasts) > 0) contrasts)
}

# Takes off a class whose numbers are not those that it stores, or that has missing codes of its own.
bare_column <- function(x) {
  if (!is.object(x) || is.factor(x) || is.matrix(x)) {
    return(x)
  }
  values <- if (inherits(x, "integer64")) as.double(x) else as.vector(unclass(x))
  replace(values, is.na(x), NA)
}

# Indicators of a factor's levels, for a random term in which each is to stand alone.
dummy <- function(f, levelsToKeep) { # nolint: object_name_linter.
  f <- as.factor(f)
  kept <- if (missing(levelsToKeep)) levels(f)[-1] else levelsToKeep
  indicators <- diag(nlevels(f))[as.integer(f), , drop = FALSE]
  dimnames(indicators) <- list(seq_along(f), levels(f))
  indicators[, kept, drop = FALSE]
}
