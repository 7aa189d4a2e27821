# Fits the designs on standard input with lme4, nlme and metafor. For each fit it prints the
# design's number, the package, the log-likelihood and the fixed effects' standard errors.

by_lme4 <- function(formula) {
  function(rows, reml) lme4::lmer(formula, rows, REML = reml)
}

by_nlme <- function(fixed, random, ...) {
  function(rows, reml) nlme::lme(fixed, rows, random, method = if (reml) "REML" else "ML", ...)
}

# Without REMLf, the restricted likelihood has the constant of the other packages.
by_rma <- function(moderators) {
  function(rows, reml) {
    metafor::rma(rows$y, rows$v, mods = moderators, data = rows, method = if (reml) "REML" else "ML",
                 control = list(REMLf = FALSE))
  }
}

by_rma_mv <- function(random) {
  function(rows, reml) {
    metafor::rma.mv(rows$y, rows$v, random = random, data = rows, method = if (reml) "REML" else "ML",
                    control = list(REMLf = FALSE))
  }
}

peers <- list(
  "unequal" = list(lme4 = by_lme4(y ~ 1 + (1 | g)), nlme = by_nlme(y ~ 1, ~ 1 | g)),
  "panel" = list(lme4 = by_lme4(y ~ x + (1 | g)), nlme = by_nlme(y ~ x, ~ 1 | g)),
  "slopes" = list(lme4 = by_lme4(y ~ x + (x | g)), nlme = by_nlme(y ~ x, ~ x | g)),
  "nested" = list(lme4 = by_lme4(y ~ x + (1 | g / h)), nlme = by_nlme(y ~ x, ~ 1 | g / h)),
  "crossed" = list(lme4 = by_lme4(y ~ x + (1 | g) + (1 | h))),
  "serial" = list(nlme = by_nlme(y ~ 1, ~ 1 | g, correlation = nlme::corARMA(0.1, ~ t | g, p = 1))),
  "levels" = list(nlme = by_nlme(y ~ x, ~ 1 | g, weights = nlme::varIdent(form = ~ 1 | h))),
  "meta" = list(metafor = by_rma(~ 1)),
  "meta-regression" = list(metafor = by_rma(~ x)),
  "meta-nested" = list(metafor = by_rma_mv(~ 1 | g / h)),
  "meta-crossed" = list(metafor = by_rma_mv(list(~ 1 | g, ~ 1 | h)))
)

for (package in c("lme4", "nlme", "metafor")) loadNamespace(package)
designs <- read.csv(file("stdin"), colClasses = c(g = "factor", h = "factor", reml = "logical"))
for (rows in split(designs, designs$number)) {
  fitters <- peers[[rows$kind[1]]]
  for (package in names(fitters)) {
    # A peer that gives up on a design is left out for it.
    figures <- tryCatch(suppressMessages(suppressWarnings({
      fit <- fitters[[package]](droplevels(rows), rows$reml[1])
      c(logLik(fit), sqrt(diag(as.matrix(vcov(fit)))))
    })), error = function(e) NULL)
    if (length(figures) > 0 && all(is.finite(figures))) {
      cat(rows$number[1], package, sprintf("%.12g", figures), "\n")
    }
  }
}
