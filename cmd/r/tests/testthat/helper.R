# The program writes out its own example data.
examples <- tempfile("examples")
processx::run(ranef_binary(), c("examples", examples))

example <- function(name) utils::read.csv(file.path(examples, paste0(name, ".csv")), stringsAsFactors = TRUE)

# Runs the program as a user would in the shell, and returns its JSON.
shell <- function(...) jsonlite::fromJSON(processx::run(ranef_binary(), c(..., "--json"), wd = examples)$stdout)

reml_fit <- function(...) {
  call <- match.call()
  call[[1]] <- quote(ranef_fit)
  call[c("family", "reml")] <- list("normal", TRUE)
  eval(call, parent.frame())
}

# lme4's default optimiser stops at about three digits.
lmer_fit <- function(...) {
  call <- match.call()
  call[[1]] <- quote(lmerTest::lmer)
  call$control <- quote(lme4::lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10)))
  eval(call, parent.frame())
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
  expect_close(model.matrix(ours), model.matrix(theirs), ignore_attr = c("assign", "contrasts", "msgScaleX"))
}
