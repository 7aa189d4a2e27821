# The examples on the help pages of lme4's lmer and glmer, as the installed lme4 has them.
skip_if_not_installed("lmerTest")

examples_of <- function(page) {
  path <- tempfile()
  tools::Rd2ex(tools::Rd_db("lme4")[[page]], path)
  parse(path, keep.source = FALSE)
}

# A script's workspace after library(package). It has lme4's data sets either way.
workspace <- function(package) {
  where <- list2env(mget(getNamespaceExports(package), asNamespace(package), inherits = TRUE, ifnotfound = list(NULL)),
                    parent = globalenv())
  list2env(list(sleepstudy = lme4::sleepstudy, cbpp = lme4::cbpp), new.env(parent = where))
}

run_in <- function(statement, where) {
  utils::capture.output(value <- tryCatch(suppressMessages(suppressWarnings(eval(statement, where))), error = identity))
  value
}

# What ranef does not offer, as the manual says: by what the statement names.
not_offered <- "nAGQ = 0|devFunOnly|gm1Dev|vcov[.]merMod|corMatrix"

# Runs a page's statements in both workspaces, and lists what each gave.
run_page <- function(page) {
  ours <- workspace("ranef")
  theirs <- workspace("lme4")
  lapply(examples_of(page), function(statement) {
    list(label = deparse1(statement), wanted = run_in(statement, theirs), found = run_in(statement, ours))
  })
}

grDevices::pdf(NULL)
runs <- c(run_page("lmer.Rd"), run_page("glmer.Rd"))
invisible(grDevices::dev.off())
runs <- Filter(function(run) !inherits(run$wanted, "error"), runs)

test_that("each statement runs, unless it needs what is not offered", {
  for (run in runs) {
    expect_identical(inherits(run$found, "error"), grepl(not_offered, run$label), label = run$label)
  }
})

test_that("each fit is lme4's", {
  fits <- Filter(function(run) inherits(run$wanted, "merMod") && !grepl(not_offered, run$label), runs)
  expect_gte(length(fits), 7)
  for (run in fits) {
    expect_s3_class(run$found, "ranef_fit")
    # These are made by lme4's default optimiser, which stops at about three digits.
    expect_equal(fixef(run$found), fixef(run$wanted), tolerance = 2e-3, label = run$label)
    expect_equal(fitted(run$found), fitted(run$wanted), tolerance = 2e-3, label = run$label)
    # With more nodes than one, lme4 leaves a constant out of its likelihood.
    if (!grepl("nAGQ", run$label)) {
      expect_lt(abs(logLik(run$found) - logLik(run$wanted)), 1e-3, label = run$label)
    }
  }
})
