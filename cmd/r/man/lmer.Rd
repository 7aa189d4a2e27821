\name{lmer}
\alias{lmer}
\alias{glmer}
\alias{glmer.nb}
\alias{lmerControl}
\alias{glmerControl}
\alias{dummy}
\title{Fit a Mixed Model as lme4 Does}
\description{
  These take the arguments and defaults of lme4's functions of the same names, and give their fits. One more
  argument, \code{law}, frees the random effects from being normal.
}
\usage{
lmer(formula, data = NULL, REML = TRUE, control = lmerControl(), start = NULL,
     verbose = 0L, subset, weights, na.action, offset, contrasts = NULL,
     devFunOnly = FALSE, law = "normal")
glmer(formula, data = NULL, family = stats::gaussian, control = glmerControl(),
      start = NULL, verbose = 0L, nAGQ = 1L, subset, weights, na.action, offset,
      contrasts = NULL, mustart, etastart, devFunOnly = FALSE, law = "normal")
glmer.nb(formula, data = NULL, control = glmerControl(), start = NULL, verbose = 0L,
         nAGQ = 1L, subset, weights, na.action, offset, contrasts = NULL, law = "normal")
lmerControl(...)
glmerControl(...)
dummy(f, levelsToKeep)
}
\arguments{
  \item{formula, data, subset, weights, na.action, offset, contrasts}{As for \code{\link{ranef_fit}}.}
  \item{REML}{Whether to maximise the restricted likelihood.}
  \item{family}{\code{binomial} with the link logit, probit or cloglog; \code{poisson}, \code{Gamma} or
    \code{MASS::negative.binomial} with the log link; or \code{gaussian}.}
  \item{nAGQ}{The number of quadrature nodes, from 1, which is Laplace's approximation.}
  \item{law}{The law of the first term's effects: a ranef family such as \code{"msnpml"} or \code{"auto"}, or a list
    of its name and options, as in \code{list(name = "npml", masses = 3)}. Under any but \code{"normal"}, the standard
    errors are those of \code{ranef_fit}, and so are the defaults of \code{REML} and \code{nAGQ}.}
  \item{control, start, mustart, etastart, \dots}{These steer lme4's optimisers. ranef has its own, and a message says
    that it has no use for them. It does stop where \code{check.rankX} or \code{check.conv.singular} says to.}
  \item{verbose}{Above 0, a long fit shows its progress even outside an interactive session.}
  \item{devFunOnly}{Only \code{FALSE} is offered.}
  \item{f, levelsToKeep}{A factor, and the levels that get a column of indicators: by default, all but the first.}
}
\details{
  As in lme4, a failure to converge is a warning, and a singular fit or a dropped column is a message. The program's
  other remarks are messages too, and the summary repeats them all.
}
\value{
  An object of class \code{ranef_fit}: see \link{ranef-methods}.
}
\examples{
m <- lmer(weight ~ Time + (Time | Chick), ChickWeight)
summary(m)
fixef(update(m, law = list(name = "msnpml", masses = 3)))
}
