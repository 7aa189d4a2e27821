# The program writes out its own example data.
examples <- tempfile("examples")
processx::run(ranef_binary(), c("examples", examples))

example <- function(name) utils::read.csv(file.path(examples, paste0(name, ".csv")), stringsAsFactors = TRUE)

# Runs the program as a user would in the shell, and returns its JSON.
shell <- function(...) jsonlite::fromJSON(processx::run(ranef_binary(), c(..., "--json"), wd = examples)$stdout)

reml_fit <- function(...) {
  call <- match.call()
  call[[1]] <- quote(ranef_fit)
  call[c("family", "reml", "se")] <- list("normal", TRUE, "observed")
  eval(call, parent.frame())
}

# lme4's default optimiser stops at about three digits.
lmer_fit <- function(...) {
  call <- match.call()
  call[[1]] <- quote(lmerTest::lmer)
  call$control <- quote(lme4::lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10)))
  eval(call, parent.frame())
}

# glmer's default tolerance for the modes moves its likelihood in the fourth digit.
glmer_fit <- function(...) {
  call <- match.call()
  call[[1]] <- quote(lme4::glmer)
  call$control <- quote(lme4::glmerControl("bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-10)))
  eval(call, parent.frame())
}

# Leaves a value's names, shape and contents, without its class or what else is attached to it.
bare <- function(value) {
  if (isS4(value)) {
    value <- as.matrix(value)
  }
  if (is.language(value)) {
    deparse1(value)
  } else if (is.list(value)) {
    c(lapply(as.list(unclass(value)), bare), if (is.data.frame(value)) list(rows = rownames(value)))
  } else if (is.factor(value)) {
    as.character(value)
  } else {
    structure(as.vector(value), dim = dim(value), dimnames = unname(dimnames(value)), names = names(value))
  }
}

# Makes each call on both fits, and expects the same of them. A call names the fit m. Ours may warn
# only where theirs does.
expect_same_answers <- function(calls, ours, theirs, where = parent.frame()) {
  for (call in calls) {
    on_fit <- function(fit) {
      set.seed(1)
      suppressMessages(eval(call, list2env(list(m = fit), parent = where)))
    }
    label <- paste(deparse1(call), "for", deparse1(formula(ours)))
    may_warn <- FALSE
    wanted <- withCallingHandlers(bare(on_fit(theirs)), warning = function(condition) {
      may_warn <<- TRUE
      invokeRestart("muffleWarning")
    })
    testthat::expect_gt(length(unlist(wanted)), 0, label = label)
    heed <- if (may_warn) suppressWarnings else identity
    found <- tryCatch(heed(bare(on_fit(ours))), error = conditionMessage, warning = conditionMessage)
    testthat::expect_equal(found, wanted, tolerance = 2e-4, label = label)
  }
}

expect_close <- function(ours, theirs, ...) {
  testthat::expect_equal(ours, theirs, tolerance = 1e-4, ...)
}

# Compares the names and the numbers of two tables, whatever their classes.
expect_same_table <- function(ours, theirs) {
  expect_close(as.matrix(as.data.frame(ours)), as.matrix(as.data.frame(theirs)))
}

expect_as_lmer <- function(ours, theirs) {
  for (method in list(fixef, sigma, logLik, nobs, AIC, BIC, fitted, residuals, predict, df.residual, lme4::ngrps)) {
    expect_close(method(ours), method(theirs))
  }
  expect_close(vcov(ours), as.matrix(vcov(theirs)))
  expect_close(coef(summary(ours)), coef(summary(theirs)))
  expect_close(as.data.frame(VarCorr(ours)), as.data.frame(VarCorr(theirs)))
  expect_close(lapply(ranef(ours), as.matrix), lapply(ranef(theirs), as.matrix))
  expect_close(as.data.frame(ranef(ours))$condsd, as.data.frame(ranef(theirs))$condsd)
  expect_close(coef(ours), coef(theirs))
  expect_close(confint(ours, method = "Wald", level = 0.9), confint(theirs, method = "Wald", level = 0.9))
  expect_close(predict(ours, re.form = NA), predict(theirs, re.form = NA))
  expect_close(residuals(ours, "pearson", scaled = TRUE), residuals(theirs, "pearson", scaled = TRUE))
  expect_close(model.matrix(ours), model.matrix(theirs), ignore_attr = c("msgScaleX", "msgRankdrop"))
}

# lmerTest has another default for drop1.
as_lme4 <- function(fit) if (inherits(fit, "lmerModLmerTest")) methods::as(fit, "lmerMod") else fit

# Fits the rows called sleep both ways, compares the fits and what some calls make of them, and returns ours.
expect_as_in_r <- function(model, ..., calls = list()) {
  call <- match.call()
  call[c("model", "calls")] <- NULL
  call[c("formula", "data")] <- list(model, quote(sleep))
  fits <- lapply(c(reml_fit, lmer_fit), function(fit) {
    call[[1]] <- fit
    suppressMessages(suppressWarnings(eval(call, environment(model))))
  })
  always <- expression(fixef(m), logLik(m), fitted(m), as.data.frame(VarCorr(m)))
  expect_same_answers(c(always, calls), fits[[1]], fits[[2]], environment(model))
  fits[[1]]
}

# Makes some calls on the fits of each case. They may name its `f`, `x`, `g` and `rows`, `new` rows, and `less` terms.
on_cases <- function(cases, ...) {
  calls <- as.list(substitute(list(...)))[-1]
  for (case in cases) {
    known <- c(case[c("f", "x", "g", "rows")], list(new = case$rows[c(40, 2, 23), ], less = paste(". ~ . -", case$x)))
    expect_same_answers(calls, case$ours, case$theirs, list2env(known, parent = parent.frame()))
  }
}
