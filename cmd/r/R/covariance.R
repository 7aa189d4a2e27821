# The covariances of the random terms.

VarCorr.ranef_fit <- function(x, sigma = 1, ...) {
  x <- accept(x, ...)
  terms <- random_terms(x)
  scale <- if (missing(sigma)) stats::sigma(x) else sigma
  values <- estimates_of(x, "covariance")$estimate * if (missing(sigma)) 1 else (scale / stats::sigma(x))^2
  matrices <- lapply(terms, function(term) {
    covariance <- matrix(0, length(term$columns), length(term$columns), dimnames = list(term$columns, term$columns))
    covariance[lower.tri(covariance, diag = TRUE)] <- values[term$rows]
    covariance[upper.tri(covariance)] <- t(covariance)[upper.tri(covariance)]
    deviations <- sqrt(diag(covariance))
    correlation <- covariance / outer(deviations, deviations)
    diag(correlation) <- 1
    structure(covariance, stddev = deviations, correlation = correlation)
  })
  names(matrices) <- make.unique(pluck(terms, "group", ""))
  structure(matrices, sc = scale, useSc = nrow(scale_of(x)) > 0 || chosen(x)$response == "gamma" && !is.na(scale),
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
  refuse_unused(...)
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

spread_order <- function(object) if (follows_lme4_from(object, "2.0")) "cov.last" else "lower.tri"

# The estimates of the covariances and of sigma squared, in lme4's order.
spread_estimates <- function(object, estimates = object$estimates) {
  rows <- unlist(lapply(random_terms(object), function(term) {
    is_last <- !on_diagonal(diag(length(term$columns))) & spread_order(object) == "cov.last"
    term$rows[order(is_last)]
  }))
  rbind(estimates_of(object, "covariance", estimates)[rows, ], scale_of(object, estimates))
}

# The standard deviations and correlations in lme4's order, with the limits of the former.
# Classes have no one set of them.
spread_table <- function(object, estimates = object$estimates) {
  if (has_classes(object)) {
    labels <- data.frame(grp = character(), var1 = character(), var2 = character())
    return(data.frame(labels, sdcor = double(), lower = double(), upper = double()))
  }
  table <- as.data.frame(VarCorr(object), order = spread_order(object))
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

# For each term, the lower Cholesky root of its covariance over sigma squared. A pivot of zero leaves its column zero.
relative_roots <- function(object) {
  roots <- lapply(unclass(VarCorr(object, sigma = 1)), function(covariance) {
    root <- matrix(0, nrow(covariance), ncol(covariance))
    for (k in seq_len(ncol(root))) {
      rest <- covariance[, k] - root %*% root[k, ]
      rounding <- 1e-12 * covariance[k, k]
      if (isTRUE(rest[k] > rounding)) {
        root[k:nrow(root), k] <- rest[k:nrow(root)] / sqrt(rest[k])
      }
    }
    if (anyNA(covariance)) root * NA else root
  })
  setNames(roots, pluck(random_terms(object), "group", ""))
}

isSingular.ranef_fit <- function(x, tol = 1e-4, ..., object = x) { # nolint: object_name_linter.
  any(unlist(lapply(relative_roots(accept(object, ...)), diag)) < tol)
}

rePCA.ranef_fit <- function(x, ...) { # nolint: object_name_linter.
  roots <- relative_roots(accept(x, ...))
  components <- lapply(split(roots, factor(names(roots), unique(names(roots)))), function(own) {
    parts <- svd(as.matrix(Matrix::bdiag(own)), nv = 0)
    structure(list(sdev = parts$d, rotation = parts$u, center = FALSE, scale = FALSE), class = "prcomp")
  })
  structure(components, class = c("ranef_components", "prcomplist"))
}

summary.ranef_components <- function(object, ...) lapply(object, summary, ...)
