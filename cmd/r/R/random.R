# The random terms, in lme4's order and shapes.

# Describes each random term: its group, the names of its effects, its levels' effects, and the
# rows of the estimates that hold its covariance. `place` is its place in ranef's own order.
random_terms <- function(object) {
  result <- object$result
  fit <- chosen(object)
  only <- expression_text(find_calls(object$formula[[3]], is_bar)[[1]][[3]])
  described <- result[["terms"]] %||% list(list(group = only, random_terms = result$random_terms))
  effects <- c(list(fit$group_effects), lapply(fit$further_effects, `[[`, "levels"))
  sizes <- vapply(described, function(term) choose(length(term$random_terms) + 1, 2), 0)
  # The first term's covariance is left out where it is infinite.
  starts <- cumsum(sizes) - sizes - (sum(sizes) - sum(object$estimates$effect == "covariance"))
  terms <- lapply(seq_along(described), function(t) {
    name_as_lme4(object, list(
      group = gsub("`", "", described[[t]]$group, fixed = TRUE), names = unlist(described[[t]]$random_terms),
      effects = effects[[t]], labels = pluck(effects[[t]], "group", ""), place = t,
      rows = if (starts[t] < 0) rep(NA_integer_, sizes[t]) else starts[t] + seq_len(sizes[t])
    ))
  })
  counts <- lengths(effects)
  if (any(diff(counts) > 0)) terms[rev(order(counts))] else terms
}

# lme4 calls the inner factor of a/b "b:a", and sorts combinations by their factors' own levels.
name_as_lme4 <- function(object, term) {
  columns <- strsplit(term$group, ":", fixed = TRUE)[[1]]
  parts <- strsplit(term$labels, ":", fixed = TRUE)
  if (length(columns) < 2 || !all(columns %in% names(object$data)) || any(lengths(parts) != length(columns))) {
    return(term)
  }
  parts <- asplit(do.call(rbind, parts), 2)
  if (term$group %in% nested_groups(object$formula)) {
    columns <- rev(columns)
    parts <- rev(parts)
  }
  places <- Map(function(labels, column) match(labels, levels(as.factor(column))), parts, object$data[columns])
  sorted <- do.call(order, unname(places))
  term$group <- paste(columns, collapse = ":")
  term$labels <- do.call(paste, c(parts, sep = ":"))[sorted]
  term$effects <- term$effects[sorted]
  term
}

count_levels <- function(object, ...) {
  terms <- random_terms(object)
  counts <- setNames(lengths(lapply(terms, `[[`, "labels")), pluck(terms, "group", ""))
  counts[!duplicated(names(counts))]
}

ranef.ranef_fit <- function(object, condVar = TRUE, drop = FALSE, whichel = NULL, ...) { # nolint: object_name_linter.
  chkDots(...)
  terms <- random_terms(object)
  groups <- pluck(terms, "group", "")
  frames <- lapply(split(terms, factor(groups, unique(groups))), function(own) {
    frame <- as.data.frame(do.call(cbind, lapply(own, means_of)))
    if (condVar) {
      variances <- lapply(own, variances_of)
      names(variances) <- vapply(own, function(term) toString(term$names), "")
      frame <- structure(frame, postVar = if (length(own) == 1) variances[[1]] else variances)
    }
    if (drop && ncol(frame) == 1) setNames(frame[[1]], rownames(frame)) else frame
  })
  structure(frames[whichel %||% TRUE], class = c("ranef_effects", "ranef.mer"))
}

means_of <- function(term) {
  means <- as.double(unlist(lapply(term$effects, `[[`, "mean")))
  matrix(means, ncol = length(term$names), byrow = TRUE, dimnames = list(term$labels, term$names))
}

