# Usage: Rscript peers.R CALL DATA.csv [REPLICATES | REML]
# Prints the seconds that a peer's fitting call takes, and its log-likelihood.
# Each call gives the peer the same model as ranef.

arguments <- commandArgs(trailingOnly = TRUE)
d <- read.csv(arguments[2])
factors <- c("id", "Subject", "Center", "BROOD", "YEAR", "f", "s", "d", "dept",
             "school", "item", "r2", "RESP", "SURENESS")
for (group in intersect(names(d), factors)) d[[group]] <- factor(d[[group]])

# timed returns the wall-clock seconds of a call from a fixed seed, and its value.
# R runs the call only where it is used.
timed <- function(call) {
  set.seed(1)
  invisible(gc())
  began <- Sys.time()
  force(call)
  list(seconds = as.numeric(Sys.time() - began, units = "secs"), value = call)
}

whole <- function(call) {
  run <- timed(call)
  c(run$seconds, max(logLik(run$value)))
}

# minprior = 0 stops flexmix from dropping components.
calls <- expression(
  oxboys = whole(stepFlexmix(
    height ~ age | Subject, data = d, k = 16, nrep = 20, verbose = FALSE, model = FLXMRglmfix(varFix = TRUE),
    control = list(minprior = 0, tolerance = 1e-8, iter.max = 1000))),
  iteration = {
    ends <- lapply(c(2, 12), function(iterations) {
      timed(flexmix(y ~ x | id, data = d, k = 5, model = FLXMRglmfix(varFix = TRUE),
                    control = list(minprior = 0, tolerance = 0, iter.max = iterations)))
    })
    c((ends[[2]]$seconds - ends[[1]]$seconds) / (ends[[2]]$value@iter - ends[[1]]$value@iter), logLik(ends[[2]]$value))
  },
  betablocker = whole(stepFlexmix(
    cbind(Deaths, Total - Deaths) ~ 1 | Center, data = d, k = 4, nrep = 20, verbose = FALSE,
    model = FLXMRglmfix(family = "binomial", fixed = ~Treatment))),
  classes = whole(stepFlexmix(
    y ~ time | id, data = d, k = 3, nrep = 20, verbose = FALSE, model = FLXMRglmfix(fixed = ~arm),
    concomitant = FLXPmultinom(~risk))),
  grouseticks = whole(stepFlexmix(
    TICKS ~ 1 | BROOD, data = d, k = 2:6, nrep = 5, verbose = FALSE,
    model = FLXMRglmfix(family = "poisson", fixed = ~YEAR + cHEIGHT), control = list(minprior = 0))),
  "wide-lmer" = whole(lmer(y ~ f + x + (1 | id), d, REML = as.logical(arguments[3]))),
  "insteval-lmer" = whole(lmer(y ~ service + (1 | s) + (1 | d) + (1 | dept), d, REML = FALSE)),
  "serial-lme" = whole(lme(y ~ x, d, random = ~ 1 | id, correlation = corAR1(form = ~visit), method = "ML")),
  "trial-gls" = whole(gls(y ~ base + arm * visit, d, corSymm(form = ~ as.integer(factor(visit)) | id),
                          varIdent(form = ~ 1 | visit))),
  "trial-mmrm" = whole(mmrm(y ~ base + arm * visit + us(visit | id), transform(d, visit = factor(visit)))),
  "nested-lmer" = whole(lmer(y ~ x + (1 | school / id), d, REML = FALSE)),
  "verbagg-glmmTMB" = whole(glmmTMB(r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item), d, binomial)),
  "negbinomial-glmmTMB" = whole(glmmTMB(y ~ x + (1 | id), d, nbinom2)),
  "inflated-glmmTMB" = whole(glmmTMB(y ~ x + (1 | id), d, nbinom2, ziformula = ~x)),
  "soup-clmm" = whole(clmm(SURENESS ~ PROD + DAY + (1 | RESP), data = d, nAGQ = 9)),
  lmer = whole(lmer(y ~ x + (x | id), d, REML = FALSE)),
  glmer = whole(glmer(z ~ x + (1 | id), d, binomial, nAGQ = 9)),
  bootMer = {
    m <- lmer(Reaction ~ Days + (Days | Subject), d, REML = FALSE)
    c(timed(bootMer(m, fixef, nsim = as.integer(arguments[3])))$seconds, logLik(m))
  }
)

package <- if (grepl("mer$", arguments[1], ignore.case = TRUE)) "lme4" else "flexmix"
if (endsWith(arguments[1], "-glmmTMB")) package <- "glmmTMB"
if (endsWith(arguments[1], "-clmm")) package <- "ordinal"
if (grepl("-(lme|gls)$", arguments[1])) package <- "nlme"
if (endsWith(arguments[1], "-mmrm")) package <- "mmrm"
suppressPackageStartupMessages(library(package, character.only = TRUE))

# A short call is repeated, so that the median leaves out the first run's compiling.
began <- Sys.time()
runs <- NULL
while (is.null(runs) || nrow(runs) < 9 && as.numeric(Sys.time() - began, units = "secs") < 8) {
  runs <- rbind(runs, eval(calls[[arguments[1]]]))
}
cat(sprintf("%.9g %.12g\n", median(runs[, 1]), runs[1, 2]))
