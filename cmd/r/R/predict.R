# What a fit predicts for rows: its own, or new ones.

# Under na.exclude, results for the fit's own rows have an NA for each row that was left out.
padded <- function(object, values) stats::napredict(attr(object$frame, "na.action"), values)

unpadded <- function(object) {
  object$frame <- structure(object$frame, na.action = NULL)
  object
}

offset_in <- function(object, frame) {
  Reduce(`+`, lapply(frame[offset_places(object)], function(x) as.vector(bare_column(x))), numeric(nrow(frame)))
}

# The place of each row's group among a term's levels. It is NA for a new or a missing one.
level_index <- function(term, frame) match(group_keys(term, frame), term$keys)

effect_design <- function(term, frame) {
  z <- design_of(term$effects, frame, term$contrasts)
  z[, match(term$columns, qualify(term$component, make.unique(utf8(colnames(z))))), drop = FALSE]
}

# What some random terms add to the mean's linear predictor, or to that of a key. A new level adds nothing.
random_part <- function(terms, frame, key = NULL) {
  Reduce(`+`, init = numeric(nrow(frame)), lapply(of_component(terms, key), function(term) {
    means <- unname(term$means)[level_index(term, frame), , drop = FALSE]
    rowSums(effect_design(term, frame) * replace(means, is.na(means), 0))
  }))
}

linear_predictor <- function(object, frame = object$frame, terms = random_terms(object)) {
  fixed <- as.vector(fixed_design(object, frame) %*% object$beta)
  setNames(fixed + offset_in(object, frame) + random_part(terms, frame), rownames(frame))
}

# The random terms that re.form keeps.
kept_terms <- function(object, random_part) {
  terms <- random_terms(object)
  if (is.null(random_part) || identical(random_part, NA)) {
    return(if (is.null(random_part)) terms else list())
  }
  if (!inherits(random_part, "formula")) {
    refuse("re.form must be NULL, NA or a formula such as ~ (1 | group)")
  }
  lapply(expand_bars(random_part), function(wanted) {
    names <- colnames(tryCatch(design_of(wanted$effects, object$frame[0, , drop = FALSE]), error = function(e) NULL))
    term <- Find(function(own) setequal(own$written, wanted$written) && all(names %in% own$columns), terms)
    if (is.null(term) || is.null(names)) {
      refuse("re.form has (", deparse1(wanted$bar), "), which is not among the fit's random terms")
    }
    term$means[, !term$columns %in% names] <- 0
    term$kept <- term$columns %in% names
    term
  })
}

# The model frame of new rows, with all that the fixed terms and some random ones need.
rows_to_predict <- function(object, newdata, terms, na_action, learn = FALSE) {
  if (is.null(newdata)) {
    return(object$frame)
  }
  needed <- c(fixed_places(object), further_places(object), membership_places(object), slope_places(object, terms))
  optional <- c(group_places(object), offset_places(object), error_places(object), if (learn) 1)
  frame <- new_frame(object, newdata, needed, optional)
  if (!learn && NCOL(frame[[1]]) == 2) {
    frame[[1]] <- cbind(0, new_trials(object, as.data.frame(newdata, optional = TRUE)))
  }
  offset <- match("(offset)", names(frame))
  if (!is.na(offset) && !has_inputs(object, offset, newdata)) {
    warn("newdata does not give the argument offset, so that is taken as 0")
    frame[[offset]] <- numeric(nrow(frame))
  }
  read <- unique(c(needed, group_places(object, terms), offset_places(object)))
  omitted <- attr(match.fun(na_action)(frame[read]), "na.action")
  structure(if (length(omitted) > 0) frame[-omitted, , drop = FALSE] else frame, na.action = omitted)
}

# In cbind(dead, total - dead) the trials are known without the deaths. Such rows show themselves by giving one
# sum, whatever stands in for what they lack.
new_trials <- function(object, data) {
  read <- columns_read(object$expressions[[1]], object)
  sums <- lapply(1:2, function(probe) {
    for (k in seq_along(read)) {
      given <- data[[read[k]]] %||% rep(NA_real_, nrow(data))
      data[[read[k]]] <- replace(given, is.na(given), probe * k^2)
    }
    tryCatch(rowSums(evaluate_variable(object, 1, data)), error = function(e) rep(NA_real_, nrow(data)))
  })
  ifelse(sums[[1]] == sums[[2]], sums[[1]], NA_real_)
}

check_new_levels <- function(terms, frame) {
  for (term in terms) {
    unseen <- group_keys(term, frame)[is.na(level_index(term, frame))]
    if (length(unseen) > 0) {
      refuse("newdata has new or missing levels of ", term$group, ", such as ", unseen[1], ", which the fit has not ",
             "seen: set allow.new.levels = TRUE for the population's prediction, or re.form = NA")
    }
  }
}

# nolint start: object_name_linter.

