\name{ranef_fit}
\alias{ranef_fit}
\title{Fit a Mixed Model}
\description{
  Fits every model that the arguments list, compares them, and returns the chosen one. It has ranef's own defaults,
  where \code{\link{lmer}} and \code{\link{glmer}} have lme4's.
}
\usage{
ranef_fit(formula, data = NULL, ..., subset = NULL, weights = NULL, offset = NULL,
          contrasts = NULL, na.action = getOption("na.action", "na.omit"))
}
\arguments{
  \item{formula}{The model, in lme4's notation. R evaluates it, so any function may stand in a term.}
  \item{data}{A data frame. Other variables are looked up where the formula was written.}
  \item{\dots}{Keys of a ranef spec, such as \code{family}, \code{masses}, \code{response}, \code{reml},
    \code{objective}, \code{criterion}, \code{se}, \code{bootstrap}, \code{variance}, \code{correlation}, \code{seed} and
    \code{plugins}, and the data's \code{factors}, \code{levels} and \code{baselines}. A component with options is
    a list, as in \code{response = list(name = "t", df = 4)}. \code{family} is the law of the random effects;
    what \code{glmer} calls the family is \code{response}.}
  \item{subset}{The rows to fit: an expression as in lme4, or a test in quotes.}
  \item{weights}{The precision of each normal row, or the trials of a binomial proportion: a column or an expression.}
  \item{offset}{An expression that is added to the linear predictor.}
  \item{contrasts}{A named list of codings: names such as \code{"contr.sum"}, functions or matrices.}
  \item{na.action}{\code{na.omit}, \code{na.exclude} or \code{na.fail}.}
}
\details{
  The variables are those of \code{\link{model.frame}}, and their columns those of \code{\link{model.matrix}}.
  A long fit shows its progress in an interactive session, unless \code{options(ranef.progress = FALSE)} is set.
  The program's warnings and errors are conditions of the classes \code{ranef_warning} and \code{ranef_error}.
  A fit that did not converge is returned with a warning.
}
\value{
  An object of class \code{ranef_fit}: see \link{ranef-methods}. Its \code{estimates} is a data frame of all the
  chosen fit's estimates, and its \code{result} is the program's whole result. It holds a copy of the columns
  that it used, and may be saved by \code{saveRDS}.
}
\examples{
m <- ranef_fit(weight ~ Time + (Time | Chick), ChickWeight, family = "normal", reml = TRUE)
summary(m)
fixef(update(m, family = "msnpml", masses = 3, reml = NULL))
}
