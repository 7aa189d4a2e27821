\name{ranef-methods}
\alias{ranef-methods}
\alias{fixef}
\alias{ranef}
\alias{VarCorr}
\alias{anova.ranef_fit}
\alias{confint.ranef_fit}
\alias{drop1.ranef_fit}
\alias{influence.ranef_fit}
\alias{plot.ranef_fit}
\alias{predict.ranef_fit}
\alias{ranef.ranef_fit}
\alias{residuals.ranef_fit}
\alias{simulate.ranef_fit}
\alias{summary.ranef_fit}
\title{What a Fit Answers}
\description{
  A fit answers the methods below, and those in \link{ranef-parts}. It also answers \code{print}, \code{fixef},
  \code{VarCorr}, \code{coef}, \code{vcov}, \code{sigma}, \code{family}, \code{logLik}, \code{deviance}, \code{nobs},
  \code{df.residual}, \code{extractAIC}, \code{fitted}, \code{weights}, \code{hatvalues}, \code{cooks.distance},
  \code{rstudent}, \code{formula}, \code{terms}, \code{model.frame}, \code{model.matrix} and \code{update}. Each gives
  lme4's answer, and an argument that it does not honour is an error.
}
\usage{
\method{anova}{ranef_fit}(object, ..., type = NULL, refit = TRUE, ddf = NULL, test = "Chisq",
      model.names = NULL)
\method{confint}{ranef_fit}(object, parm, level = NULL, method = NULL, nsim = 500,
        oldNames = signames, signames = TRUE, quiet = TRUE, ...)
\method{drop1}{ranef_fit}(object, scope, test = c("none", "Chisq", "LRT"), k = 2,
      ddf = "lme4", ...)
\method{influence}{ranef_fit}(model, groups = NULL, data = NULL, do.coef = TRUE, ...)
\method{plot}{ranef_fit}(x, form = NULL, abline = if (is.null(form)) 0, ...)
\method{predict}{ranef_fit}(object, newdata = NULL, re.form = NULL, type = NULL,
        allow.new.levels = marginal || learn, marginal = FALSE, interval = FALSE,
        level = 0.95, learn = FALSE, random.only = FALSE, na.action = stats::na.pass,
        se.fit = FALSE, ...)
\method{ranef}{ranef_fit}(object, condVar = TRUE, drop = FALSE, whichel = NULL, ...)
\method{residuals}{ranef_fit}(object, type = NULL, scaled = FALSE, seed = 0, ...)
\method{simulate}{ranef_fit}(object, nsim = 1, seed = NULL, newdata = NULL, re.form = NA,
         use.u = FALSE, allow.new.levels = FALSE, ...)
\method{summary}{ranef_fit}(object, ddf = c("Satterthwaite", "Kenward-Roger", "lme4"),
        correlation = NULL, ...)
}
\arguments{
  \item{object, model, x}{A fit from \code{\link{ranef_fit}}, \code{\link{lmer}} or \code{\link{glmer}}.}
  \item{\dots}{For \code{anova}, further fits to compare, which may be of \code{lm} or \code{glm}. For \code{plot},
    arguments of \code{lattice::xyplot}.}
  \item{type}{For \code{anova}, 1, 2 or 3 (the default). For \code{predict}, \code{"link"} (the default),
    \code{"response"} for its inverse link, or \code{"mean"} for the response's mean over what is known of the random
    effects; with further predictors also \code{"conditional"}, \code{"zprob"} and \code{"disp"}, as in glmmTMB;
    for categories, \code{"prob"} (the default) or \code{"class"}. For \code{residuals}, \code{"response"},
    \code{"pearson"}, \code{"deviance"} (the default for a family of \code{glm} with a link), \code{"working"} or
    \code{"quantile"}.}
  \item{ddf}{\code{"Satterthwaite"} or \code{"Kenward-Roger"} for lmerTest's table, or \code{"lme4"} for that of lme4,
    which \code{anova} gives by default for a fit of \code{glmer}. Any other fit has by default the method of its key \code{df}.}
  \item{refit, model.names}{Whether REML fits are fitted again by maximum likelihood before they are compared, and
    their names in the table.}
  \item{test, scope, k}{\code{"Chisq"} for likelihood-ratio tests, the terms to drop, and AIC's penalty for a parameter.}
  \item{parm}{Names or places of parameters, or \code{"beta_"} or \code{"theta_"}.}
  \item{level}{The coverage of the intervals.}
  \item{method}{\code{"ranef"} gives the intervals of the summary. \code{"profile"}, \code{"Wald"} and \code{"boot"}
    are as in lme4. The default is \code{"profile"} for the normal law, as there, and otherwise \code{"ranef"}.}
  \item{nsim}{The number of bootstrap replicates, or of draws.}
  \item{oldNames, signames}{Whether standard deviations and correlations are named \code{.sig01} and so on.}
  \item{quiet}{Whether to start without a message.}
  \item{groups, data, do.coef}{The model is fitted again without each level of the columns \code{groups}, or by default
    without each row. \code{dfbeta}, \code{dfbetas} and \code{cooks.distance} read the result. With
    \code{do.coef = FALSE} it has only the hat values.}
  \item{form, abline}{A formula in which \code{.} is the fit, as in \code{resid(.) ~ age}, and a line to add.}
  \item{newdata, na.action}{A data frame of rows in place of the fit's own, and what becomes of its incomplete ones.}
  \item{re.form}{The random terms to take at their estimates: \code{NULL} for all, \code{NA} for none, or a formula.
    \code{simulate} draws new effects for the others.}
  \item{use.u}{\code{TRUE} is \code{re.form = NULL}.}
  \item{allow.new.levels}{Whether a new group gets the population's prediction. Otherwise it is an error.}
  \item{marginal}{Whether to average the response's mean over the law of the random effects.}
  \item{interval}{Whether to add the limits of a new response.}
  \item{learn}{Whether a new group's responses in \code{newdata} inform its prediction.}
  \item{random.only, se.fit}{Whether to leave out the fixed part, and whether to give a list with standard errors.}
  \item{condVar, drop, whichel}{Whether to attach the conditional variances, whether to make a vector of one
    column, and which grouping factors to give.}
  \item{scaled}{Whether to divide by \code{sigma}.}
  \item{seed}{The seed of the draws.}
  \item{correlation}{Whether to print the correlations of the fixed effects.}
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
