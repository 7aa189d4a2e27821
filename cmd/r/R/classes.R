# Latent classes: the key `classes`, what a fit says of them, and the methods that differ for such a fit.

# Takes ~ time and "time" alike. The sides stay text in the spec, so that a fit can be saved and updated.
classes_key <- function(classes) {
  if (!is.list(classes) || !is.character(classes$of %||% NA) && !inherits(classes$of, "formula")) {
    refuse("classes is a list that names the groups, as in list(of = \"id\", count = 3, mixture = ~ time)")
  }
  lapply(classes, function(value) if (inherits(value, "formula")) deparse1(value[[length(value)]]) else value)
}

side_of <- function(text) {
  tryCatch(stats::as.formula(paste("~", sub("^\\s*~", "", text %||% "1"))), error = function(e) {
    refuse("classes has \"", text, "\" where the right side of a formula belongs, such as ~ time")
  })
}

# The variables of the factor that is classified. Its name need not be one that R could parse.
classified <- function(spec) {
  lapply(gsub("^`|`$", "", unlist(strsplit(as.character(spec$classes$of), ":", fixed = TRUE))), as.name)
}

# The variables that the key adds to a model frame.
class_variables <- function(spec) {
  c(classified(spec), variables_of(stats::terms(side_of(spec$classes$membership))))
}

membership_places <- function(model) {
  places_in(model$frame, variables_of(stats::terms(side_of(model$spec$classes$membership))))
}

classified_places <- function(model) places_in(model$frame, classified(model$spec))

# The key as the program reads it, in the columns that it is handed.
program_classes <- function(model) {
  classes <- model$spec[["classes"]]
  for (key in intersect(c("mixture", "membership"), names(classes))) {
    terms <- stats::terms(side_of(classes[[key]]))
    for (variable in if (key == "mixture") variables_of(terms)) {
      if (!any(vapply(variables_of(model$fixed), identical, TRUE, variable))) {
        refuse(deparse1(variable), " is in the classes' mixture, and is no fixed term of the formula: add it there")
      }
    }
    classes[[key]] <- terms_text(model, terms)
  }
  classes
}

class_effects <- c("class", "membership")

has_classes <- function(object) !is.null(object$spec$classes)

require_classes <- function(object) {
  object <- accept(object)
  if (!has_classes(object)) {
    refuse("this fit has no classes: fit with classes = list(of = \"id\", count = 3, mixture = ~ time)")
  }
  object
}

ranef_classes <- function(object) {
  object <- require_classes(object)
  fit <- chosen(object)
  own <- by_class(object$estimates[object$estimates$effect == "class", ])
  is_coefficient <- startsWith(rownames(own), "class[")
  is_share <- startsWith(rownames(own), "share[")
  numbers <- seq_along(fit$classes$sizes)
  tables <- list(
    shares = cbind(own[is_share, c("class", "estimate", "se", "lower", "upper")], size = unlist(fit$classes$sizes)),
    coefficients = own[is_coefficient, ],
    variances = own[!is_coefficient & !is_share, c("class", "term", "estimate", "se", "lower", "upper")],
    membership = by_class(object$estimates[object$estimates$effect == "membership", ]),
    odds_ratios = by_class(estimates_frame(fit$classes$odds_ratios))[c("class", "term", "estimate", "lower", "upper",
                                                                       "p_value")],
    counts = counts_table(object$result)
  )
  c(lapply(tables, `rownames<-`, NULL), list(
    entropy = fit$classes$entropy,
    mean_probabilities = matrix(unlist(fit$classes$mean_probabilities), length(numbers), byrow = TRUE,
                                dimnames = list(likeliest = numbers, class = numbers))
  ))
}

# Splits terms such as class[2].time and share[2] into a class and what is left.
by_class <- function(estimates) {
  pattern <- "^([^[]*)\\[([0-9]+)\\]\\.?(.*)$"
  rest <- sub(pattern, "\\3", estimates$term)
  figures <- estimates[c("estimate", "se", "lower", "upper", "statistic", "df", "p_value")]
  data.frame(class = as.integer(sub(pattern, "\\2", estimates$term)),
             term = ifelse(nzchar(rest), rest, sub(pattern, "\\1", estimates$term)), figures,
             row.names = estimates$term)
}

counts_table <- function(result) {
  fits <- result$fits
  classes <- lapply(fits, `[[`, "classes")
  data.frame(
    classes = pluck(fits, "masses"), frame_of(fits, NULL, c("loglik", "parameters")),
    frame_of(lapply(fits, `[[`, "criteria"), NULL, names(fits[[result$selected + 1]]$criteria)),
    entropy = pluck(classes, "entropy"), smallest = vapply(classes, function(own) min(unlist(own$sizes)), 0),
    frame_of(lapply(fits, `[[`, "search"), NULL, c("runs", "reached")), chosen = seq_along(fits) == result$selected + 1
  )
}

class_keys <- function(object, frame) group_keys(list(written = classified(object$spec)), frame)

