# Support for emmeans.

emmeans_data <- function(object, data = NULL, params = "pi", ...) {
  object <- accept(object)
  if (isTRUE(object$result$design$nominal)) {
    return("emmeans does not serve a multinomial fit: use ranef_means()")
  }
  terms <- stats::delete.response(object$fixed)
  constants <- setdiff(all.vars(terms), names(object$data))
  rows <- data %||% own_rows(object)
  # emmeans reads a transformed response from the call's first argument, and looks there for an offset.
  call <- call("ranef_fit", formula = fixed_formula(object$formula))
  call$offset <- object$extras$offset
  if (is.null(data)) {
    rows[["(offset)"]] <- object$frame[["(offset)"]]
  }
  emmeans::recover_data(call, terms, NULL, data = rows, frame = object$frame, params = union(params, constants),
                        pwts = prior_weights(object$frame), ...)
}

emmeans_basis <- function(object, trms, xlev, grid, mode = NULL, lmer.df = NULL, ...) { # nolint: object_name_linter.
  object <- accept(object)
  x <- whole_design(object, new_frame(object, grid, setdiff(fixed_places(object), offset_places(object))))
  if (!is.null(categories_of(object))) {
    return(ordinal_basis(object, x, mode))
  }
  if (anyNA(fixef(object))) {
    refuse("a mass of this fit lies at infinity, so its means are undetermined: fit another law")
  }
  estimates <- fixef(object, add.dropped = TRUE)
  basis <- list(X = x, bhat = unname(estimates), nbasis = inestimable(object, estimates), V = vcov(object),
                misc = emmeans::.std.link.labels(family(object), list()))
  is_given <- "vcov." %in% names(list(...))
  if (is_given) {
    basis$V <- emmeans::.my.vcov(object, ...)
  }
  method <- emmeans_method(object, lmer.df %||% mode, is_given, ...)
  # emmeans gives the function another environment, so what it calls goes among its arguments.
  basis$dffun <- function(k, dfargs) {
    # For counterfactuals, some versions ask about their own means. The least of any coefficient serves for those.
    if (length(k) == dfargs$count) dfargs$find(k) else min(apply(diag(dfargs$count), 1, dfargs$find))
  }
  basis$dfargs <- list(count = length(fixef(object)), find = function(k) Inf)
  if (method == "kenward-roger") {
    restricted <- if (is_reml(object) || own_ddf(object) == "Kenward-Roger") object else refit_with(object, reml = TRUE)
    basis$V <- covariance_by(restricted, "Kenward-Roger")
    basis$dfargs$find <- function(k) if (any(k != 0)) contrast_df(restricted, k, method) else NA
  } else if (method == "satterthwaite") {
    basis$V <- if (is_given) basis$V else covariance_by(object, "Satterthwaite")
    basis$dfargs$find <- function(k) contrast_df(object, k, method)
  }
  attr(basis$dffun, "mesg") <- if (is_linear(object)) method
  basis
}

# The option lmer.df is for a normal response alone.
emmeans_method <- function(object, asked, has_other_errors, ...) {
  asked <- asked %||% if (is_linear(object)) getOption("emmeans")$lmer.df
  methods <- c("satterthwaite", "kenward-roger", "asymptotic")
  method <- methods[pmatch(tolower(asked %||% default_df(object, has_other_errors, ...)), methods)]
  if (is.na(method)) {
    refuse("the degrees of freedom must be one of ", toString(methods))
  }
  if (method == "kenward-roger" && has_other_errors) {
    refuse("Kenward and Roger's method has its own covariance: leave out vcov., or set lmer.df = \"satterthwaite\"")
  }
  has_df <- !all(is.na(estimates_of(object, "fixed")$df))
  if (method == "satterthwaite" && !has_df) "asymptotic" else method
}

# With the textbook errors it is that for lme4's fits. Other errors come with their own degrees of freedom.
default_df <- function(object, has_other_errors, ...) {
  setting <- function(name) list(...)[[name]] %||% emmeans::get_emm_option(name)
  is_textbook <- all(is_like_lme4(object), is_linear(object), identical(object$spec[["se"]], "observed"))
  is_wanted <- all(nobs(object) <= setting("pbkrtest.limit"), !setting("disable.pbkrtest"), !has_other_errors)
  is_own <- own_ddf(object) == "Kenward-Roger" && !has_other_errors
  if (is_own || is_textbook && is_wanted) "kenward-roger" else "satterthwaite"
}

# A basis of the contrasts that the dropped columns leave without an estimate.
inestimable <- function(object, estimates) {
  dropped <- is.na(estimates)
  if (!any(dropped)) {
    return(matrix(NA))
  }
  x <- whole_design(object)
  relations <- matrix(0, ncol(x), sum(dropped))
  relations[!dropped, ] <- qr.coef(qr(x[, !dropped, drop = FALSE], tol = 0), x[, dropped, drop = FALSE])
  relations[dropped, ] <- -diag(sum(dropped))
  qr.Q(qr(relations))
}

# The modes are those for a fit of MASS::polr, and the probabilities those of a typical group.
ordinal_basis <- function(object, x, mode) {
  mode <- match.arg(mode, c("latent", "linear.predictor", "cum.prob", "exc.prob", "prob", "mean.class"))
  thresholds <- estimates_of(object, "response")$estimate
  count <- length(thresholds)
  slopes <- fixef(object)[colnames(x)[-1]]
  # The thresholds stand for the intercept, so a relation among the columns moves them all.
  nbasis <- inestimable(object, c(0, slopes))
  if (!is.na(nbasis[1])) {
    nbasis <- qr.Q(qr(rbind(nbasis[-1, , drop = FALSE], -nbasis[rep(1, count), , drop = FALSE])))
  }
  x <- x[, -1, drop = FALSE]
  misc <- list(respName = deparse1(object$formula[[2]]))
  if (mode == "latent") {
    x <- cbind(x, matrix(-1 / count, nrow(x), count))
  } else {
    x <- cbind(-x[rep(seq_len(nrow(x)), count), , drop = FALSE], diag(count)[rep(seq_len(count), each = nrow(x)), ])
    categories <- categories_of(object)
    misc <- c(misc, list(ylevs = list(cut = paste(categories[-length(categories)], categories[-1], sep = "|")),
                         tran = chosen(object)$link, inv.lbl = "cumprob", offset.mult = -1))
  }
  if (!mode %in% c("latent", "linear.predictor")) {
    misc <- c(misc, list(mode = mode, postGridHook = ".clm.postGrid"))
  }
  covariance <- ask(object, list(ask = "thresholds"))
  list(X = x, bhat = unname(c(slopes, thresholds)), nbasis = nbasis, V = matrix(covariance, sqrt(length(covariance))),
       dffun = function(k, dfargs) Inf, dfargs = list(), misc = misc)
}