predict.ranef_fit <- function(object, newdata = NULL, re.form = NULL, type = NULL, allow.new.levels = marginal || learn,
                              marginal = FALSE, interval = FALSE, level = 0.95, learn = FALSE, random.only = FALSE,
                              na.action = stats::na.pass, se.fit = FALSE, ...) {
  object <- accept(object, ...)
  check_flags(marginal = marginal, interval = interval, learn = learn, random.only = random.only, se.fit = se.fit)
  if (!missing(level) && !interval) {
    refuse("level is the coverage of interval = TRUE: for predictions without the random effects, use re.form = NA")
  }
  question <- list(ask = "predict", marginal = marginal, interval = interval, level = level, learn = learn)
  type <- prediction_type(object, type, averaged = any(marginal, interval, learn))
  is_linear_only <- any(!is.null(re.form), random.only, se.fit)
  by_program <- is_by_program(object, type, is_linear_only)
  terms <- kept_terms(object, re.form)
  frame <- rows_to_predict(object, newdata, terms, na.action, learn)
  if (!allow.new.levels) {
    check_new_levels(terms, frame)
  }
  pad <- function(values) stats::napredict(attr(frame, "na.action"), values)
  if (by_program) {
    return(pad(expected_response(object, question, frame, type)))
  }
  values <- lapply(from_predictor(object, frame, terms, type, random.only, isTRUE(se.fit)), pad)
  if (isTRUE(se.fit)) values else values$fit
}

# nolint end

# Whether a prediction needs more than the linear predictor.
is_by_program <- function(object, type, is_linear_only) {
  is_averaged <- !type %in% c("link", "response", further_types)
  if (is_averaged && is_linear_only) {
    refuse("re.form, random.only and se.fit serve only a linear predictor: for an average over the groups, use ",
           "marginal = TRUE alone")
  }
  is_averaged || is_serial(object) && !is_linear_only
}

from_predictor <- function(object, frame, terms, type, random_only, with_errors) {
  if (type %in% c("zprob", "disp") || type == "response" && !is.null(zeros_of(object))) {
    if (random_only || with_errors) {
      refuse("random.only and se.fit serve the mean's own predictor: use type = \"link\" or \"conditional\"")
    }
    return(list(fit = from_further(object, frame, terms, type)))
  }
  eta <- if (random_only) random_part(terms, frame) else linear_predictor(object, frame, terms)
  link <- if (type == "link") stats::make.link("identity") else family(object)
  values <- list(fit = link$linkinv(eta))
  if (with_errors) {
    values$se.fit <- predictor_errors(object, frame, terms, random_only) * abs(link$mu.eta(eta))
  }
  lapply(values, setNames, rownames(frame))
}

# Under serial correlation, a row's neighbours say something of its error too.
is_serial <- function(object) !is.null(chosen(object)$structure$correlation)

# As in lme4, the default is the link's scale, but for what is an average over the random effects.
prediction_type <- function(object, type, averaged) {
  if (!is.null(categories_of(object))) {
    return(if (match.arg(type, c("response", "prob", "class")) == "class") "class" else "prob")
  }
  all_types <- c("link", "response", "mean", further_types)
  type <- match.arg(type, if (averaged) c("mean", "response", "link") else all_types)
  if (averaged && type == "link" && !identical(chosen(object)$link, "identity")) {
    refuse("marginal, interval and learn give predictions on the response's scale: leave out type = \"link\"")
  }
  if (averaged) "mean" else type
}

# Asks the program about the rows of a model frame. `places` then gives each row its place in the answer's lists,
# and has the rows' names.
ask_rows <- function(object, question, frame = object$frame) {
  question$fitted <- identical(frame, object$frame)
  answer <- ask(object, question, if (!question$fitted) frame)
  answer$places <- setNames(match(seq_len(nrow(frame)), answer$source + 1), rownames(frame))
  answer
}

by_row <- function(answer, values) setNames(as.double(values)[answer$places], names(answer$places))

# The response's mean, or its categories' probabilities, over what is known of the random effects.
expected_response <- function(object, question, frame, type) {
  answer <- ask_rows(object, question, frame)
  categories <- categories_of(object)
  if (is.null(categories)) {
    mean <- by_row(answer, answer$mean)
    limits <- if (question$interval) cbind(lwr = by_row(answer, answer$lower), upr = by_row(answer, answer$upper))
    return(if (question$interval) cbind(fit = mean, limits) else mean)
  }
  if (question$interval) {
    refuse("categories have no interval: leave it out")
  }
  probabilities <- matrix(as.double(answer$probabilities), ncol = length(categories), byrow = TRUE)
  probabilities <- probabilities[answer$places, , drop = FALSE]
  dimnames(probabilities) <- list(names(answer$places), categories)
  if (type != "class") {
    return(probabilities)
  }
  setNames(factor(categories[max.col(probabilities, "first")], categories), rownames(probabilities))
}

fitted.ranef_fit <- function(object, ...) predict(accept(object, ...), type = "response")
