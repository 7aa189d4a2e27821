# The response, its weights and its residuals, on glm's scales: a binomial one is a proportion of its trials.

response_values <- function(object) {
  y <- object$frame[[1]]
  if (NCOL(y) == 2) {
    return(ifelse(rowSums(y) == 0, 0, y[, 1] / rowSums(y)))
  }
  if (is.factor(y) || is.character(y)) as.double(as.integer(as.factor(y)) > 1) else as.double(bare_column(y))
}

prior_weights <- function(frame) {
  weights <- if (NCOL(frame[[1]]) == 2) rowSums(frame[[1]]) else frame[["(weights)"]] %||% rep(1, nrow(frame))
  as.double(bare_column(weights))
}

working_weights <- function(object) {
  require_like_lme4(object, "a working weight")
  family <- family(object)
  eta <- unname(linear_predictor(object))
  prior_weights(object$frame) * family$mu.eta(eta)^2 / family$variance(family$linkinv(eta))
}

weights.ranef_fit <- function(object, type = c("prior", "working"), ...) {
  object <- accept(object, ...)
  padded(object, if (match.arg(type) == "prior") prior_weights(object$frame) else working_weights(object))
}

residuals.ranef_fit <- function(object, type = NULL, scaled = FALSE, seed = 0, ...) {
  object <- accept(object, ...)
  has_deviance <- !is_linear(object) && !is.null(family(object)$dev.resids)
  type <- match.arg(type %||% if (has_deviance) "deviance" else "response",
                    c("response", "pearson", "deviance", "working", "quantile"))
  by_program <- type == "quantile" || !is.null(categories_of(object))
  values <- if (by_program) program_residuals(object, type, seed) else glm_residuals(object, type)
  if (length(values) == 0) {
    refuse("this model has no ", type, " residuals: use type = \"quantile\"")
  }
  padded(object, values / if (scaled) sigma(object) else 1)
}

program_residuals <- function(object, type, seed) {
  answer <- ask_rows(object, list(ask = "predict", residuals = TRUE, seed = seed))
  values <- switch(type, response = answer$residuals, quantile = answer$quantile_residuals)
  if (!is.null(values)) by_row(answer, values)
}

# As in lme4, none is divided by sigma.
glm_residuals <- function(object, type) {
  family <- family(object)
  y <- response_values(object)
  mu <- fitted(unpadded(object))
  weights <- prior_weights(object$frame)
  if (type %in% c("pearson", "deviance") && !is.null(chosen(object)$structure$variance)) {
    answer <- ask_rows(object, list(ask = "scales"))
    weights <- 1 / by_row(answer, answer$scales)^2
  }
  switch(type,
    response = y - mu,
    working = (y - mu) / family$mu.eta(family$linkfun(mu)),
    pearson = if (!is.null(family$variance)) (y - mu) * sqrt(weights / family$variance(mu)),
    deviance = if (!is.null(family$dev.resids)) sign(y - mu) * sqrt(pmax(family$dev.resids(y, mu, weights), 0))
  )
}
