# Fitting again: with other arguments, another response, other terms or fewer rows.

update.ranef_fit <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  object <- accept(object)
  changes <- as.list(match.call(expand.dots = FALSE)$...)
  if (length(changes) > sum(nzchar(names(changes)))) {
    refuse("give each change a name, as in REML = FALSE")
  }
  kept <- as.list(object$call)[-1]
  kept <- kept[!tolower(names(kept)) %in% c("formula", tolower(names(changes)))]
  formula <- if (missing(formula.)) object$formula else stats::update.formula(object$formula, formula.)
  extras <- changes[names(changes) %in% c("subset", "weights", "offset")]
  environment(formula) <- with_callers_values(environment(formula), c(formula, extras), parent.frame())
  maker <- call("::", quote(ranef), as.name(object$maker))
  call <- as.call(c(maker, formula = formula, kept, Filter(Negate(is.null), changes)))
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
  # A fit that was read from a file may have outlived its data. Its own copy then serves.
  if (!"data" %in% names(changes) && !has_data(object, kept$data, where)) {
    where$saved_data <- object$data
    call$data <- quote(saved_data)
    environment(call$formula) <- with_callers_values(surroundings(object), c(formula, extras), parent.frame())
  }
  eval(call, where)
}

# A change may read what only its caller can see, such as the index of a loop in a function.
with_callers_values <- function(where, expressions, caller) {
  names <- unique(unlist(lapply(expressions, all.names)))
  unseen <- Filter(function(name) !exists(name, where) && exists(name, caller), names)
  if (length(unseen) == 0) where else list2env(mget(unseen, caller, inherits = TRUE), parent = where)
}

has_data <- function(object, data, where) {
  data <- tryCatch(eval(data, where), error = function(e) NULL)
  is_there <- function(name) {
    value <- get0(name, environment(object$formula))
    name %in% names(data) || !is.null(value) && !is.function(value)
  }
  all(vapply(names(object$data), is_there, TRUE))
}

# Narrows a fit's spec to the model that was chosen, with no bootstrap.
as_chosen <- function(object) {
  fit <- chosen(object)
  spec <- object$spec
  spec[c("criterion", "bootstrap", "masses")] <- NULL
  spec$family <- c(list(name = fit$family), fit$family_options)
  spec$response <- c(list(name = fit$response), fit$response_options)
  spec$masses <- if (!is.null(fit[["masses"]]) && fit[["masses"]] > 0) fit[["masses"]]
  spec$reml <- if (is_linear(object)) is_reml(object)
  spec$variance <- fit$structure$variance
  spec$correlation <- fit$structure$correlation
  object$spec <- spec
  object
}

# Fits the chosen model with some keys changed. The user has had its warnings already.
refit_with <- function(object, ...) {
  object <- as_chosen(object)
  object$spec[names(list(...))] <- list(...)
  quietly(fit_model(object))
}

# Lets through only the warning that a fit did not converge.
quietly <- function(work) {
  withCallingHandlers(suppressMessages(work), ranef_warning = function(condition) {
    if (!inherits(condition, "ranef_unconverged")) invokeRestart("muffleWarning")
  })
}

without_reml <- function(object) {
  if (!is_reml(object)) {
    return(object)
  }
  object$call$reml <- NULL
  object$call[[if (object$maker == "lmer") "REML" else "reml"]] <- FALSE
  refit_with(object, reml = FALSE)
}

# Fits some of a fit's terms to the very same rows.
refit_terms <- function(object, formula) {
  object$formula <- formula
  object$call$formula <- formula
  refit_with(add_terms(object))
}

# Fits the same columns in some of the rows.
refit_rows <- function(object, kept) {
  object$frame <- structure(object$frame[kept, , drop = FALSE], na.action = NULL)
  object$rows <- object$rows[kept]
  refit_with(object)
}

refitML.ranef_fit <- function(x, ...) without_reml(accept(x, ...)) # nolint: object_name_linter.

refit.ranef_fit <- function(object, newresp = NULL, ...) { # nolint: object_name_linter.
  object <- as_chosen(accept(object, ...))
  if (is.list(newresp)) {
    if (length(newresp) != 1) {
      refuse("newresp must be one response: for several, use lapply(newresp, refit, object = fit)")
    }
    newresp <- newresp[[1]]
  }
  omitted <- attr(object$frame, "na.action")
  if (length(omitted) > 0 && NROW(newresp) == nrow(object$frame) + length(omitted)) {
    newresp <- pick(newresp, -omitted)
  }
  if (!is.null(newresp)) {
    if (NROW(newresp) != nrow(object$frame) || NCOL(newresp) != NCOL(object$frame[[1]]) || anyNA(newresp)) {
      refuse("newresp must have the form of the fit's response, with a value in each of its ", nobs(object), " rows")
    }
    object$frame[[1]] <- newresp
  }
  fit_model(object)
}

bootMer.ranef_fit <- function(x, FUN, nsim = 1, seed = NULL, use.u = FALSE, # nolint: object_name_linter.
                              re.form = NA, type = "parametric", ...) { # nolint: object_name_linter.
  x <- accept(x, ...)
  if (!identical(type, "parametric")) {
    refuse("bootMer is parametric only: to resample the groups, fit with bootstrap = list(kind = \"groups\")")
  }
  statistic <- match.fun(FUN)
  original <- statistic(x)
  draws <- simulate(x, nsim, seed, re.form = if (use.u) NULL else re.form)
  values <- vapply(draws, function(response) {
    tryCatch(statistic(quietly(refit.ranef_fit(x, response))), ranef_error = function(e) original * NA)
  }, original * 1)
  values <- matrix(values, nsim, byrow = TRUE, dimnames = list(NULL, names(original)))
  failed <- sum(rowSums(is.na(values)) > 0)
  if (failed > 0) {
    warn(failed, " of the ", nsim, " replicates failed, and are NA")
  }
  structure(class = c("bootMer", "boot"), bootFail = failed, boot_type = "boot", list(
    t0 = original, t = values, R = nsim, data = x$frame, seed = attr(draws, "seed"), statistic = statistic,
    sim = "parametric", call = match.call()
  ))
}