ranef_classify <- function(object, newdata = NULL) {
  object <- require_classes(object)
  frame <- object$frame
  groups <- chosen(object)$group_effects
  if (!is.null(newdata)) {
    frame <- new_frame(object, newdata, c(1, term_places(object), group_places(object), offset_places(object)),
                       error_places(object))
    files <- saved_files(object, frame_bytes(hand_over(object, frame)))
    groups <- jsonlite::parse_json(run_ranef(c("groups", "fit", "data", "--json"), files)$text)$groups
    groups <- Filter(function(group) !is.null(group$class), groups)
  }
  keys <- class_keys(object, frame)
  first <- which(!duplicated(keys) & keys %in% pluck(groups, "group", ""))
  own <- groups[match(keys[first], pluck(groups, "group", ""))]
  data.frame(frame[first, classified_places(object), drop = FALSE], class_columns(own, chosen(object)$effective_masses),
             row.names = NULL, check.names = FALSE)
}

# The levels of further terms have no class.
class_columns <- function(groups, count) {
  values <- lapply(groups, function(group) group$probabilities %||% rep(NA, count))
  probabilities <- matrix(as.double(unlist(values)), ncol = count, byrow = TRUE,
                          dimnames = list(NULL, paste0("probability_", seq_len(count))))
  data.frame(class = max.col(probabilities, "first"), probabilities)
}

ranef_outcome <- function(object, outcome, data, level = NULL) {
  object <- require_classes(object)
  if (!is.character(outcome) || length(outcome) != 1 || !outcome %in% names(data)) {
    refuse("outcome must name a column of data, which has the groups too")
  }
  known <- !is.na(data[[outcome]])
  keys <- class_keys(object, new_frame(object, data, classified_places(object)))[known]
  values <- data[[outcome]][known]
  differs <- which(values != values[match(keys, keys)] & !is.na(keys))
  if (length(differs) > 0) {
    refuse(outcome, " must have one value for each group, and has several for ", keys[differs[1]])
  }
  column <- setNames(list(values[match(class_keys(object, object$frame), keys)]), paste0("(", outcome, ")"))
  arguments <- c("outcome", "fit", "data", names(column), "--json", flags("level", level))
  result <- jsonlite::parse_json(run_ranef(arguments, saved_files(object, own_frame(object, column)))$text)
  table <- function(rows) {
    frame <- frame_of(rows, c("class", "category"), c("estimate", "se", "df", "lower", "upper", "p_value"))
    frame[colSums(!is.na(frame)) > 0]
  }
  list(means = table(result$means), contrasts = table(result$contrasts),
       test = frame_of(list(result$test), NULL, c("statistic", "df", "den_df", "p_value")))
}

# nolint start: object_name_linter.
predict.ranef_class_fit <- function(object, newdata = NULL, class = NULL, marginal = FALSE, interval = FALSE,
                                    level = 0.95, learn = FALSE, type = NULL, na.action = stats::na.pass, ...) {
  object <- accept(object, ...)
  check_flags(marginal = marginal, interval = interval, learn = learn)
  question <- list(ask = "predict", marginal = marginal, interval = interval, level = level, learn = learn,
                   class = class_number(class))
  frame <- rows_to_predict(object, newdata, object$random, na.action, learn)
  values <- expected_response(object, question, frame, prediction_type(object, type, averaged = TRUE))
  stats::napredict(attr(frame, "na.action"), values)
}

simulate.ranef_class_fit <- function(object, nsim = 1, seed = NULL, newdata = NULL, class = NULL, ...) {
  object <- accept(object, ...)
  check_count(nsim, "nsim")
  frame <- rows_to_predict(object, newdata, object$random, stats::na.pass)
  if (!is.null(seed)) {
    set.seed(seed)
  }
  state <- get0(".Random.seed", globalenv())
  question <- list(ask = "simulate", draws = nsim, seed = sample.int(.Machine$integer.max, 1),
                   class = class_number(class))
  answer <- ask_rows(object, question, frame)
  as_simulation(object, matrix(vapply(answer$draws, by_row, numeric(nrow(frame)), answer = answer), ncol = nsim), frame,
                state)
}

# A group's effects are its class's distance from the fixed effects, and its own within that class.
ranef.ranef_class_fit <- function(object, condVar = TRUE, ...) {
  object <- accept(object, ...)
  fit <- chosen(object)
  first <- list(written = classified(object$spec), crossed = classified(object$spec), group = object$spec$classes$of)
  saved <- c(list(list(random_terms = object$result$random_terms, levels = fit$group_effects)), fit$further_effects)
  terms <- c(list(first), lapply(fit$further_effects, function(own) {
    Find(function(term) factor_name(term, object) == own$group, object$random)
  }))
  frames <- Map(function(term, own) {
    groups <- levels_of(term, object$frame)
    levels <- own$levels[match(groups$keys, pluck(own$levels, "group", ""))]
    names <- unlist(own$random_terms)
    structure(as.data.frame(means_of(levels, groups$labels, names)), postVar = if (condVar) variances_of(levels, names))
  }, terms, saved)
  structure(setNames(frames, pluck(terms, "group", "")), class = c("ranef_effects", "ranef.mer"))
}
# nolint end

class_number <- function(class) {
  if (!is.null(class)) {
    check_count(class, "class")
  }
  class %||% 0
}
