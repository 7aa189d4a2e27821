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
