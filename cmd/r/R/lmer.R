# lme4's functions, with its arguments and defaults. Changing a script's library line is the whole port.
# nolint start: object_name_linter.

lmer <- function(formula, data = NULL, REML = TRUE, control = lmerControl(), start = NULL, verbose = 0L, subset,
                 weights, na.action, offset, contrasts = NULL, devFunOnly = FALSE, law = "normal") {
  spec <- law_spec(law)
  if (spec$se == "observed" || !missing(REML)) {
    spec$reml <- as.logical(REML)
  }
  fit_as_lme4("lmer", match.call(), environment(), parent.frame(), spec)
}

glmer <- function(formula, data = NULL, family = stats::gaussian, control = glmerControl(), start = NULL,
                  verbose = 0L, nAGQ = 1L, subset, weights, na.action, offset, contrasts = NULL, mustart, etastart,
                  devFunOnly = FALSE, law = "normal") {
  spec <- law_spec(law)
  spec$response <- response_of(family, parent.frame())
  if (identical(spec$response, list(name = "normal"))) {
    warn("the family gaussian gives lmer's model, by REML: call lmer() instead")
    spec$reml <- if (spec$se == "observed") TRUE
  } else if (spec$se == "observed" || !missing(nAGQ)) {
    spec$nodes <- nodes_of(nAGQ)
  }
  fit_as_lme4("glmer", match.call(), environment(), parent.frame(), spec)
}

glmer.nb <- function(formula, data = NULL, control = glmerControl(), start = NULL, verbose = 0L, nAGQ = 1L, subset,
                     weights, na.action, offset, contrasts = NULL, law = "normal") {
  spec <- c(law_spec(law), response = "negbinomial")
  if (spec$se == "observed" || !missing(nAGQ)) {
    spec$nodes <- nodes_of(nAGQ)
  }
  fit_as_lme4("glmer.nb", match.call(), environment(), parent.frame(), spec)
}

lmerControl <- function(...) control_for("lmerControl", ...)

glmerControl <- function(...) control_for("glmerControl", ...)

# nolint end

# lme4 has changed the order and the names in some tables. A script expects those of the version that it ran with.
follows_lme4_from <- function(object, version) {
  object$maker != "ranef_fit" && nzchar(system.file(package = "lme4")) && utils::packageVersion("lme4") >= version
}

# Where lme4 is in use too, its own fits may be given the result.
control_for <- function(name, ...) {
  control <- if (isNamespaceLoaded("lme4")) getExportedValue("lme4", name)(...) else list(...)
  structure(control, given = list(...))
}

# The textbook errors are lme4's. Under any other law they are too sure.
law_spec <- function(law) {
  spec <- list(family = as_value(law), se = if (identical(component_name(law), "normal")) "observed" else "auto")
  if (is.list(law)) {
    spec$masses <- law[["masses"]]
    spec$family$masses <- NULL
  }
  spec
}

nodes_of <- function(count) {
  if (isTRUE(count == 0)) {
    refuse("nAGQ = 0 is a rougher and quicker fit, which ranef does not make: leave it out for Laplace's")
  }
  check_count(count, "nAGQ")
  count
}

response_of <- function(family, where) {
  if (is.character(family)) {
    family <- get(family, where, mode = "function")
  }
  if (is.function(family)) {
    family <- family()
  }
  name <- sub("[(].*", "", family$family)
  three <- c("identity", "log", "inverse")
  links <- list(gaussian = three, binomial = c("logit", "probit", "cloglog"), poisson = "log", Gamma = three,
                inverse.gaussian = three, `Negative Binomial` = "log")
  if (!family$link %in% links[[name]]) {
    offered <- sprintf("%s (%s)", names(links), vapply(links, toString, ""))
    refuse("the family ", name, " with the link ", family$link, " is not offered; there are ", toString(offered))
  }
  switch(name,
    gaussian = c(list(name = "normal"), link = if (family$link != "identity") family$link),
    binomial = list(name = "binomial", link = family$link),
    poisson = list(name = "poisson"),
    Gamma = c(list(name = "gamma"), link = if (family$link != "log") family$link),
    inverse.gaussian = list(name = "inversegaussian", link = family$link),
    list(name = "negbinomial", size = environment(family$variance)$.Theta)
  )
}

# `given` is the environment of the call, which holds its arguments.
fit_as_lme4 <- function(maker, call, given, caller, spec) {
  if (isTRUE(given$devFunOnly)) {
    refuse("devFunOnly is not offered: the likelihood is computed by the ranef program, and not by a function in R")
  }
  if (given$verbose > 0) {
    previous <- options(ranef.progress = TRUE)
    on.exit(options(previous))
  }
  formula <- stats::as.formula(given$formula, env = caller)
  if (length(find_bars(right_side(formula))) == 0) {
    refuse("the formula has no random term: add one that names the groups, such as + (1 | id), or call ranef_fit()")
  }
  na_action <- if (is.null(call$na.action)) getOption("na.action", "na.omit") else given$na.action
  extras <- list(subset = call$subset, weights = call$weights, offset = call$offset)
  model <- new_model(formula, given$data, extras, na_action, given$contrasts, spec)
  call$formula <- formula
  model$call <- call
  model$maker <- maker
  steering <- intersect(c("control", "start", "mustart", "etastart"), names(Filter(Negate(is.null), as.list(call))))
  if (length(steering) > 0) {
    message("ranef finds the optimum and checks it in its own way, so it has no use for ", toString(steering))
  }
  fit <- fit_model(model)
  if ("control" %in% steering) {
    heed_checks(fit, given$control)
  }
  fit
}

# Two of lme4's checks can turn a fit into an error.
heed_checks <- function(fit, control) {
  checks <- c(attr(control, "given"), control$checkControl, control$checkConv, control)
  if (identical(checks[["check.rankX"]], "stop.deficient") && anyNA(fixef(fit, add.dropped = TRUE))) {
    refuse("the fixed terms are rank deficient, and check.rankX says to stop")
  }
  if ("stop" %in% unlist(checks[["check.conv.singular"]]) && isSingular(fit)) {
    refuse("the fit is singular, and check.conv.singular says to stop")
  }
}

# As in lme4, only a failure to converge is a warning. The accuracy of nAGQ is left for the summary to tell.
as_message <- function(condition) {
  if (inherits(condition, "ranef_unconverged")) {
    return()
  }
  if (!grepl("nodes", conditionMessage(condition), fixed = TRUE)) {
    message(conditionMessage(condition))
  }
  invokeRestart("muffleWarning")
}
