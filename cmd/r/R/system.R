# The matrices behind a fit, at its estimates, in the notation of Bates, Maechler, Bolker and Walker (2015).
# With b = Lambda u and W the working weights, the mode of u and the fixed effects solve a penalised least-squares
# problem, whose matrix has the Cholesky factor [L 0; RZX' RX'].

# A column for each effect of each level, level by level. A row of a new level is zero.
random_design <- function(terms, frame) {
  do.call(cbind, lapply(unname(terms), function(term) {
    z <- effect_design(term, frame)
    z[, !(term$kept %||% TRUE)] <- 0
    columns <- (level_index(term, frame) - 1) * ncol(z) + col(z)
    known <- !is.na(columns)
    Matrix::sparseMatrix(row(z)[known], columns[known], x = z[known], dims = c(nrow(z), length(term$keys) * ncol(z)),
                         dimnames = list(rownames(frame), rep(term$labels, each = ncol(z))))
  }))
}

# Repeats a matrix of each term along a diagonal, once for each of its levels.
by_level <- function(terms, blocks) {
  Matrix::bdiag(Map(function(term, block) {
    Matrix::kronecker(Matrix::Diagonal(length(term$keys)), Matrix::Matrix(block, sparse = TRUE))
  }, terms, blocks))
}

# `what` names the caller, for a refusal.
penalised_system <- function(object, what) {
  require_like_lme4(object, what)
  terms <- random_terms(object)
  system <- list(x = fixed_design(object), z = random_design(terms, object$frame),
                 lambda = by_level(terms, relative_roots(object)), weights = working_weights(object))
  x <- sqrt(system$weights) * system$x
  u <- sqrt(system$weights) * system$z %*% system$lambda
  system$l <- Matrix::Cholesky(Matrix::crossprod(u), LDL = FALSE, Imult = 1)
  system$rzx <- as.matrix(solve_lower(system$l, Matrix::crossprod(u, x)))
  system$rx <- if (ncol(x) > 0) chol(crossprod(x) - crossprod(system$rzx)) else matrix(0, 0, 0)
  system
}

solve_lower <- function(l, right) Matrix::solve(l, Matrix::solve(l, right, system = "P"), system = "L")

# For rows x and z of the designs, gives columns whose cross-products are the covariances of x'beta + z'b, over sigma^2.
whitened_rows <- function(system, x, z) {
  random <- solve_lower(system$l, Matrix::t(z %*% system$lambda))
  rest <- t(x) - as.matrix(Matrix::crossprod(system$rzx, random))
  rbind(random, if (ncol(x) > 0) backsolve(system$rx, rest, transpose = TRUE))
}

# The standard errors of a linear predictor, whose random part has the terms that are kept.
predictor_errors <- function(object, frame, kept, random_only) {
  x <- fixed_design(object, frame) * !random_only
  if (!is_like_lme4(object) && length(kept) == 0) {
    return(sqrt(rowSums((x %*% vcov(object)) * x)))
  }
  is_whole <- !random_only && identical(kept, random_terms(object))
  if (!is_like_lme4(object) && is_whole) {
    answer <- ask_rows(object, list(ask = "predict", linear = TRUE), frame)
    return(by_row(answer, answer$linear_sd))
  }
  system <- penalised_system(object, "se.fit for a part of the linear predictor")
  z <- do.call(cbind, lapply(random_terms(object), function(term) {
    own <- Find(function(other) other$place == term$place, kept)
    if (is.null(own)) {
      Matrix::Matrix(0, nrow(frame), length(term$means), sparse = TRUE, doDiag = FALSE)
    } else {
      random_design(list(own), frame)
    }
  }))
  sigma(object) * sqrt(Matrix::colSums(whitened_rows(system, x, z)^2))
}

# At the mode, u is Lambda'Z' times the rows' scores.
spherical_effects <- function(object, system) {
  scores <- system$weights * residuals(unpadded(object), "working")
  as.vector(Matrix::crossprod(system$z %*% system$lambda, scores))
}

