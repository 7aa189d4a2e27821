\name{ranef-methods}
\alias{ranef-methods}
\alias{fixef}
\alias{ranef}
\alias{VarCorr}
\alias{anova.ranef_fit}
\alias{confint.ranef_fit}
\alias{plot.ranef_fit}
\alias{predict.ranef_fit}
\alias{ranef.ranef_fit}
\alias{residuals.ranef_fit}
\alias{simulate.ranef_fit}
\title{What a Fit Answers}
\description{
  A fit answers \code{print}, \code{summary}, \code{fixef}, \code{ranef}, \code{VarCorr}, \code{coef}, \code{vcov},
  \code{sigma}, \code{logLik}, \code{nobs}, \code{fitted}, \code{update} and the methods below, in lme4's shapes.
  It also works with broom's \code{tidy}, \code{glance} and \code{augment}, and with emmeans.
}
\usage{
\method{anova}{ranef_fit}(object, ..., type = 3, refit = TRUE, ddf = "Satterthwaite", test = "Chisq")
\method{confint}{ranef_fit}(object, parm, level = NULL, method = NULL,
        nsim = 500, oldNames = TRUE, quiet = TRUE, ...)
\method{plot}{ranef_fit}(x, form = NULL, abline = if (is.null(form)) 0, ...)
\method{predict}{ranef_fit}(object, newdata = NULL, re.form = NULL, type = NULL,
        allow.new.levels = NULL, marginal = FALSE, interval = FALSE, level = 0.95,
        learn = FALSE, ...)
\method{ranef}{ranef_fit}(object, condVar = TRUE, drop = FALSE, whichel = NULL, ...)
\method{residuals}{ranef_fit}(object, type = c("response", "pearson", "deviance", "quantile"),
          scaled = FALSE, seed = 0, ...)
\method{simulate}{ranef_fit}(object, nsim = 1, seed = NULL, newdata = NULL, re.form = NA,
         use.u = FALSE, allow.new.levels = TRUE, ...)
}
\arguments{
  \item{object, x}{A fit from \code{\link{ranef_fit}}.}
  \item{\dots}{For \code{anova}, further fits to compare. For \code{plot}, arguments of \code{lattice::xyplot}.}
  \item{type}{For \code{anova}, 2 or 3. For \code{predict}, \code{"link"} (the default) or \code{"response"}; for
    categories, \code{"prob"} (the default) or \code{"class"}. For \code{residuals}, their kind.}
  \item{refit}{Whether REML fits are fitted again by maximum likelihood before they are compared.}
  \item{ddf, test, quiet, use.u}{Taken so that a script for lme4 runs. Only the defaults are offered.}
  \item{parm}{Names or places of parameters, or \code{"beta_"} or \code{"theta_"}.}
  \item{level}{The coverage of the intervals.}
  \item{method}{\code{"ranef"} gives the intervals of the summary. \code{"profile"}, \code{"Wald"} and \code{"boot"}
    are as in lme4. The default is \code{"profile"} for the normal family, as there, and otherwise \code{"ranef"}.}
  \item{nsim}{The number of bootstrap replicates, or of draws.}
  \item{oldNames}{Whether standard deviations and correlations are named \code{.sig01} and so on.}
  \item{form, abline}{A formula in which \code{.} is the fit, as in \code{resid(.) ~ age}, and a line to add.}
  \item{newdata}{A data frame of rows, in place of the fit's own.}
  \item{re.form}{The random terms to use: \code{NULL} for all, \code{NA} for none, or a formula.
    \code{simulate} takes only \code{NA}.}
  \item{allow.new.levels}{A new group gets the population's prediction: with a warning by default, in silence
    if \code{TRUE}. \code{FALSE} makes it an error.}
  \item{marginal}{Whether to average the response's mean over the random effects.}
  \item{interval}{Whether to add the limits of a new response.}
  \item{learn}{Whether a new group's responses in \code{newdata} inform its prediction.}
  \item{condVar, drop, whichel}{Whether to attach the posterior variances, whether to make a vector of one
    column, and which grouping factors to give.}
  \item{scaled}{Whether to divide by \code{sigma}.}
  \item{seed}{The seed of the draws. They are not those that lme4 makes from that seed.}
}
\value{
  What the same function gives for a fit of lme4, or for \code{anova} and \code{summary} one of lmerTest.
}
\examples{
m <- ranef_fit(weight ~ Time * Diet + (Time | Chick), ChickWeight, family = "normal")
anova(m)
confint(m, "Time")
head(predict(m, interval = TRUE))
}
