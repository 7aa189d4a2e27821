\name{ranef-parts}
\alias{ranef-parts}
\alias{bootMer}
\alias{getME}
\alias{isGLMM}
\alias{isLMM}
\alias{isREML}
\alias{isSingular}
\alias{ngrps}
\alias{ranova}
\alias{refit}
\alias{refitML}
\alias{REMLcrit}
\alias{rePCA}
\title{Functions That a Script for lme4 Calls}
\description{
  For a fit of ranef, each gives what the function of that name in lme4 or lmerTest gives for theirs. Any other fit is
  passed on to that package, so attach ranef after it to use both.
}
\usage{
bootMer(...)
getME(...)
isGLMM(...)
isLMM(...)
isREML(...)
isSingular(...)
ngrps(...)
ranova(...)
refit(...)
refitML(...)
REMLcrit(...)
rePCA(...)
}
\arguments{
  \item{\dots}{A fit, and then the arguments below.}
}
\details{
  \describe{
    \item{\code{bootMer(x, FUN, nsim = 1, seed = NULL, use.u = FALSE, re.form = NA)}}{The parametric bootstrap of any
      function of a fit.}
    \item{\code{getME(object, name)}}{One or more of \code{X}, \code{Z}, \code{Zt}, \code{mmList}, \code{y}, \code{mu},
      \code{offset}, \code{fixef}, \code{beta}, \code{b}, \code{u}, \code{theta}, \code{lower}, \code{Tlist},
      \code{Lambda}, \code{Lambdat}, \code{L}, \code{RX}, \code{RZX}, \code{sigma}, \code{flist}, \code{cnms}, \code{Gp},
      \code{n}, \code{N}, \code{p}, \code{q}, \code{k}, \code{n_rtrms}, \code{n_rfacs}, \code{is_REML}, \code{REML} and
      \code{glmer.nb.theta}, in quotes.}
    \item{\code{isSingular(x, tol = 1e-4)}, \code{rePCA(x)}}{Whether a term's covariance is singular, and its principal
      components.}
    \item{\code{ranova(model, reduce.terms = TRUE)}}{A likelihood-ratio test of each random term, or of each of its
      slopes.}
    \item{\code{refit(object, newresp)}, \code{refitML(x)}}{The chosen model with another response, or by maximum
      likelihood.}
  }
}
\examples{
m <- lmer(weight ~ Time + (Time | Chick), ChickWeight)
isSingular(m)
ranova(m)
}
