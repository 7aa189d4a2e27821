# Kenward and Roger's (1997) errors and tests, as Halekoh and Hojsgaard (2014, appendix A) set them out.
# The covariance of y is a sum of known matrices G, each times a variance or a covariance.

# Returns the fixed effects' covariance `plain` and its adjusted form, the derivatives `slopes` of its inverse in
# each parameter, and the parameters' covariance `spread`.
kenward_roger <- function(object) {
  if (!is_like_lme4(object) || !is_linear(object) || !is_reml(object)) {
    refuse("Kenward and Roger's method needs a REML fit with normal effects and independent normal errors")
  }
  system <- penalised_system(object, "Kenward and Roger's method")
  parts <- covariance_parts(object, system)
  # The precision of y, by Woodbury's identity.
  explained <- solve_lower(system$l, Matrix::t(system$weights * system$z %*% system$lambda))
  precision <- (Matrix::Diagonal(x = system$weights) - Matrix::crossprod(explained)) / sigma(object)^2
  plain <- sigma(object)^2 * chol2inv(system$rx)
  weighted <- as.matrix(precision %*% system$x)
  moved <- lapply(parts, function(part) as.matrix(part %*% weighted))
  slopes <- lapply(moved, function(one) -crossprod(weighted, one))
  products <- lapply(parts, function(part) precision %*% part)
  pairs <- expand.grid(r = seq_along(parts), s = seq_along(parts))
  second <- Map(function(r, s) as.matrix(crossprod(moved[[r]], as.matrix(precision %*% moved[[s]]))), pairs$r, pairs$s)
  first <- Map(function(r, s) slopes[[r]] %*% plain %*% slopes[[s]], pairs$r, pairs$s)
  traces <- mapply(function(r, s) sum(Matrix::t(products[[r]]) * products[[s]]), pairs$r, pairs$s)
  information <- (traces - mapply(function(a, b) sum(plain * (2 * a - b)), second, first)) / 2
  spread <- scaled_inverse(matrix(information, length(parts)))
  bias <- Reduce(`+`, Map(function(weight, a, b) weight * (a - b), spread, second, first))
  covariance <- structure(plain + 2 * plain %*% bias %*% plain, dimnames = dimnames(vcov(object)))
  list(estimates = fixef(object), plain = plain, covariance = covariance, slopes = slopes, spread = spread)
}

# Terms that overlap leave the information singular, and its units differ widely between parameters.
scaled_inverse <- function(information) {
  scales <- tcrossprod(sqrt(abs(diag(information))))
  MASS::ginv(information / scales) / scales
}

covariance_parts <- function(object, system) {
  parts <- lapply(random_terms(object), function(term) {
    z <- random_design(list(term), object$frame)
    q <- length(term$columns)
    at <- which(lower.tri(diag(q), diag = TRUE), arr.ind = TRUE)
    lapply(seq_len(nrow(at)), function(k) {
      unit <- matrix(0, q, q)
      unit[rbind(at[k, ], rev(at[k, ]))] <- 1
      Matrix::tcrossprod(z %*% by_level(list(term), list(unit)), z)
    })
  })
  c(do.call(c, parts), Matrix::Diagonal(x = ifelse(system$weights > 0, 1 / system$weights, 0)))
}

# Tests that the contrasts in the rows of a matrix equal `wanted`. The names are the paper's.
kenward_roger_test <- function(adjusted, contrasts, wanted = 0) {
  q <- nrow(contrasts)
  plain <- adjusted$plain
  theta <- crossprod(contrasts, solve(contrasts %*% plain %*% t(contrasts), contrasts))
  parts <- lapply(adjusted$slopes, function(slope) theta %*% plain %*% slope %*% plain)
  traces <- vapply(parts, function(part) sum(diag(part)), 0)
  crossed <- vapply(parts, function(one) vapply(parts, function(other) sum(one * t(other)), 0), traces)
  a1 <- sum(adjusted$spread * tcrossprod(traces))
  a2 <- sum(adjusted$spread * crossed)
  b <- (a1 + 6 * a2) / (2 * q)
  g <- ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
  shares <- c(g, q - g, q + 2 - g) / (3 * q + 2 * (1 - g))
  inverse_mean <- 1 - a2 / q
  # On two degrees of freedom F has no mean, and both sides of this ratio vanish.
  has_no_mean <- abs(inverse_mean) < 1e-8
  ratio <- if (has_no_mean) 1 else inverse_mean / (1 - shares[2] * b)
  rho <- ratio^2 * (1 + shares[1] * b) / (1 - shares[3] * b) / q
  df <- if (has_no_mean) 2 else 4 + (q + 2) / (q * rho - 1)
  scale <- if (has_no_mean) 1 else df * inverse_mean / (df - 2)
  values <- contrasts %*% adjusted$estimates - wanted
  wald <- sum(values * solve(contrasts %*% adjusted$covariance %*% t(contrasts), values))
  statistic <- scale * wald / q
  list(statistic = statistic, df = q, den_df = df, p_value = stats::pf(statistic, q, df, lower.tail = FALSE),
       unscaled = wald / q)
}
