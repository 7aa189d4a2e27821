# From a call to a spec, and from the program's result to a fit.

ranef_fit <- function(formula, data = NULL, ..., subset = NULL, weights = NULL, offset = NULL, contrasts = NULL,
                      na.action = getOption("na.action", "na.omit")) { # nolint: object_name_linter.
  formula <- stats::as.formula(formula, env = parent.frame())
  extras <- list(subset = substitute(subset), weights = substitute(weights), offset = substitute(offset))
  model <- new_model(formula, data, extras, na.action, contrasts, spec_of(list(...)))
  model$call <- match.call()
  model$maker <- "ranef_fit"
  fit_model(model)
}

spec_of <- function(keys) {
  if (length(keys) > 0 && (is.null(names(keys)) || !all(nzchar(names(keys))))) {
    refuse("give each argument after the data a name, as in family = \"normal\"")
  }
  if (is.function(keys[["family"]]) || inherits(keys[["family"]], "family")) {
    refuse("family is the law of the random effects: for glmer's family, write response = \"binomial\" or the like, ",
           "or call glmer()")
  }
  names(keys)[names(keys) == "REML"] <- "reml"
  keys$classes <- if (!is.null(keys[["classes"]])) classes_key(keys$classes)
  spec <- lapply(Filter(Negate(is.null), keys), as_value)
  if (!is.null(spec$plugins)) {
    spec$plugins <- I(normalizePath(unlist(spec$plugins), mustWork = FALSE))
  }
  under_data <- names(spec) %in% c("factors", "levels", "baselines")
  c(spec[!under_data], list(data = spec[under_data]))
}

# JSON would lose the names of a vector, as in c(Sex = "Male").
as_value <- function(value) {
  if (inherits(value, "formula")) {
    utf8(deparse1(value))
  } else if (is.list(value) || !is.null(names(value))) {
    lapply(value, as_value)
  } else if (is.character(value) || is.factor(value)) {
    utf8(as.character(value))
  } else {
    value
  }
}

# A component is a name, or a list of its name and its options.
component_name <- function(component) if (is.list(component)) component$name else component

spec_files <- function(model) {
  spec <- c(model$spec, list(formula = program_formula(model), data = "data"))
  spec[names(model$further)] <- further_texts(model)
  if (!is.null(spec$plugins) && !is.null(model[["result"]])) {
    spec$plugins <- I(plugin_paths(model))
  }
  spec$classes <- program_classes(model)
  weights <- match("(weights)", names(model$frame))
  spec$weights <- if (!is.na(weights)) column_name(model, weights)
  list(spec.json = charToRaw(to_json(spec)), data = own_frame(model))
}

# Fits a model, or a fit again. The result holds no path and no process, so it can be saved.
fit_model <- function(model) {
  handler <- if (model$maker == "ranef_fit") identity else as_message
  output <- withCallingHandlers(run_ranef(c("fit", "spec.json", "--json"), spec_files(model)), ranef_warning = handler)
  model$text <- output$summary
  model$json <- output$text
  model$result <- jsonlite::parse_json(model$json)
  as_fit(model)
}

as_fit <- function(model) {
  model$estimates <- estimates_frame(chosen(model)$estimates)
  model$effects <- if (!has_classes(model)) read_effects(model)
  fixed <- estimates_of(model, "fixed")
  model$beta <- pluck(chosen(model)$estimates, "estimate")[model$estimates$effect == "fixed"]
  model$coefficients <- list(fixed = setNames(fixed$estimate, fixed$term)) # Where car looks, as in a fit of nlme.
  model$theta <- response_estimate(model, "size") # Where performance looks, as in a fit of MASS::glm.nb.
  structure(model, class = c(if (has_classes(model)) "ranef_class_fit", "ranef_fit"))
}

chosen <- function(object) object$result$fits[[object$result$selected + 1]]

estimates_frame <- function(estimates) {
  words <- c("effect", "term", "group")
  figures <- c("estimate", "se", "lower", "upper", "statistic", "df", "p_value", "boot_se", "boot_lower", "boot_upper")
  frame <- frame_of(estimates, words, figures)
  # With a mass at infinity, such a figure serves predictions but estimates nothing.
  frame$estimate[pluck(estimates, "undetermined", FALSE)] <- NA
  frame
}

# Makes a data frame of JSON objects, with NA for a key that is left out.
frame_of <- function(objects, words, figures) {
  columns <- c(
    lapply(words, function(key) pluck(objects, key, NA_character_)),
    lapply(figures, function(key) pluck(objects, key))
  )
  list2DF(setNames(columns, c(words, figures)))
}
