\name{ranef_classes}
\alias{ranef_classes}
\alias{ranef_classify}
\alias{ranef_outcome}
\alias{predict.ranef_class_fit}
\alias{simulate.ranef_class_fit}
\alias{ranef.ranef_class_fit}
\title{Latent Classes}
\description{
These serve a fit from \code{\link{ranef_fit}} with the argument \code{classes}, a list of \code{of}, \code{count},
\code{mixture}, \code{membership}, \code{residual} and \code{covariance}. Classes are numbered from the largest.
\code{\link{ranef_means}} takes \code{"class"} as a factor, and \code{\link{ranef_test}} tests for one class more.
\code{tidy} and \code{confint} add the effects \code{"class"} and \code{"membership"} to the fixed ones.
\code{tidy} gives variances, and not their roots.
}
\usage{
ranef_classes(object)
ranef_classify(object, newdata = NULL)
ranef_outcome(object, outcome, data, level = NULL)
\method{predict}{ranef_class_fit}(object, newdata = NULL, class = NULL, marginal = FALSE,
        interval = FALSE, level = 0.95, learn = FALSE, type = NULL,
        na.action = stats::na.pass, ...)
\method{simulate}{ranef_class_fit}(object, nsim = 1, seed = NULL, newdata = NULL, class = NULL, ...)
\method{ranef}{ranef_class_fit}(object, condVar = TRUE, ...)
}
\arguments{
\item{object}{A fit with classes.}
\item{newdata}{Other rows. A new group is classified by its responses, and a group of the fit keeps its class.}
\item{outcome, data}{The name of a later outcome, and a data frame with that column and the groups.}
\item{level}{The coverage of the intervals.}
\item{class}{A class that every group is taken to be of.}
\item{marginal, interval, learn, type, na.action, nsim, seed, condVar}{As for any fit: see \link{ranef-methods}.
  Predictions are on the response's scale.}
\item{...}{Nothing: any other argument is refused.}
}
\value{
\code{ranef_classes} gives a list: the data frames \code{shares}, \code{coefficients}, \code{variances},
\code{membership}, \code{odds_ratios} and \code{counts}, the \code{entropy}, and the \code{mean_probabilities}.
\code{ranef_classify} gives each group's likeliest class and its probabilities.
\code{ranef_outcome} gives the \code{means}, \code{contrasts} and \code{test} of the three-step method.
}
\examples{
m <- ranef_fit(weight ~ Time, ChickWeight, classes = list(of = "Chick", count = 2, mixture = ~ Time))
ranef_classes(m)$coefficients
head(ranef_classify(m))
ranef_outcome(m, "Diet", ChickWeight)$test
}