# Minus twice the likelihood, or the restricted one, with beta and sigma at their best for the fit's Lambda.
profiled_deviance <- function(object, restricted) {
  if (!is_linear(object)) {
    refuse("only a normal response has a restricted likelihood")
  }
  system <- penalised_system(object, "the other kind of likelihood")
  weighted <- sqrt(system$weights) * system$z %*% system$lambda
  penalised <- Matrix::crossprod(weighted) + Matrix::Diagonal(ncol(weighted))
  determinants <- Matrix::determinant(penalised)$modulus - sum(log(system$weights[system$weights > 0])) +
    if (restricted) 2 * sum(log(diag(system$rx))) else 0
  squares <- sum(residuals(unpadded(object), "pearson")^2) + sum(spherical_effects(object, system)^2)
  rows <- nobs(object) - if (restricted) ncol(system$x) else 0
  as.vector(determinants + rows * (1 + log(2 * pi * squares / rows)))
}

getME.ranef_fit <- function(object, name, ...) { # nolint: object_name_linter.
  object <- accept(object, ...)
  if (length(name) > 1) {
    return(lapply(setNames(nm = name), getME.ranef_fit, object = object))
  }
  terms <- random_terms(object)
  groups <- pluck(terms, "group", "")
  sizes <- vapply(terms, function(term) length(term$means), 0L)
  system <- function() penalised_system(object, paste0("getME(\"", name, "\")"))
  lambda <- function() by_level(terms, relative_roots(object))
  switch(name,
    X = fixed_design(object),
    Z = random_design(terms, object$frame),
    Zt = Matrix::t(random_design(terms, object$frame)),
    mmList = setNames(lapply(terms, effect_design, object$frame), vapply(terms, function(own) deparse1(own$bar), "")),
    y = unname(response_values(object)),
    mu = unname(fitted(unpadded(object))),
    offset = offset_in(object, object$frame),
    fixef = fixef(object),
    beta = unname(fixef(object)),
    b = Matrix::Matrix(unlist(lapply(terms, function(term) t(term$means))), sparse = FALSE),
    u = spherical_effects(object, system()),
    theta = theta_of(object),
    lower = setNames(ifelse(unlist(lapply(relative_roots(object), on_diagonal)), 0, -Inf), names(theta_of(object))),
    Tlist = relative_roots(object),
    Lambda = lambda(),
    Lambdat = Matrix::t(lambda()),
    L = system()$l,
    RX = system()$rx,
    RZX = system()$rzx,
    sigma = sigma(object),
    flist = grouping_list(terms, object$frame),
    cnms = setNames(lapply(terms, `[[`, "columns"), groups),
    Gp = c(0L, cumsum(sizes)),
    n = , N = nrow(object$frame),
    p = length(fixef(object)),
    q = sum(sizes),
    k = , n_rtrms = length(terms),
    n_rfacs = length(unique(groups)),
    is_REML = is_reml(object),
    REML = is_reml(object) * length(fixef(object)),
    glmer.nb.theta = response_estimate(object, "size") %||% NA,
    refuse("getME has no \"", name, "\" for a fit of ranef: see ?ranef::getME")
  )
}

on_diagonal <- function(root) (row(root) == col(root))[lower.tri(root, diag = TRUE)]

theta_of <- function(object) {
  unlist(unname(Map(function(term, root) {
    at <- which(lower.tri(root, diag = TRUE), arr.ind = TRUE)
    seconds <- ifelse(on_diagonal(root), "", paste0(".", term$columns[at[, 2]]))
    setNames(root[at], paste0(term$group, ".", term$columns[at[, 1]], seconds))
  }, random_terms(object), relative_roots(object))))
}

grouping_list <- function(terms, frame) {
  groups <- pluck(terms, "group", "")
  factors <- lapply(terms[!duplicated(groups)], function(term) {
    structure(level_index(term, frame), levels = term$labels, class = "factor")
  })
  structure(factors, names = unique(groups), assign = match(groups, unique(groups)))
}
