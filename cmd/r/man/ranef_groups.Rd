\name{ranef_groups}
\alias{ranef_groups}
\title{Rank the Groups}
\description{
  Runs the command \code{ranef groups} on a fit: each group's effect and rank with their intervals, the chance that
  it passes a limit, the share of all groups that do, and the interval of a new group.
}
\usage{
ranef_groups(object, newdata = NULL, above = NULL, scale = NULL, level = NULL)
}
\arguments{
  \item{object}{A fit from \code{\link{ranef_fit}}.}
  \item{newdata}{Rows of new groups, with their responses.}
  \item{above}{The limit.}
  \item{scale}{That of the limit: \code{"effect"}, the default, or \code{"response"}.}
  \item{level}{The coverage of the intervals, if not the fit's.}
}
\value{
  Two data frames: \code{groups}, with a row for each group and random term, and \code{law}, with one for each term.
}
\examples{
m <- ranef_fit(weight ~ Time + (Time | Chick), ChickWeight, family = "normal")
ranef_groups(m, above = 5)$law
}
