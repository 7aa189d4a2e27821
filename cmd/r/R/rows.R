# What a fit says of rows: predictions, residuals, draws and their plot.

categories_of <- function(object) unlist(object$result$design$categories)

# Asks about new rows, or about the fit's own. `places` then gives each row of the result its
# place in the answer's lists, and has the rows' names.
ask_rows <- function(object, question, newdata = NULL) {
  question$fitted <- is.null(newdata)
  data <- newdata %||% object$data
  answer <- ask(object, question, data)
  places <- setNames(match(seq_len(nrow(data)), answer$source + 1), rownames(data))
  answer$places <- if (question$fitted && !object$pads) places[!is.na(places)] else places
  answer
}

by_row <- function(answer, values) setNames(as.double(values)[answer$places], names(answer$places))

fitted_rows <- function(object) sort(ask(object, list(ask = "simulate", fitted = TRUE))$source + 1)

model.frame.ranef_fit <- function(formula, ...) {
  rows <- formula$data[fitted_rows(formula), , drop = FALSE]
  structure(rows, others = NULL)
}

weights.ranef_fit <- function(object, ...) {
  if (is.null(object$spec$weights)) rep(1, nobs(object)) else model.frame(object)[[object$spec$weights]]
}

model.matrix.ranef_fit <- function(object, ...) {
  rows <- model.frame(object)
  terms <- unlist(object$result$design$fixed)
  x <- ask(object, list(ask = "grid"), grid = rows)$x
  matrix(as.double(x), nrow(rows), length(terms), byrow = TRUE, dimnames = list(rownames(rows), terms))
}

# Keeps the columns that the fit reads. With fixed_only, any value serves for one that only random terms do.
new_rows <- function(object, newdata, with_response, fixed_only = FALSE) {
  if (is.null(newdata)) {
    return(NULL)
  }
  newdata <- as_frame(newdata, object$formula)
  response <- setdiff(all.vars(object$formula[[2]]), all.vars(object$formula[[3]]))
  wanted <- setdiff(names(object$data), if (!with_response) response)
  rows <- newdata[names(newdata) %in% wanted]
  if (fixed_only) {
    slopes <- unlist(lapply(find_calls(object$formula[[3]], is_bar), function(bar) all.vars(bar[[2]])))
    lacking <- setdiff(intersect(slopes, wanted), c(names(rows), all.vars(fixed_formula(object$formula))))
    if (length(lacking) > 0) {
      rows[lacking] <- model.frame(object)[rep(1, nrow(rows)), lacking, drop = FALSE]
    }
  }
  structure(rows, others = setdiff(names(newdata), names(object$data)))
}

is_none <- function(random_part) {
  identical(random_part, NA) || inherits(random_part, "formula") && length(all.vars(random_part)) == 0
}

predict.ranef_fit <- function(object, newdata = NULL,
                              re.form = NULL, type = NULL, allow.new.levels = NULL, # nolint: object_name_linter.
                              marginal = FALSE, interval = FALSE, level = 0.95, learn = FALSE, ...) {
  chkDots(...)
  type <- prediction_type(object, type, on_response = marginal || interval || learn)
  if (!is.null(re.form) && any(marginal, interval, learn, !is.null(categories_of(object)))) {
    refuse("re.form serves only a linear predictor: for an average over the groups, use marginal = TRUE alone")
  }
  question <- list(ask = "predict", marginal = marginal, interval = interval, level = level, learn = learn)
  answer <- ask_rows(object, question, new_rows(object, newdata, interval || learn, is_none(re.form)))
  if (is.null(re.form)) {
    check_new_levels(answer$unseen - answer$learnt, allow.new.levels)
  }
  values <- predicted_values(object, answer, re.form, type)
  if (interval) cbind(fit = values, lwr = by_row(answer, answer$lower), upr = by_row(answer, answer$upper)) else values
}

