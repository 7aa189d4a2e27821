# The random terms, in lme4's order and shapes.

# Reads from a result what it says of each of a model's random terms: the `labels` of its levels, their `keys` in
# the program, their effects' `means` and `variances`, and the `rows` of the estimates that hold its covariance.
read_effects <- function(model) {
  fit <- chosen(model)
  described <- model$result[["terms"]] %||% list(list(random_terms = model$result$random_terms))
  levels <- conditional_modes(model) %||% c(list(fit$group_effects), lapply(fit$further_effects, `[[`, "levels"))
  sizes <- vapply(described, function(term) choose(length(term$random_terms) + 1, 2), 0)
  # The first term's covariance is left out where it is infinite.
  starts <- cumsum(sizes) - sizes - (sum(sizes) - sum(model$estimates$effect == "covariance"))
  lapply(model$random, function(term) {
    t <- if (length(described) == 1) 1 else find_described(described, term, model)
    names <- unlist(described[[t]]$random_terms)
    groups <- levels_of(term, model$frame)
    keys <- pluck(levels[[t]], "group", "")
    if (!all(keys %in% groups$keys)) {
      refuse("the level ", setdiff(keys, groups$keys)[1], " of ", term$group, " has a colon and a sign that cannot be ",
             "printed: rename it")
    }
    own <- levels[[t]][match(groups$keys, keys)]
    c(groups, list(
      columns = names, index = t, means = means_of(own, groups$labels, names), variances = variances_of(own, names),
      rows = if (starts[t] < 0) rep(NA_integer_, sizes[t]) else starts[t] + seq_len(sizes[t])
    ))
  })
}

# The name of a term's factor in the program.
factor_name <- function(term, model) {
  paste(vapply(places_in(model$frame, term$written), column_name, "", model = model), collapse = ":")
}

find_described <- function(described, term, model) {
  Position(function(other) {
    other$group == factor_name(term, model) && all(unlist(other$random_terms) %in% utf8(term$names)) &&
      ("(Intercept)" %in% other$random_terms) == ("(Intercept)" %in% term$names)
  }, described)
}

# Through a link, quadrature gives the effects' means where lme4 has their modes. One node gives those.
conditional_modes <- function(model) {
  by_quadrature <- !is_linear(model) && length(model$random) == 1 && !isTRUE(model$spec$nodes == 1)
  if (is_like_lme4(model) && by_quadrature) {
    list(quietly(ask(model, list(ask = "modes"), simplify = FALSE)))
  }
}

# The levels of a term's factor, sorted by those of the variables that it crosses.
levels_of <- function(term, frame) {
  keys <- group_keys(term, frame)
  first <- which(!duplicated(keys) & !is.na(keys))
  values <- lapply(unname(frame[places_in(frame, term$crossed)]), `[`, first)
  sorted <- do.call(order, values)
  labels <- do.call(paste, c(lapply(values, as.character), sep = ":"))
  list(keys = keys[first][sorted], labels = make.unique(labels[sorted]))
}

# A level whose rows all have the weight 0 is not in the result.
means_of <- function(levels, labels, names) {
  zeros <- numeric(length(names))
  means <- vapply(levels, function(level) as.double(unlist(level$mean) %||% zeros), zeros)
  matrix(means, ncol = length(names), byrow = TRUE, dimnames = list(labels, names))
}

# As in lme4, these take the parameters as known. With point masses, only their diagonals are saved.
variances_of <- function(levels, names) {
  q <- length(names)
  unknown <- rep(NA_real_, q * q)
  diagonal <- seq(1, q * q, by = q + 1)
  values <- vapply(levels, function(level) {
    is_widened <- !is.null(level$conditional_sd)
    whole <- unlist(if (is_widened) level$conditional_covariance else level$covariance)
    whole %||% replace(unknown, diagonal, as.double(unlist(level$conditional_sd %||% level$sd %||% NA))^2)
  }, unknown)
  array(values, c(q, q, length(levels)))
}

