# Functions that a script for lme4 or lmerTest calls. Each leaves any other fit to that package, which ranef may
# have masked.
# nolint start: object_name_linter.

shared_with <- function(package, name) {
  function(...) {
    if (any(vapply(list(...), inherits, TRUE, "ranef_fit"))) {
      return(get(paste0(name, ".ranef_fit"))(...))
    }
    # Some of theirs evaluate a fit's call again, where they were called from.
    do.call(getExportedValue(package, name), list(...), envir = parent.frame())
  }
}

bootMer <- shared_with("lme4", "bootMer")
getME <- shared_with("lme4", "getME")
isGLMM <- shared_with("lme4", "isGLMM")
isLMM <- shared_with("lme4", "isLMM")
isREML <- shared_with("lme4", "isREML")
isSingular <- shared_with("lme4", "isSingular")
ngrps <- shared_with("lme4", "ngrps")
refit <- shared_with("lme4", "refit")
refitML <- shared_with("lme4", "refitML")
REMLcrit <- shared_with("lme4", "REMLcrit")
rePCA <- shared_with("lme4", "rePCA")
ranova <- shared_with("lmerTest", "ranova")

# nolint end
