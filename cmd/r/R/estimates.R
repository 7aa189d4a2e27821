# The fit as a whole, and its fixed effects.
# nolint start: object_name_linter.

estimates_of <- function(object, effect, estimates = object$estimates) {
  estimates[estimates$effect == effect, , drop = FALSE]
}

is_reml <- function(object) isTRUE(chosen(object)$reml)

is_linear <- function(object) {
  fit <- chosen(object)
  fit$response == "normal" && (fit$link %||% "identity") == "identity" && !is_compound(object)
}

is_linear_variance <- function(object) identical(chosen(object)$response_options$variance, "linear")

categories_of <- function(object) unlist(object$result$design$categories)

isREML.ranef_fit <- function(x, ...) is_reml(accept(x, ...))

isLMM.ranef_fit <- function(x, ...) identical(chosen(accept(x, ...))$link, "identity")

isGLMM.ranef_fit <- function(x, ...) !isLMM.ranef_fit(x, ...)

fixef.ranef_fit <- function(object, add.dropped = FALSE, component = "fixed", ...) {
  object <- accept(object, ...)
  if (check_component(object, component) != "fixed") {
    own <- estimates_of(object, component)
    return(setNames(own$estimate, own$term))
  }
  estimates <- object$coefficients$fixed
  if (!add.dropped || !is.null(categories_of(object))) {
    return(estimates)
  }
  all <- colnames(whole_design(object, object$frame[0, , drop = FALSE]))
  setNames(estimates[all], all)
}

# `complete` and `correlation` are for the packages that pass them. No coefficient is NA, and cov2cor() serves.
vcov.ranef_fit <- function(object, correlation = FALSE, use.hessian = NULL, complete = FALSE, component = "fixed",
                           ...) {
  object <- accept(object, ...)
  terms <- names(fixef(object, component = component))
  covariance <- covariance_of(object, component)
  if (isFALSE(use.hessian)) {
    covariance <- sigma(object)^2 * chol2inv(penalised_system(object, "use.hessian = FALSE")$rx)
  }
  covariance <- matrix(as.double(covariance), length(terms), length(terms), dimnames = list(terms, terms))
  structure(covariance, correlation = if (correlation) stats::cov2cor(covariance))
}

check_component <- function(object, component) {
  known <- c("fixed", names(object$further))
  if (length(component) != 1 || !component %in% known) {
    refuse("component must be among ", toString(known))
  }
  component
}

# A further predictor's coefficient that has no error is saved as if it were known.
covariance_of <- function(object, component) {
  all <- object$estimates[object$estimates$effect %in% c("fixed", further_keys), ]
  covariance <- matrix(as.double(unlist(chosen(object)$fixed_covariance) %||% NA), nrow(all), nrow(all))
  unknown <- all$effect != "fixed" & is.na(all$se)
  covariance[outer(unknown, unknown, `|`)] <- NA
  covariance[all$effect == component, all$effect == component]
}

response_estimate <- function(object, term) {
  response <- estimates_of(object, "response")
  c(as.list(setNames(response$estimate, response$term)), chosen(object)$response_options)[[term]]
}

scale_of <- function(object, estimates = object$estimates) {
  response <- estimates_of(object, "response", estimates)
  response[response$term == "sigma2", , drop = FALSE]
}

# As in lme4, it is 1 for a response that has no scale. Under a predictor of the dispersion there is no one scale.
sigma.ranef_fit <- function(object, ...) {
  refuse_unused(...)
  if (!is.null(object$further$dispersion)) {
    return(NA_real_)
  }
  if (chosen(object)$response == "gamma") {
    return(1 / sqrt(response_estimate(object, "shape")))
  }
  if (chosen(object)$response == "inversegaussian") {
    return(sqrt(response_estimate(object, "dispersion")))
  }
  sqrt(response_estimate(object, "sigma2") %||% 1)
}

# A response that glm() lacks has no deviance.
family.ranef_fit <- function(object, ...) {
  refuse_unused(...)
  fit <- chosen(object)
  link <- fit$link %||% "logit"
  if (is_compound(object)) {
    return(bare_family(fit$response, link))
  }
  if (is_linear_variance(object)) {
    return(bare_family("nbinom1", link, variance = function(mu) mu * (1 + response_estimate(object, "dispersion"))))
  }
  switch(fit$response,
    inversegaussian = stats::inverse.gaussian(link),
    normal = stats::gaussian(link),
    binomial = stats::binomial(link),
    poisson = stats::poisson(link),
    gamma = stats::Gamma(link),
    negbinomial = MASS::negative.binomial(response_estimate(object, "size")),
    beta = bare_family("beta", link, variance = function(mu) {
      mu * (1 - mu) / (1 + response_estimate(object, "precision"))
    }),
    bare_family(fit$response, link)
  )
}

bare_family <- function(name, link, ...) {
  structure(c(list(family = name, link = link, ...), stats::make.link(link)[1:4]), class = "family")
}

is_robust <- function(object) !is.null(chosen(object)[["objective"]])