# As in lme4, the default is the link's scale, but for what exists only on the response's.
prediction_type <- function(object, type, on_response) {
  if (!is.null(categories_of(object))) {
    return(match.arg(type, c("response", "prob", "class")))
  }
  if (on_response && identical(type, "link") && !identical(chosen(object)$link, "identity")) {
    refuse("marginal, interval and learn give predictions on the response's scale: leave out type = \"link\"")
  }
  match.arg(type, if (on_response) c("response", "link") else c("link", "response"))
}

check_new_levels <- function(count, allowed) {
  if (count > 0 && isFALSE(allowed)) {
    refuse("newdata has levels that the fit has not seen: set allow.new.levels = TRUE")
  }
  if (count > 0 && is.null(allowed)) {
    warn("the population's prediction is used for new or missing groups (", count, "); ",
         "allow.new.levels = TRUE says that this is meant")
  }
}

predicted_values <- function(object, answer, random_part, type) {
  if (!is.null(categories_of(object))) {
    return(predicted_categories(answer, categories_of(object), type))
  }
  link <- chosen(object)$link
  if (is.null(random_part) && (type == "response" || identical(link, "identity"))) {
    return(by_row(answer, answer$mean))
  }
  eta <- Reduce(`+`, answer$random[kept_terms(object, random_part)], answer$fixed)
  by_row(answer, if (type == "response") stats::make.link(link)$linkinv(eta) else eta)
}

predicted_categories <- function(answer, categories, type) {
  probabilities <- matrix(as.double(answer$probabilities), ncol = length(categories), byrow = TRUE)
  probabilities <- probabilities[answer$places, , drop = FALSE]
  dimnames(probabilities) <- list(names(answer$places), categories)
  if (type != "class") {
    return(probabilities)
  }
  setNames(factor(categories[max.col(probabilities, "first")], categories), rownames(probabilities))
}

# The places of the random terms that re.form keeps. It must name each of its factors' terms in full.
kept_terms <- function(object, random_part) {
  terms <- random_terms(object)
  places <- pluck(terms, "place")
  if (is.null(random_part) || is_none(random_part)) {
    return(if (is.null(random_part)) places else integer())
  }
  if (!inherits(random_part, "formula")) {
    refuse("re.form must be NULL, NA or a formula such as ~ (1 | group)")
  }
  columns <- lapply(terms, function(term) strsplit(term$group, ":", fixed = TRUE)[[1]])
  unique(unlist(lapply(find_calls(random_part[[length(random_part)]], is_bar), function(bar) {
    groups <- all.vars(bar[[3]])
    wanted <- if (is_call_to(bar[[3]], "/")) Reduce(c, groups, accumulate = TRUE) else list(groups)
    on_group <- vapply(columns, function(own) any(vapply(wanted, setequal, TRUE, own)), TRUE)
    names <- colnames(model.matrix(stats::as.formula(call("~", bar[[2]])), droplevels(model.frame(object))))
    kept <- on_group & vapply(terms, function(term) all(term$names %in% names), TRUE)
    if (!setequal(names, unlist(lapply(terms[kept], `[[`, "names")))) {
      refuse("re.form has (", expression_text(bar), "), which is not among the fit's random terms")
    }
    places[kept]
  })))
}

fitted.ranef_fit <- function(object, ...) predict(object, type = "response", ...)

residuals.ranef_fit <- function(object, type = c("response", "pearson", "deviance", "quantile"), scaled = FALSE,
                                seed = 0, ...) {
  chkDots(...)
  type <- match.arg(type)
  answer <- ask_rows(object, list(ask = "predict", residuals = TRUE, seed = seed))
  values <- switch(type,
    response = answer$residuals,
    quantile = answer$quantile_residuals,
    pearson = weighted_residuals(object, answer) %||% answer$pearson_residuals,
    deviance = weighted_residuals(object, answer) %||% deviance_residuals(object, answer)
  )
  if (is.null(values)) {
    refuse("this model has no ", type, " residuals: use type = \"quantile\"")
  }
  by_row(answer, values) / if (scaled) sigma(object) else 1
}

