pups <- example("ratpup")
model <- weight ~ Treatment + sex + Lsize + (1 | Litter)
final <- reml_fit(model, pups)

test_that("the tutorial gives the shell's numbers", {
  text <- deparse1(model)
  expect_shell <- function(fit, ...) {
    saved <- shell("fit", "ratpup.csv", text, "--out", "fit.json", ...)
    expect_identical(fit$estimates$estimate, saved$fits$estimates[[saved$selected + 1]]$estimate)
    expect_identical(anova(fit)$`Pr(>F)`, shell("anova", "fit.json", "ratpup.csv")$terms$p_value)
  }
  masses <- suppressWarnings(ranef_fit(model, pups, family = "msnpml", masses = 2:3))
  suppressWarnings(expect_shell(masses, "--family", "msnpml", "--masses", "2,3"))
  expect_shell(final, "--family", "normal", "--reml", "--se", "observed")
  figures <- c("contrast", "estimate", "se", "df", "lower", "upper", "p_value")
  expect_equal(ranef_means(final, "Treatment", control = "Control")$contrasts[figures],
               shell("means", "fit.json", "ratpup.csv", "Treatment", "--control", "Control")$contrasts[figures])
  expect_equal(suppressWarnings(ranef_test(masses, "symmetry", 9))$p_value,
               shell("test", "ratpup.csv", text, "--masses=2,3", "--test=symmetry", "--replicates=9")$tests$p_value)
  expect_match(readLines(ranef_report(final), 1), "doctype", ignore.case = TRUE)
})

test_that("the order of a response's levels decides the signs", {
  pups$size <- factor(ifelse(pups$weight > 6, "big", "small"), c("small", "big"))
  fit <- function(rows) ranef_fit(size ~ sex + (1 | Litter), rows, family = "normal", response = "binomial")
  big <- fit(pups)
  expect_gt(fixef(big)[["sexMale"]], 0)
  expect_close(fixef(fit(transform(pups, size = relevel(size, "big")))), -fixef(big))
  expect_identical(levels(simulate(big)$sim_1), c("small", "big"))
})

test_that("categories keep their order", {
  pups$size <- cut(pups$weight, c(0, 5.8, 6.4, 9), c("small", "middling", "big"), ordered_result = TRUE)
  fit <- ranef_fit(size ~ sex + (1 | Litter), pups, family = "normal", response = "ordinal")
  probabilities <- predict(fit, pups[1:2, ])
  expect_identical(colnames(probabilities), levels(pups$size))
  expect_equal(unname(rowSums(probabilities)), c(1, 1))
  expect_gt(fixef(fit)[["sexMale"]], 0)
  expect_error(update(fit, data = transform(pups, size = as.character(size))), "order of its categories")
})

test_that("the program's warnings and errors are R's", {
  expect_error(ranef_fit(model, pups, famly = "normal"), "^unknown key \"famly\"", class = "ranef_error")
  expect_error(ranef_fit(weight ~ Lsze + (1 | Litter), pups), "did you mean \"Lsize\"")
  expect_error(ranef_fit(model, pups, family = binomial), "response = ")
  expect_warning(reml_fit(weight ~ Lsize + I(2 * Lsize) + (1 | Litter), pups), "dropped", class = "ranef_warning")
  expect_match(capture_warnings(ranef_fit(model, pups, masses = 3, max_iterations = 1)), "converge", all = FALSE)
})

test_that("a saved fit works in a new session, without its data, its constants or its functions", {
  run <- function(...) {
    script <- paste("library(ranef); path <- commandArgs(TRUE)", ..., sep = "; ")
    processx::run(file.path(R.home("bin"), "Rscript"), c("-e", script, path), env = c("current", R_TESTS = ""))$stdout
  }
  path <- tempfile()
  answers <- paste("cat(predict(m, list(Time = 3, Chick = 1)), fixef(update(m, . ~ . + Time)),",
                   "ranef_means(m)$means$estimate, 'lme4' %in% loadedNamespaces())")
  first <- run("rows <- ChickWeight; k <- 5; bend <- function(x) sqrt(x + 1)",
               "m <- lmer(weight ~ bend(Time + k) + (1 | Chick), rows, subset = Time < 4 * k); saveRDS(m, path)",
               answers)
  expect_match(first, "^([-0-9.]+ ){5}FALSE$")
  expect_identical(run("m <- readRDS(path)", answers), first)
})

test_that("an interrupt stops the program", {
  skip_on_os("windows")
  signal <- processx::process$new("sh", c("-c", paste("sleep 1; kill -INT", Sys.getpid())))
  outcome <- tryCatch(ranef_fit(model, pups, masses = 3, bootstrap = 1e6), interrupt = function(i) "stopped")
  signal$wait()
  expect_identical(outcome, "stopped")
  left <- processx::run("pgrep", c("-P", Sys.getpid(), "-f", "spec.json"), error_on_status = FALSE)
  expect_identical(left$stdout, "")
})