ranef_weights <- function(object) {
  object <- accept(object)
  groups <- chosen(object)$group_effects
  weights <- if (is_robust(object)) pluck(groups, "weight") else rep(1, length(groups))
  first <- Find(function(term) term$index == 1, object$effects)
  setNames(weights[match(first$keys, pluck(groups, "group", ""))], first$labels)
}

# As in lme4, the other kind of likelihood is taken at the fit's own relative covariances.
logLik.ranef_fit <- function(object, REML = NULL, ...) {
  object <- accept(object, ...)
  fit <- chosen(object)
  if (is_robust(object)) {
    refuse("the fit maximises the objective ", fit$objective$name, ", so it has no likelihood: use anova(fit)")
  }
  value <- if (is.null(REML) || REML == is_reml(object)) fit$loglik else -profiled_deviance(object, REML) / 2
  structure(value, nobs = nobs(object), nall = nobs(object), df = fit$parameters, class = "logLik")
}

# stats passes use.fallback, which means nothing where the number is known.
nobs.ranef_fit <- function(object, use.fallback = FALSE, ...) {
  refuse_unused(...)
  object$result$rows
}

# Through a link it is the sum of the squared deviance residuals, where the response has those.
deviance.ranef_fit <- function(object, REML = NULL, ...) {
  object <- accept(object, ...)
  if (is_linear(object) || is.null(family(object)$dev.resids) || isTRUE(REML)) {
    return(-2 * as.vector(logLik(object, REML)))
  }
  sum(residuals(unpadded(object), "deviance")^2)
}

REMLcrit.ranef_fit <- function(object, ...) deviance(object, REML = TRUE, ...)

df.residual.ranef_fit <- function(object, ...) nobs(object, ...) - chosen(object)$parameters

extractAIC.ranef_fit <- function(fit, scale = 0, k = 2, ...) {
  if (scale != 0) {
    refuse("scale is not offered here: leave it out")
  }
  likelihood <- logLik(without_reml(accept(fit, ...)))
  c(attr(likelihood, "df"), stats::AIC(likelihood, k = k))
}

# as.formula() passes env, which is for a formula that has none.
formula.ranef_fit <- function(x, fixed.only = FALSE, random.only = FALSE, env = NULL, ...) {
  x <- accept(x, ...)
  if (fixed.only && random.only) {
    refuse("give only one of fixed.only and random.only")
  }
  if (random.only) {
    with_bars(x$formula, lapply(x$random, `[[`, "bar"), NULL)
  } else if (fixed.only) {
    fixed_formula(x$formula)
  } else {
    x$formula
  }
}

terms.ranef_fit <- function(x, fixed.only = !random.only, random.only = FALSE, ...) {
  x <- accept(x, ...)
  if (fixed.only && random.only) {
    refuse("give only one of fixed.only and random.only")
  }
  if (!random.only) {
    return(if (fixed.only) x$fixed else attr(x$frame, "terms"))
  }
  random <- x$formula
  random[[3]] <- sum_of(lapply(x$random, function(term) call("+", term$bar[[2]], term$bar[[3]])))
  as_in_frame(stats::terms(random), x$frame)
}

model.frame.ranef_fit <- function(formula, fixed.only = FALSE, ...) {
  object <- accept(formula, ...)
  if (fixed.only) object$frame[c(1, fixed_places(object))] else structure(object$frame, formula = object$formula)
}

na.action.ranef_fit <- function(object, ...) attr(accept(object, ...)$frame, "na.action")

model.matrix.ranef_fit <- function(object, type = c("fixed", "random", "randomListRaw"), ...) {
  object <- accept(object, ...)
  switch(match.arg(type),
    fixed = fixed_design(object),
    random = random_design(random_terms(object), object$frame),
    randomListRaw = getME.ranef_fit(object, "mmList")
  )
}

# nolint end

# The fixed terms' columns, with those that the fit dropped. The program numbers any that share a name.
whole_design <- function(object, frame = object$frame) {
  x <- design_of(object$fixed, frame, object$contrasts)
  colnames(x) <- make.unique(utf8(as.character(colnames(x))))
  x
}

# The columns that the fit kept. An ordinal fit's thresholds stand for the intercept.
fixed_design <- function(object, frame = object$frame) {
  x <- whole_design(object, frame)
  names <- estimates_of(object, "fixed")$term
  if (isTRUE(object$result$design$nominal)) {
    names <- intersect(paste0(categories_of(object)[2], ":", colnames(x)), names)
    names <- substring(names, nchar(categories_of(object)[2]) + 2)
  }
  kept <- match(names, colnames(x))
  dropped <- setNames(seq_len(ncol(x)), colnames(x))[!seq_len(ncol(x)) %in% kept]
  structure(x[, kept, drop = FALSE], assign = attr(x, "assign")[kept], contrasts = attr(x, "contrasts"),
            col.dropped = if (length(dropped) > 0) dropped)
}

# The columns of the data that the model reads, in the rows that were fitted.
own_rows <- function(object) object$data[object$rows, , drop = FALSE]