# The posterior covariance of each level's effects. With point masses, only its diagonal is saved.
variances_of <- function(term) {
  q <- length(term$names)
  values <- vapply(term$effects, function(effect) {
    partial <- matrix(NA_real_, q, q)
    diag(partial) <- unlist(effect[["sd"]] %||% NA_real_)^2
    as.double(unlist(effect$covariance) %||% partial)
  }, numeric(q * q))
  array(values, c(q, q, length(term$effects)))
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
  fixed <- fixef(object)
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

VarCorr.ranef_fit <- function(x, sigma = 1, ...) {
  terms <- random_terms(x)
  values <- estimates_of(x, "covariance")$estimate
  matrices <- lapply(terms, function(term) {
    covariance <- matrix(0, length(term$names), length(term$names), dimnames = list(term$names, term$names))
    covariance[lower.tri(covariance, diag = TRUE)] <- values[term$rows]
    covariance[upper.tri(covariance)] <- t(covariance)[upper.tri(covariance)]
    deviations <- sqrt(diag(covariance))
    correlation <- covariance / outer(deviations, deviations)
    diag(correlation) <- 1
    structure(covariance, stddev = deviations, correlation = correlation)
  })
  names(matrices) <- make.unique(pluck(terms, "group", ""))
  structure(matrices, sc = stats::sigma(x), useSc = nrow(scale_of(x)) > 0 || chosen(x)$response == "gamma",
            class = c("ranef_varcorr", "VarCorr.merMod"))
}

as.data.frame.ranef_varcorr <- function(x, row.names = NULL, # nolint: object_name_linter.
                                        optional = FALSE, order = c("cov.last", "lower.tri"), ...) {
  variances_first <- match.arg(order) == "cov.last"
  rows <- Map(function(covariance, group) {
    at <- which(lower.tri(covariance, diag = TRUE), arr.ind = TRUE)
    at <- at[base::order(variances_first & at[, 1] != at[, 2]), , drop = FALSE]
    is_variance <- at[, 1] == at[, 2]
    names <- rownames(covariance)
    data.frame(
      grp = group, var1 = names[at[, 2]], var2 = ifelse(is_variance, NA_character_, names[at[, 1]]),
      vcov = covariance[at],
      sdcor = ifelse(is_variance, attr(covariance, "stddev")[at[, 1]], attr(covariance, "correlation")[at])
    )
  }, unclass(x), names(x))
  if (attr(x, "useSc")) {
    scale <- attr(x, "sc")
    rows <- c(rows, list(data.frame(grp = "Residual", var1 = NA, var2 = NA, vcov = scale^2, sdcor = scale)))
  }
  data.frame(do.call(rbind, unname(rows)), row.names = NULL)
}

print.ranef_varcorr <- function(x, digits = max(3, getOption("digits") - 2), comp = "Std.Dev.", ...) {
  rows <- as.data.frame(x)
  rows <- rows[is.na(rows$var2), ]
  correlations <- unlist(lapply(unclass(x), function(covariance) {
    cells <- formatC(attr(covariance, "correlation"), digits = 3, format = "f")
    vapply(seq_len(nrow(cells)), function(i) paste(cells[i, seq_len(i - 1)], collapse = " "), "")
  }))
  shown <- cbind(
    Groups = ifelse(duplicated(rows$grp), "", rows$grp), Name = rows$var1,
    Variance = if (any(startsWith("Variance", comp))) format(rows$vcov, digits = digits),
    Std.Dev. = if (any(startsWith("Std.Dev.", comp))) format(rows$sdcor, digits = digits),
    Corr = if (any(nzchar(correlations))) correlations[seq_len(nrow(rows))]
  )
  rownames(shown) <- rep("", nrow(shown))
  print(shown, quote = FALSE, na.print = "")
  invisible(x)
}

# The estimates of the covariances and of sigma squared, in lme4's order.
spread_estimates <- function(object, estimates = object$estimates) {
  rows <- unlist(lapply(random_terms(object), `[[`, "rows"))
  rbind(estimates_of(object, "covariance", estimates)[rows, ], scale_of(object, estimates))
}

# The standard deviations and correlations in lme4's order, with the limits of the former.
spread_table <- function(object, estimates = object$estimates) {
  table <- as.data.frame(VarCorr(object), order = "lower.tri")
  variances <- spread_estimates(object, estimates)[seq_len(nrow(table)), ]
  table$lower <- sqrt(ifelse(is.na(table$var2), pmax(variances$lower, 0), NA))
  table$upper <- sqrt(ifelse(is.na(table$var2), variances$upper, NA))
  table
}

spread_names <- function(table, old) {
  if (old) {
    return(ifelse(is.na(table$var1), ".sigma", sprintf(".sig%02d", seq_len(nrow(table)))))
  }
  names <- ifelse(is.na(table$var2), paste0("sd_", table$var1), paste0("cor_", table$var2, ".", table$var1))
  ifelse(is.na(table$var1), "sigma", paste0(names, "|", table$grp))
}