has_plain_errors <- function(object) {
  chosen(object)$response == "normal" && length(chosen(object)$structure) == 0
}

# As in lme4, these are not divided by sigma.
weighted_residuals <- function(object, answer) {
  if (has_plain_errors(object)) {
    weights <- if (is.null(object$spec$weights)) 1 else object$data[[object$spec$weights]][answer$source + 1]
    answer$residuals * sqrt(weights)
  }
}

deviance_residuals <- function(object, answer) {
  families <- list(binomial = stats::binomial, poisson = stats::poisson, gamma = stats::Gamma)
  family <- families[[chosen(object)$response]]
  if (!is.null(family)) {
    squares <- family()$dev.resids(as.double(answer$y), as.double(answer$mean), as.double(answer$trials %||% 1))
    sign(answer$residuals) * sqrt(pmax(squares, 0))
  }
}

simulate.ranef_fit <- function(object, nsim = 1, seed = NULL, newdata = NULL,
                               re.form = NA, use.u = FALSE, # nolint: object_name_linter.
                               allow.new.levels = TRUE, ...) { # nolint: object_name_linter.
  chkDots(...)
  if (use.u || !is_none(re.form)) {
    refuse("simulate draws new random effects for every group: leave out re.form and use.u")
  }
  if (!is.numeric(nsim) || length(nsim) != 1 || !isTRUE(nsim >= 1 && nsim == round(nsim))) {
    refuse("nsim must be a whole number, at least 1")
  }
  # Without a seed, R's own stream gives one, so that set.seed() holds. The program's has no sign.
  seed <- (seed %||% sample.int(.Machine$integer.max, 1)) %% 2^32
  answer <- ask_rows(object, list(ask = "simulate", draws = nsim, seed = seed), new_rows(object, newdata, TRUE))
  draws <- lapply(answer$draws, function(drawn) {
    as_response(object, unname(by_row(answer, drawn)), unname(by_row(answer, answer$trials)))
  })
  structure(setNames(draws, paste0("sim_", seq_len(nsim))), row.names = names(answer$places), class = "data.frame",
            seed = seed)
}

# Gives draws the form that the response had.
as_response <- function(object, drawn, trials) {
  design <- object$result$design
  response <- object$formula[[2]]
  labels <- unlist(design$response_levels)
  if (!is.null(categories_of(object))) {
    factor(categories_of(object)[drawn], categories_of(object), ordered = !isTRUE(design$nominal))
  } else if (is_call_to(response, "cbind")) {
    structure(cbind(drawn, trials - drawn), dimnames = list(NULL, vapply(as.list(response)[-1], deparse1, "")))
  } else if (isTRUE(design$weights_are_trials)) {
    drawn / trials
  } else if (is.null(labels) || chosen(object)$response != "binomial") {
    drawn
  } else if (identical(labels, c("FALSE", "TRUE"))) {
    drawn == 1
  } else {
    factor(labels[drawn + 1], labels)
  }
}

plot.ranef_fit <- function(x, form = NULL, abline = if (is.null(form)) 0, ...) {
  x$pads <- FALSE
  axes <- list()
  if (is.null(form)) {
    type <- if (has_plain_errors(x)) "pearson" else "quantile"
    # For categories, the horizontal axis has the probability of the first.
    shown <- data.frame(residual = residuals(x, type), fitted = as.matrix(fitted(x))[, 1])
    is_categorical <- !is.null(categories_of(x))
    axes <- list(xlab = if (is_categorical) paste("Probability of", categories_of(x)[1]) else "Fitted value",
                 ylab = if (type == "pearson") "Residual" else "Quantile residual")
  } else {
    shown <- c(as.list(model.frame(x)), list(. = x))
  }
  line <- if (length(abline) == 1) list(h = abline) else abline
  arguments <- list(form %||% (residual ~ fitted), data = shown, grid = TRUE, abline = line)
  drawn <- do.call(lattice::xyplot, c(arguments, utils::modifyList(axes, list(...))))
  print(drawn)
  invisible(drawn)
}
