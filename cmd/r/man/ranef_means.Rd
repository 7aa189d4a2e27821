\name{ranef_means}
\alias{ranef_means}
\alias{ranef_test}
\alias{ranef_report}
\alias{ranef_weights}
\alias{ranef_binary}
\title{Marginal Means, Tests and the Report}
\description{
  These run the commands \code{ranef means}, \code{ranef test} and \code{ranef report} on a fit.
  \code{ranef_weights} gives the weight of each group under a robust \code{objective}, as a named vector.
  \code{ranef_binary} finds the program, and checks that its version is the package's. It is the one that the
  environment variable \code{RANEF_BINARY} names, or else the package's own, or else the one on the path.
}
\usage{
ranef_means(object, factors = NULL, by = NULL, at = list(), slope = NULL, pairs = FALSE,
            control = NULL, contrasts = list(), adjust = NULL, level = NULL, df = NULL)
ranef_test(object, test = NULL, replicates = 199, against = NULL)
ranef_report(object, file = tempfile(fileext = ".html"), anonymous = FALSE)
ranef_weights(object)
ranef_binary()
}
\arguments{
  \item{object}{A fit from \code{\link{ranef_fit}}.}
  \item{factors, by}{The columns whose levels get means, and those for whose levels all is repeated.}
  \item{at}{A named list of the values at which to hold columns.}
  \item{slope}{A covariate whose slopes are wanted, in place of the means.}
  \item{pairs, control, contrasts}{Compare every two means, or each with one level, or by a named list of weights.}
  \item{df}{\code{"satterthwaite"} or \code{"kenward-roger"}. By default it is the fit's.}
  \item{adjust}{\code{"tukey"}, \code{"holm"} or \code{"none"}.}
  \item{level}{The coverage of the intervals, if not the fit's.}
  \item{test}{\code{"masses"} or \code{"symmetry"}. By default each is made where it applies.}
  \item{replicates}{The number of replicates of each test.}
  \item{against}{The family that symmetry is tested against, if not \code{"npml"}.}
  \item{file}{Where to write the HTML page.}
  \item{anonymous}{Whether to leave the rows and the groups' names out of it.}
}
\value{
  \code{ranef_means} gives a list of data frames: \code{means} and \code{contrasts}, and with a link
  \code{typical}, \code{population} and \code{ratios}, or for categories \code{probabilities}.
  \code{ranef_test} gives a data frame. The others give a path.
}
\examples{
m <- ranef_fit(weight ~ Time * Diet + (Time | Chick), ChickWeight, family = "normal")
ranef_means(m, "Diet", at = list(Time = 21), control = "1")
}
