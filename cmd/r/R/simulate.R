# Drawing responses. The terms that re.form keeps stay at their estimates, and the others get new effects.
# nolint start: object_name_linter.

simulate.ranef_fit <- function(object, nsim = 1, seed = NULL, newdata = NULL, re.form = NA, use.u = FALSE,
                               allow.new.levels = FALSE, ...) {
  object <- accept(object, ...)
  check_count(nsim, "nsim")
  if (!missing(use.u) && !missing(re.form)) {
    refuse("give only one of use.u and re.form")
  }
  held <- kept_terms(object, if (use.u) NULL else re.form)
  if (!all(unlist(lapply(held, `[[`, "kept")))) {
    refuse("for simulate, re.form must name each of its terms in full")
  }
  frame <- rows_to_predict(object, newdata, random_terms(object), stats::na.pass)
  if (!allow.new.levels) {
    check_new_levels(held, frame)
  }
  if (!is.null(seed)) {
    set.seed(seed)
  }
  state <- get0(".Random.seed", globalenv())
  draw <- if (is_like_lme4(object)) draw_as_lme4 else draw_by_program
  as_simulation(object, draw(object, frame, held, nsim), frame, state)
}

# nolint end

# Makes a data frame of a matrix with a column for each draw. `state` is that of R's random numbers before them.
as_simulation <- function(object, values, frame, state) {
  nsim <- ncol(values)
  omitted <- attr(frame, "na.action")
  draws <- lapply(seq_len(nsim), function(k) stats::napredict(omitted, as_response(object, values[, k], frame)))
  rows <- names(stats::napredict(omitted, setNames(nm = rownames(frame))))
  structure(setNames(draws, paste0("sim_", seq_len(nsim))), row.names = rows, class = "data.frame", seed = state,
            na.action = omitted)
}

# Takes R's random numbers in lme4's order, so that a seed gives the same draws: the effects of all the
# replicates, level by level, and then their responses.
draw_as_lme4 <- function(object, frame, held, count) {
  terms <- random_terms(object)
  roots <- relative_roots(object)
  drawn <- by_levels(Map(function(term, root) {
    term[c("keys", "labels")] <- levels_of(term, with_own_groups(frame, term))
    c(term, list(root = root))
  }, terms, roots)[order(match(pluck(terms, "place"), pluck(object$random, "place")))])
  drawn <- Filter(function(term) !term$place %in% pluck(held, "place"), drawn)
  sizes <- vapply(drawn, function(term) length(term$keys) * nrow(term$root), 0)
  standard <- matrix(stats::rnorm(sum(sizes) * count), ncol = count)
  eta <- matrix(linear_predictor(object, frame, held), nrow(frame), count)
  for (t in seq_along(drawn)) {
    term <- drawn[[t]]
    loadings <- sigma(object) * effect_design(term, frame) %*% term$root
    before <- sum(sizes[seq_len(t - 1)]) + (level_index(term, with_own_groups(frame, term)) - 1) * ncol(loadings)
    for (k in seq_len(ncol(loadings))) {
      eta <- eta + loadings[, k] * standard[before + k, , drop = FALSE]
    }
  }
  matrix(draw_responses(object, family(object)$linkinv(eta), prior_weights(frame)), ncol = count)
}

# A row with no group is a group of its own.
with_own_groups <- function(frame, term) {
  for (k in places_in(frame, term$written)) {
    lacking <- which(is.na(frame[[k]]))
    if (length(lacking) > 0) {
      frame[[k]] <- replace(as.character(frame[[k]]), lacking, paste("row", lacking, "has none"))
    }
  }
  frame
}

draw_responses <- function(object, mean, weights) {
  if (anyNA(weights)) {
    refuse("newdata must give each row's weight, or its number of trials, as the fit's data did")
  }
  count <- length(mean)
  # A row that lacks a covariate has no mean, and R would warn of its NA.
  suppressWarnings(switch(chosen(object)$response,
    normal = mean + sigma(object) * stats::rnorm(count) / sqrt(replace(weights, weights == 0, 1)),
    binomial = stats::rbinom(count, weights, mean),
    poisson = stats::rpois(count, mean),
    negbinomial = stats::rnbinom(count, size = response_estimate(object, "size"), mu = mean),
    gamma = mean * stats::rgamma(count, 1 / sigma(object)^2) * sigma(object)^2
  ))
}

# R's own stream gives the program its seed, so that set.seed() holds.
draw_by_program <- function(object, frame, held, count) {
  question <- list(ask = "simulate", draws = count, seed = sample.int(.Machine$integer.max, 1))
  if (length(held) > 0) {
    if (isTRUE(object$result$design$nominal)) {
      refuse("a multinomial fit draws new random effects for every group: leave out re.form and use.u")
    }
    question <- with_held(question, object, held, frame)
  }
  answer <- ask_rows(object, question, frame)
  matrix(vapply(answer$draws, by_row, numeric(nrow(frame)), answer = answer), ncol = count)
}

# Gives draws the form that the response had.
as_response <- function(object, drawn, frame) {
  own <- object$frame[[1]]
  categories <- categories_of(object)
  if (!is.null(categories)) {
    factor(categories[drawn], categories, ordered = !isTRUE(object$result$design$nominal))
  } else if (!chosen(object)$response %in% c("binomial", "betabinomial")) {
    drawn
  } else if (NCOL(own) == 2) {
    structure(cbind(drawn, prior_weights(frame) - drawn), dimnames = list(NULL, colnames(own)))
  } else if (is.factor(own) || is.character(own)) {
    labels <- levels(as.factor(own))
    factor(labels[drawn + 1], labels)
  } else {
    drawn / prior_weights(frame)
  }
}