# Runs a script in an R of its own.
start_r <- function(script, ...) {
  processx::process$new(file.path(R.home("bin"), "Rscript"), c("-e", script), stderr = "|",
                        env = c("current", R_TESTS = "", ...))
}

long_fit <- "ranef::ranef_fit(weight ~ Time + (Time | Chick), ChickWeight, masses = 3, bootstrap = 1e6)"

test_that("a long fit shows its progress, and a killed R leaves no program and no data", {
  skip_on_os("windows")
  folder <- tempfile()
  dir.create(folder)
  r <- start_r(paste("options(ranef.progress = TRUE);", long_fit), TMPDIR = folder)
  on.exit(r$kill())
  said <- ""
  while (r$is_alive() && !grepl("\rbootstrap", said)) {
    r$poll_io(1000)
    said <- paste0(said, r$read_error())
  }
  expect_match(said, "\rbootstrap: [0-9]+/1000000")
  program <- ps::ps_children(r$as_ps_handle())[[1]]
  r$signal(tools::SIGKILL)
  is_running <- function() ps::ps_is_running(program) && ps::ps_status(program) != "zombie"
  deadline <- Sys.time() + 30
  while (is_running() && Sys.time() < deadline) {
    Sys.sleep(0.1)
  }
  expect_false(is_running())
  files <- list.files(folder, recursive = TRUE, full.names = TRUE)
  # Rscript keeps its own script there.
  expect_identical(files[!startsWith(basename(files), "Rscript")], character())
})

test_that("fits that 0.2.0 saved answer as they did", {
  for (saved in readRDS(test_path("fits-0.2.0.rds"))) {
    expect_identical(fixef(saved$fit), saved$fixef)
    expect_equal(fitted(saved$fit), saved$fitted)
    expect_equal(predict(saved$fit, saved$new), saved$predicted)
    expect_equal(predict(saved$fit, saved$new, interval = TRUE)[, "fit"], saved$predicted)
    expect_equal(ranef(saved$fit, condVar = FALSE), saved$effects)
    expect_equal(anova(saved$fit)$`F value`, saved$F, tolerance = 1e-6)
    expect_close(fixef(suppressWarnings(update(saved$fit))), saved$fixef)
  }
})

test_that("the default fit is led by lmer's, and compares by maximum likelihood", {
  narrow <- ranef_fit(model, pups)
  wide <- update(narrow, . ~ . + Treatment:sex)
  expect_close(logLik(narrow), logLik(final))
  expect_identical(isREML(narrow), TRUE)
  expect_output(print(narrow), "msnpml")
  by_ml <- lapply(list(narrow, wide), update, family = "normal", reml = FALSE)
  expect_close(suppressMessages(anova(narrow, wide))$Chisq[2], 2 * diff(vapply(by_ml, logLik, 0)))
  expect_close(confint(narrow, "Lsize"), confint(final, "Lsize"))
})

test_that("another version of the program is named", {
  skip_on_os("windows")
  other <- tempfile()
  writeLines(c("#!/bin/sh", "echo ranef 0.1.0"), other)
  Sys.chmod(other)
  before <- Sys.getenv("RANEF_BINARY")
  on.exit(Sys.setenv(RANEF_BINARY = before))
  Sys.setenv(RANEF_BINARY = other)
  expect_error(ranef_binary(), paste0(packageVersion("ranef"), ".*ranef 0.1.0"))
})

test_that("intervals, draws and plots are made", {
  fixed <- coef(summary(final))
  expect_equal(confint(final, "beta_", 0.8, "ranef")[, 2], fixed[, 1] + qt(0.9, fixed[, "df"]) * fixed[, 2])
  masses <- ranef_fit(model, pups, masses = 2)
  expect_equal(unname(confint(masses, "beta_")[, 1]), masses$estimates$lower[1:5])
  expect_error(confint(masses, method = "profile"), "normal family")
  expect_identical(simulate(final, 2, seed = 3), simulate(final, 2, seed = 3))
  expect_equal(rowMeans(simulate(final, 200, seed = 1)), predict(final, re.form = NA), tolerance = 0.02)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_equal(plot(final)$panel.args[[1]]$y, unname(residuals(final)))
  expect_length(plot(final, resid(.) ~ fitted(.) | sex)$panel.args, 2)
  expect_output(print(VarCorr(final)), "Litter +\\(Intercept\\) 0.312")
})

test_that("broom's tables hold the fit's figures", {
  skip_if_not_installed("broom")
  tidied <- broom::tidy(final, conf.int = TRUE)
  expect_identical(tidied$term, c(names(fixef(final)), "sd__(Intercept)", "sd__Observation"))
  expect_equal(tidied$conf.low, unname(confint(final, method = "ranef")[c(3:7, 1:2), 1]))
  expect_equal(broom::tidy(final, effects = "ran_vals")$estimate, ranef(final)$Litter[[1]])
  expect_equal(broom::glance(final)$AIC, AIC(final))
  augmented <- broom::augment(final)
  expect_equal(augmented$.fitted + augmented$.resid, pups$weight)
})
