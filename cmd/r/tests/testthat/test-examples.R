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

test_that("lme4's examples give lme4's fits", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  fits <- 0
  for (page in c("lmer.Rd", "glmer.Rd")) {
    ours <- workspace("ranef")
    theirs <- workspace("lme4")
    for (statement in examples_of(page)) {
      label <- deparse1(statement)
      wanted <- run_in(statement, theirs)
      found <- run_in(statement, ours)
      if (grepl(not_offered, label)) {
        expect_s3_class(found, "error")
      } else if (!inherits(wanted, "error")) {
        expect_false(inherits(found, "error"), label = paste(label, if (inherits(found, "error")) found$message))
      }
      if (inherits(wanted, "merMod") && !inherits(found, "error")) {
        fits <- fits + 1
        expect_s3_class(found, "ranef_fit")
        # These are made by lme4's default optimiser, which stops at about three digits.
        expect_equal(fixef(found), fixef(wanted), tolerance = 2e-3, label = label)
        expect_equal(fitted(found), fitted(wanted), tolerance = 2e-3, label = label)
        # With more nodes than one, lme4 leaves a constant out of its likelihood.
        if (!grepl("nAGQ", label)) {
          expect_lt(abs(logLik(found) - logLik(wanted)), 1e-3, label = label)
        }
      }
    }
  }
  expect_gte(fits, 8)
})
