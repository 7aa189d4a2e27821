# Errors, warnings, and the checks that every method makes.

`%||%` <- function(value, otherwise) if (is.null(value)) otherwise else value

refuse <- function(...) {
  stop(errorCondition(paste0(...), class = "ranef_error"))
}

warn <- function(..., class = NULL) {
  warning(warningCondition(paste0(...), class = c(class, "ranef_warning")))
}

# Returns a fit in today's form, and refuses any argument that its method had no name for.
accept <- function(object, ...) {
  if (!inherits(object, "ranef_fit")) {
    refuse("object must be a fit from ranef, not ", class(object)[1])
  }
  refuse_unused(...)
  if (is.null(object[["frame"]])) migrate(object) else object
}

refuse_unused <- function(...) {
  if (...length() > 0) {
    given <- as.list(substitute(list(...)))[-1]
    name <- c(names(given), "")[1]
    refuse("the argument ", if (nzchar(name)) name else deparse1(given[[1]]), " is not offered here: leave it out")
  }
}

check_level <- function(level) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    refuse("level must lie between 0 and 1, such as 0.95")
  }
}

check_flags <- function(...) {
  flags <- list(...)
  for (name in names(flags)) {
    if (!isTRUE(flags[[name]]) && !isFALSE(flags[[name]])) {
      refuse(name, " must be TRUE or FALSE, not ", deparse1(flags[[name]]))
    }
  }
}

check_count <- function(count, name) {
  if (!is.numeric(count) || length(count) != 1 || !isTRUE(count >= 1 && count == round(count))) {
    refuse(name, " must be a whole number, at least 1")
  }
}

# Whether lme4 could have fitted the model.
is_like_lme4 <- function(object) length(object$random) > 0 && is_textbook_model(object)

# Whether lme4 could have, or without a random term lm() or glm().
is_textbook_model <- function(object) {
  fit <- chosen(object)
  fit$family == "normal" && is.null(fit[["objective"]]) && length(fit$structure) == 0 && has_textbook_response(object)
}

has_textbook_response <- function(object) {
  is_known <- chosen(object)$response %in% c("normal", "binomial", "poisson", "negbinomial", "gamma")
  is_known && !is_compound(object) && !is_linear_variance(object)
}

require_like_lme4 <- function(object, what) {
  if (!is_like_lme4(object)) {
    refuse(what, " needs a model that lme4 has too: a random term with normal effects, ",
           "independent errors, and a response of glmer's")
  }
}
