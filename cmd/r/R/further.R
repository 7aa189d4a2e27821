# The linear predictors after the mean's, and censoring. A model keeps the fixed terms of each in `further`, by its
# key. Their random terms are among the model's, with that key as their `component`.

further_keys <- c("inflation", "hurdle", "dispersion")

# Each may be given as a one-sided formula, or as its right side.
further_formulas <- function(spec, where) {
  lapply(setNames(nm = intersect(further_keys, names(spec))), function(key) {
    side <- tryCatch(str2lang(as.character(spec[[key]])), error = function(e) NULL)
    if (is_call_to(side, "~") && length(side) == 2) {
      side <- side[[2]]
    }
    if (is.null(side) || is_call_to(side, "~") || "." %in% all.vars(side)) {
      refuse(key, " takes a one-sided formula that names its terms, such as ~ 1 or ~ x + (1 | group)")
    }
    one_sided(side, where)
  })
}

further_fixed <- function(formula) stats::terms(one_sided(drop_bars(formula[[2]]) %||% 1, environment(formula)))

further_variables <- function(spec, where) {
  do.call(c, unname(lapply(further_formulas(spec, where), function(formula) {
    c(variables_of(further_fixed(formula)), random_variables(expand_bars(formula)))
  })))
}

# The random terms of the further predictors, whose places follow `count` others.
further_bars <- function(formulas, count) {
  terms <- list()
  for (key in names(formulas)) {
    before <- max(count, pluck(terms, "place"))
    terms <- c(terms, lapply(expand_bars(formulas[[key]]), function(term) {
      term$place <- term$place + before
      c(term, component = key)
    }))
  }
  terms
}

# The random terms of one predictor. The mean's have no component.
of_component <- function(terms, key = NULL) Filter(function(term) identical(term$component, key), terms)

qualify <- function(key, names) if (is.null(key)) names else sprintf("%s:%s", key, names)

further_places <- function(model) as.integer(unlist(lapply(model$further, places_of, model = model)))

offset_places_of <- function(model, terms) places_in(model$frame, variables_of(terms)[attr(terms, "offset")])

further_texts <- function(model) {
  Map(function(key, terms) side_text(model, terms, offset_places_of(model, terms), key),
      names(model$further), model$further)
}

# The key of the predictor of the zeros, or NULL.
zeros_of <- function(object) Find(function(key) key != "dispersion", names(object$further))

is_compound <- function(object) length(object$further) > 0 || !is.null(object$spec$censoring)

# The columns that hold limits of censoring, by their side.
limit_columns <- function(spec) {
  is_column <- function(limit) is.character(limit) && is.na(suppressWarnings(as.double(limit)))
  unlist(Filter(is_column, as.list(spec$censoring)))
}

# A row whose limit is missing has none, and must not be dropped for that.
without_missing_limits <- function(data, spec) {
  columns <- limit_columns(spec)
  for (side in names(columns)) {
    lacking <- is.na(data[[columns[[side]]]])
    if (any(lacking)) {
      warn(columns[[side]], " is empty in ", sum(lacking), " of the rows, which were taken to have no ", side, " limit")
      data[[columns[[side]]]][lacking] <- if (side == "lower") -Inf else Inf
    }
    # The program reads only finite numbers.
    if (any(is.infinite(data[[columns[[side]]]]))) {
      data[[columns[[side]]]] <- pmin(pmax(data[[columns[[side]]]], -.Machine$double.xmax), .Machine$double.xmax)
    }
  }
  data
}

further_predictor <- function(object, key, frame, terms) {
  own <- estimates_of(object, key)
  x <- design_of(object$further[[key]], frame, object$contrasts)
  x <- x[, match(own$term, make.unique(utf8(as.character(colnames(x))))), drop = FALSE]
  offsets <- Reduce(`+`, frame[offset_places_of(object, object$further[[key]])], 0)
  setNames(as.vector(x %*% own$estimate) + offsets + random_part(terms, frame, key), rownames(frame))
}

# Adds to a question the random terms that stay at their estimates, with what they add to each predictor.
with_held <- function(question, object, held, frame) {
  shift <- unlist(lapply(c(list(NULL), names(object$further)), random_part, terms = held, frame = frame))
  question[c("held", "shift")] <- list(I(pluck(held, "index") - 1), I(unname(replace(shift, is.na(shift), 0))))
  question
}

# As in glmmTMB, the mean with its zeros is that at the estimates of the terms that are kept, and at 0 for the others.
mean_with_zeros <- function(object, frame, terms) {
  question <- with_held(list(ask = "predict", marginal = TRUE), object, terms, frame)
  question$held <- I(seq_along(object$random) - 1)
  answer <- ask_rows(object, question, frame)
  by_row(answer, answer$mean)
}

# glmmTMB's names for the mean before any zeros, the chance of those, and the dispersion.
further_types <- c("conditional", "zprob", "disp")

from_further <- function(object, frame, terms, type) {
  if (type == "response") {
    return(mean_with_zeros(object, frame, terms))
  }
  key <- if (type == "zprob") zeros_of(object) else Find(function(key) key == "dispersion", names(object$further))
  if (is.null(key)) {
    refuse("type = \"", type, "\" needs a fit with ", if (type == "zprob") "inflation or hurdle" else "dispersion")
  }
  eta <- further_predictor(object, key, frame, terms)
  if (type == "zprob") stats::plogis(eta) else exp(eta)
}

# Gives contrasts of the fixed effects a zero for each coefficient of a further predictor.
over_all_coefficients <- function(object, contrasts) {
  count <- sum(object$estimates$effect %in% c("fixed", further_keys))
  cbind(contrasts, matrix(0, nrow(contrasts), max(count - ncol(contrasts), 0)))
}
