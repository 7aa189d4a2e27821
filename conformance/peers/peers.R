# Usage: Rscript peers.R CALL DATA.csv [REPLICATES | REML]
# Prints the seconds that a peer's fitting call takes, and its log-likelihood.
# Each call gives the peer the same model as ranef.

arguments <- commandArgs(trailingOnly = TRUE)
d <- read.csv(arguments[2])
factors <- c("id", "Subject", "Center", "BROOD", "YEAR", "f", "s", "d", "dept", "school", "item", "r2", "RESP", "SURENESS")
for (group in intersect(names(d), factors)) d[[group]] <- factor(d[[group]])

# timed returns the wall-clock seconds of a call from a fixed seed, and its value.
timed <- function(call) {
  set.seed(1)
  invisible(gc())
  began <- Sys.time()
  value <- call()
  list(seconds = as.numeric(Sys.time() - began, units = "secs"), value = value)
}

whole <- function(call) {
  run <- timed(call)
  c(run$seconds, logLik(run$value))
}

# minprior = 0 stops flexmix from dropping components.
calls <- list(
  oxboys = function() whole(function() stepFlexmix(
    height ~ age | Subject, data = d, k = 16, nrep = 20, verbose = FALSE, model = FLXMRglmfix(varFix = TRUE),
    control = list(minprior = 0, tolerance = 1e-8, iter.max = 1000))),
  iteration = function() {
    runs <- lapply(c(2, 12), function(iterations) timed(function() flexmix(
      y ~ x | id, data = d, k = 5, model = FLXMRglmfix(varFix = TRUE),
      control = list(minprior = 0, tolerance = 0, iter.max = iterations))))
    c((runs[[2]]$seconds - runs[[1]]$seconds) / (runs[[2]]$value@iter - runs[[1]]$value@iter), logLik(runs[[2]]$value))
  },
  betablocker = function() whole(function() stepFlexmix(
    cbind(Deaths, Total - Deaths) ~ 1 | Center, data = d, k = 4, nrep = 20, verbose = FALSE,
    model = FLXMRglmfix(family = "binomial", fixed = ~Treatment))),
  grouseticks = function() {
    run <- timed(function() stepFlexmix(
      TICKS ~ 1 | BROOD, data = d, k = 2:6, nrep = 5, verbose = FALSE,
      model = FLXMRglmfix(family = "poisson", fixed = ~YEAR + cHEIGHT), control = list(minprior = 0)))
    c(run$seconds, max(logLik(run$value)))
  },
  "wide-lmer" = function() whole(function() lmer(y ~ f + x + (1 | id), d, REML = as.logical(arguments[3]))),
  "insteval-lmer" = function() whole(function() lmer(y ~ service + (1 | s) + (1 | d) + (1 | dept), d, REML = FALSE)),
  "serial-lme" = function() whole(function() lme(
    y ~ x, d, random = ~ 1 | id, correlation = corAR1(form = ~visit), method = "ML")),
  "nested-lmer" = function() whole(function() lmer(y ~ x + (1 | school / id), d, REML = FALSE)),
  "verbagg-glmmTMB" = function() whole(function() glmmTMB(
    r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item), d, binomial)),
  "negbinomial-glmmTMB" = function() whole(function() glmmTMB(y ~ x + (1 | id), d, nbinom2)),
  "soup-clmm" = function() whole(function() clmm(SURENESS ~ PROD + DAY + (1 | RESP), data = d, nAGQ = 9)),
  lmer = function() whole(function() lmer(y ~ x + (x | id), d, REML = FALSE)),
  glmer = function() whole(function() glmer(z ~ x + (1 | id), d, binomial, nAGQ = 9)),
  bootMer = function() {
    m <- lmer(Reaction ~ Days + (Days | Subject), d, REML = FALSE)
    c(timed(function() bootMer(m, fixef, nsim = as.integer(arguments[3])))$seconds, logLik(m))
  }
)

package <- if (grepl("mer$", arguments[1], ignore.case = TRUE)) "lme4" else "flexmix"
if (endsWith(arguments[1], "-glmmTMB")) package <- "glmmTMB"
if (endsWith(arguments[1], "-clmm")) package <- "ordinal"
if (endsWith(arguments[1], "-lme")) package <- "nlme"
suppressPackageStartupMessages(library(package, character.only = TRUE))

# A short call is repeated, so that the median leaves out the first run's compiling.
began <- Sys.time()
runs <- NULL
while (is.null(runs) || nrow(runs) < 9 && as.numeric(Sys.time() - began, units = "secs") < 8) {
  runs <- rbind(runs, calls[[arguments[1]]]())
}
cat(sprintf("%.9g %.12g\n", median(runs[, 1]), runs[1, 2]))
