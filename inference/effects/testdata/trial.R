# Simulates trial.csv, an unbalanced trial with an empty cell, and writes
# trial.json: what lmerTest and emmeans make of it. Run it in this folder.
suppressMessages({
  library(lmerTest)
  library(emmeans)
  library(splines)
})
emm_options(lmer.df = "satterthwaite", msg.interaction = FALSE)

set.seed(1)
people <- data.frame(id = 1:48, b = rnorm(48))
people$arm <- sample(c("control", "high", "low"), 48, TRUE, c(3, 2, 2))
people$sex <- sample(c("F", "M"), 48, TRUE, c(3, 2))
people$town <- sample(c("t1", "t2", "t3", "t4", "t5"), 48, TRUE)
people$region <- ifelse(people$town %in% c("t1", "t2"), "east", "west")
people$flag <- rbinom(48, 1, 0.3)
d <- merge(people, data.frame(visit = 0:3))
d <- d[runif(nrow(d)) < 0.8, ]
n <- nrow(d)
d$shift <- sample(c("day", "late", "night"), n, TRUE)
d$shift[d$arm == "high" & d$shift == "day"] <- "late"
d$x <- round(runif(n, 1, 9), 2)
d$time <- round(runif(n, 1, 4), 1)
eta <- d$b + 0.5 * (d$arm == "high") + 0.2 * d$visit * (d$sex == "M")
d$y <- round(10 + eta + sin(d$x / 2) + rnorm(n), 2)
d$count <- rpois(n, d$time * exp(0.6 * eta))
d$well <- rbinom(n, 1, plogis(eta))
d$b <- NULL
write.csv(d, "trial.csv", row.names = FALSE, quote = FALSE)

tests <- function(fit, type) {
  a <- suppressMessages(anova(fit, type = type))
  data.frame(
    term = rownames(a), statistic = a$`F value`, df = a$NumDF,
    den_df = a$DenDF, p_value = a$`Pr(>F)`
  )
}

figures <- function(grid, ...) {
  s <- as.data.frame(summary(grid, infer = TRUE, ...))
  at <- match("SE", names(s))
  out <- data.frame(
    estimate = s[[at - 1]], se = s$SE, df = s$df,
    lower = s[[at + 2]], upper = s[[at + 3]], p_value = s$p.value
  )
  out$df[is.infinite(out$df)] <- NA
  out$contrast <- s$contrast
  out
}

# options has the fields of effects.MeansOptions.
means <- function(fit, ...) {
  options <- list(...)
  arguments <- list(fit, options$factors, by = options$by)
  arguments$at <- lapply(options$at, type.convert, as.is = TRUE)
  arguments$var <- options$slope
  # This emmeans takes the offset's own mean, whatever at says. It is given
  # the offset at the grid's value of time.
  if (!is.null(model.offset(model.frame(fit)))) {
    arguments$offset <- log(c(arguments$at$time, mean(d$time))[1])
  }
  if (is.null(options$slope)) {
    grid <- suppressMessages(do.call(emmeans, arguments))
  } else {
    grid <- do.call(emtrends, c(arguments, delta.var = 1e-6))
  }
  adjust <- options$adjust
  if (!is.null(options$control)) {
    contrasts <- contrast(grid, "trt.vs.ctrl", ref = options$control)
    adjust <- "holm"
  } else if (!is.null(options$weights)) {
    weights <- lapply(options$weights, `[[`, "weights")
    names(weights) <- sapply(options$weights, `[[`, "name")
    contrasts <- contrast(grid, weights)
  } else {
    contrasts <- pairs(grid)
    options$pairs <- TRUE
  }
  contrasts <- update(contrasts, adjust = c(adjust, contrasts@misc$adjust)[1])
  for (key in intersect(c("factors", "by"), names(options))) {
    options[[key]] <- I(options[[key]])
  }
  if (!is.null(options$at)) options$at <- lapply(options$at, I)
  out <- list(
    options = options, means = figures(grid), contrasts = figures(contrasts)
  )
  if (lme4::isGLMM(fit) && is.null(options$slope)) {
    out$typical <- figures(grid, type = "response")
    out$ratios <- figures(contrasts, type = "response")
  }
  out
}