# lme4 puts the factor with the most levels first.
by_levels <- function(terms) {
  counts <- lengths(lapply(terms, `[[`, "keys"))
  if (any(diff(counts) > 0)) terms[rev(order(counts))] else terms
}

random_terms <- function(object) {
  if (has_classes(object)) {
    refuse("this needs one law of the random effects, and the fit has classes: see ranef_classes() and ranef()")
  }
  by_levels(Map(c, object$random, object$effects))
}

ngrps.ranef_fit <- function(object, ...) { # nolint: object_name_linter.
  if (has_classes(accept(object, ...))) {
    counts <- vapply(ranef(object, condVar = FALSE), nrow, 0)
    return(counts[!duplicated(names(counts))])
  }
  terms <- random_terms(accept(object))
  counts <- setNames(as.double(lengths(lapply(terms, `[[`, "labels"))), pluck(terms, "group", ""))
  counts[!duplicated(names(counts))]
}

ranef.ranef_fit <- function(object, condVar = TRUE, drop = FALSE, whichel = NULL, ...) { # nolint: object_name_linter.
  terms <- random_terms(accept(object, ...))
  groups <- pluck(terms, "group", "")
  frames <- lapply(split(terms, factor(groups, unique(groups))), function(own) {
    frame <- as.data.frame(do.call(cbind, lapply(own, `[[`, "means")))
    variances <- lapply(own, `[[`, "variances")
    names(variances) <- vapply(own, function(term) toString(term$columns), "")
    if (drop && ncol(frame) == 1) {
      return(structure(frame[[1]], names = rownames(frame), postVar = if (condVar) as.vector(variances[[1]])))
    }
    structure(frame, postVar = if (condVar && length(own) == 1) variances[[1]] else if (condVar) variances)
  })
  if (is.character(whichel) && !all(whichel %in% groups)) {
    refuse("whichel must be among ", toString(unique(groups)))
  }
  structure(frames[whichel %||% seq_along(frames)], class = c("ranef_effects", "ranef.mer"))
}

print.ranef_effects <- function(x, ...) {
  print(unclass(x), ...)
  invisible(x)
}

as.data.frame.ranef_effects <- function(x, ...) {
  long <- Map(function(frame, group) {
    variances <- attr(frame, "postVar")
    blocks <- if (is.list(variances)) variances else list(variances)
    rows <- data.frame(
      grpvar = group, term = factor(rep(names(frame), each = nrow(frame)), unique(names(frame))),
      grp = factor(rep(rownames(frame), ncol(frame)), rownames(frame)[order(frame[[1]])]),
      condval = unlist(frame, use.names = FALSE)
    )
    if (!is.null(variances)) {
      diagonals <- lapply(blocks, function(block) lapply(seq_len(nrow(block)), function(k) block[k, k, ]))
      rows$condsd <- sqrt(unlist(diagonals, use.names = FALSE))
    }
    rows
  }, unclass(x), names(x))
  do.call(rbind, unname(long))
}

coef.ranef_fit <- function(object, ...) {
  object <- accept(object, ...)
  if (length(object$random) == 0) {
    return(fixef(object))
  }
  fixed <- fixef(object)
  for (key in unique(unlist(lapply(object$random, `[[`, "component")))) {
    own <- fixef(object, component = key)
    fixed <- c(fixed, setNames(own, qualify(key, names(own))))
  }
  effects <- unclass(ranef(object, condVar = FALSE))
  only_random <- setdiff(unlist(lapply(effects, names)), names(fixed))
  fixed <- c(setNames(numeric(length(only_random)), only_random), fixed)
  structure(class = "coef.mer", lapply(effects, function(frame) {
    sums <- matrix(fixed, nrow(frame), length(fixed), byrow = TRUE, dimnames = list(rownames(frame), names(fixed)))
    for (k in seq_along(frame)) {
      sums[, names(frame)[k]] <- sums[, names(frame)[k]] + frame[[k]]
    }
    as.data.frame(sums)
  }))
}