# types lists the types of tests to keep. The other arguments are for means.
case <- function(formula, ..., types = 2:3, response = "normal") {
  fit <- suppressMessages(if (response == "normal") {
    lmer(formula, d, control = lme4::lmerControl(optimizer = "bobyqa"))
  } else {
    lme4::glmer(formula, d, response, nAGQ = 25)
  })
  out <- list(formula = deparse1(formula), response = response)
  for (type in types) out[[paste0("type", type)]] <- tests(fit, type)
  out$tables <- lapply(list(...), function(x) do.call(means, c(fit, x)))
  out
}

treated <- list(name = "treated", weights = c(-1, 0.5, 0.5))
doses <- list(name = "doses", weights = c(0, 1, -1))
cases <- list(
  case(
    y ~ arm * sex * factor(visit) + x + flag + (1 | id),
    list(factors = "arm"), list(factors = "visit", by = "sex"),
    list(factors = c("arm", "sex"), at = list(x = "2", visit = c("1", "3"))),
    list(factors = "arm", by = "sex", control = "low"),
    list(factors = "arm", weights = list(treated, doses)),
    list(factors = "visit", adjust = "holm"),
    list(factors = "flag", adjust = "none")
  ),
  case(
    y ~ arm * sex * visit + log(x) + (1 | id),
    list(factors = "arm", slope = "visit"),
    list(factors = "visit", by = "sex", at = list(visit = c("0", "1.5")))
  ),
  # This emmeans counts contrasts that it cannot estimate when it adjusts.
  case(
    y ~ arm * shift + sex + (1 | id),
    list(factors = "arm", adjust = "none"),
    list(factors = "shift", by = "arm", adjust = "none"),
    list(factors = "arm", at = list(shift = c("late", "night")))
  ),
  case(y ~ 0 + arm * sex + x + (1 | id), list(factors = "arm")),
  case(y ~ arm + x + I(2 * x) + (1 | id), list(factors = "arm")),
  # lmerTest takes a matrix for a factor in deciding what contains what,
  # so its tests of type 2 are not those of its definition here.
  case(
    y ~ poly(x, 3) * sex + arm + (1 | id),
    list(factors = "sex", at = list(x = "7")),
    list(factors = "sex", slope = "x", at = list(x = "3")), types = 3
  ),
  case(
    y ~ ns(x, df = 3) + bs(time, df = 4) + arm + (1 | id),
    list(factors = "x", at = list(x = c("2", "5", "8"))), list(factors = "arm")
  ),
  case(
    y ~ region / town + arm + (1 | id),
    list(factors = "region"), list(factors = "arm"), types = NULL
  ),
  case(
    count ~ arm + sex * visit + offset(log(time)) + (1 | id),
    list(factors = "arm"), list(factors = "sex", at = list(time = "1")),
    types = NULL, response = "poisson"
  ),
  case(
    well ~ arm + sex * visit + (1 | id),
    list(factors = "arm"), list(factors = "sex", slope = "visit"),
    types = NULL, response = "binomial"
  )
)
json <- function(x) jsonlite::toJSON(x, auto_unbox = TRUE, digits = I(7))
writeLines(
  c("[", paste(sapply(cases, json), collapse = ",\n"), "]"), "trial.json"
)

# The error of the log of the population's mean, intercept + sd^2 / 2.
fit <- glmer(count ~ 1 + (1 | id), d, poisson, nAGQ = 25)
gradient <- c(getME(fit, "theta"), 1)
covariance <- 2 * solve(fit@optinfo$derivs$Hessian)
cat(sqrt(drop(gradient %*% covariance %*% gradient)), "\n")
