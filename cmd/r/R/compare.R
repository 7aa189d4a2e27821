# Comparisons of fits by their likelihoods. The program judges those that lme4 could not have made, since it knows
# where their likelihood ratio is not chi-square.

is_ours <- function(fit) inherits(fit, "ranef_fit")

is_plain <- function(fit) !is_ours(fit) || is_textbook_model(fit)

compare_fits <- function(fits, refit) {
  restricted <- vapply(fits, function(fit) is_ours(fit) && is_reml(fit), TRUE)
  if (refit && any(restricted)) {
    message("refitting model(s) with ML (instead of REML)")
    fits[restricted] <- lapply(fits[restricted], without_reml)
  }
  models <- if (all(vapply(fits, is_plain, TRUE))) compare_plain(with_one_rule(fits)) else compare_by_program(fits)
  columns <- list(npar = models$parameters, AIC = models$aic, BIC = models$bic, logLik = models$loglik,
                  deviance = -2 * models$loglik, Chisq = models$statistic, Df = models$df,
                  `Pr(>Chisq)` = models$p_value)
  if (follows_lme4_from(fits[[1]], "1.1-37")) {
    names(columns)[names(columns) == "deviance"] <- "-2*log(L)"
  }
  formulas <- vapply(fits[models$name], function(fit) deparse1(formula(fit)), "")
  notes <- strwrap(paste0(models$name, ": ", models$note)[!is.na(models$note)], exdent = 2)
  anova_table(columns, models$name, c("Models:", paste0(models$name, ": ", formulas), notes))
}

compare_by_program <- function(fits) {
  if (!all(vapply(fits, is_ours, TRUE))) {
    refuse("a fit of lm() or glm() can be compared only with one that has normal effects and independent errors")
  }
  files <- setNames(lapply(fits, function(fit) charToRaw(fit$json)), sprintf("{model%d}", seq_along(fits)))
  by_name <- function(text) {
    for (k in seq_along(fits)) {
      text <- gsub(names(files)[k], names(fits)[k], text, fixed = TRUE)
    }
    text
  }
  plugins <- unique(unlist(lapply(fits, plugin_flags)))
  output <- withCallingHandlers(
    run_ranef(c("compare", names(files), "--json", plugins), files),
    ranef_error = function(condition) refuse(by_name(conditionMessage(condition))),
    ranef_warning = function(condition) {
      warn(by_name(conditionMessage(condition)))
      invokeRestart("muffleWarning")
    }
  )
  models <- frame_of(jsonlite::parse_json(output$text)$models, c("name", "note"),
                     c("parameters", "aic", "bic", "loglik", "statistic", "df", "p_value"))
  models[c("name", "note")] <- lapply(models[c("name", "note")], by_name)
  for (k in which(!is.na(models$p_value))) {
    # The program judged by the formulas' text. Rows in one order can be set side by side, which is surer.
    pair <- fits[models$name[k - 1:0]]
    if (identical(pair[[1]]$frame[[1]], pair[[2]]$frame[[1]]) && !lies_within(pair[[1]], pair[[2]])) {
      models[k, c("p_value", "note")] <- list(NA, not_nested(models$name[k - 1]))
    }
  }
  models
}

not_nested <- function(name) paste0("No test against ", name, ": they are not nested, so compare them by AIC or BIC.")

is_by_laplace <- function(fit) {
  is_ours(fit) && !is_linear(fit) && (isTRUE(chosen(fit)$laplace) || isTRUE(fit$spec$nodes == 1))
}

# The error of Laplace's approximation must not pass for a difference between models.
with_one_rule <- function(fits) {
  by_laplace <- vapply(fits, is_by_laplace, TRUE)
  others <- !by_laplace & vapply(fits, function(fit) is_ours(fit) && is_like_lme4(fit) && !is_linear(fit), TRUE)
  if (any(by_laplace) && any(others)) {
    message("refitting model(s) with Laplace's approximation, as the others have")
    fits[others] <- lapply(fits[others], refit_with, nodes = 1)
  }
  fits
}

compare_plain <- function(fits) {
  check_comparable(fits)
  likelihoods <- lapply(fits, logLik)
  parameters <- vapply(likelihoods, attr, 0, "df")
  models <- data.frame(name = names(fits), parameters, aic = vapply(likelihoods, stats::AIC, 0),
                       bic = vapply(likelihoods, stats::BIC, 0), loglik = unlist(likelihoods))[order(parameters), ]
  models$statistic <- c(NA, pmax(2 * diff(models$loglik), 0))
  models$df <- c(NA, diff(models$parameters))
  nested <- c(TRUE, mapply(lies_within, fits[models$name[-nrow(models)]], fits[models$name[-1]]))
  models$p_value <- ifelse(nested & models$df > 0, stats::pchisq(models$statistic, models$df, lower.tail = FALSE), NA)
  models$note <- ifelse(nested, NA, not_nested(c("", models$name[-nrow(models)])))
  models
}

check_comparable <- function(fits) {
  first <- fits[[1]]
  for (name in names(fits)[-1]) {
    fit <- fits[[name]]
    pair <- paste(names(fits)[1], "and", name)
    if (nobs(fit) != nobs(first)) {
      refuse(pair, " were fitted to different rows, ", nobs(first), " and ", nobs(fit), " of them: fit both to the ",
             "same rows. A missing value drops its row only from the formulas that use its column")
    }
    responses <- lapply(list(first, fit), function(own) unname(response_values(list(frame = model.frame(own)))))
    if (!isTRUE(all.equal(responses[[1]], responses[[2]]))) {
      refuse(pair, " have different responses, or their rows are in different orders: fit both to the same data")
    }
    if (is_counted(first) != is_counted(fit)) {
      refuse("of ", pair, ", one likelihood is a probability and the other a density, so they cannot be compared")
    }
    restricted <- c(is_reml(first), is_ours(fit) && is_reml(fit))
    if (any(restricted) && !(all(restricted) && has_same_design(first, fit))) {
      refuse(pair, " are not both REML fits of the same fixed terms, so they cannot be compared: use refit = TRUE")
    }
  }
}

is_counted <- function(fit) grepl("binomial|poisson", family(fit)$family, ignore.case = TRUE)

has_same_design <- function(one, other) {
  x <- lapply(list(one, other), function(fit) fixed_design(fit)[, sort(names(fixef(fit))), drop = FALSE])
  isTRUE(all.equal(x[[1]], x[[2]], check.attributes = FALSE))
}

spans <- function(wide, narrow) {
  rounding <- 1e-7 # qr()'s own tolerance.
  all(colSums(qr.resid(qr(wide), narrow)^2) <= rounding^2 * colSums(narrow^2))
}

# Whether one fit is a special case of another, in the rows that they share. A Poisson model is the limit of a
# negative binomial one.
lies_within <- function(narrow, wide) {
  kinds <- lapply(list(narrow, wide), function(fit) c(sub("[(].*", "", family(fit)$family), family(fit)$link))
  is_limit <- identical(unlist(kinds), c("poisson", "log", "Negative Binomial", "log"))
  frames <- list(model.frame(narrow), model.frame(wide))
  offsets <- lapply(frames, function(frame) as.vector(stats::model.offset(frame) %||% numeric(nrow(frame))))
  x <- lapply(list(narrow, wide), function(fit) if (is_ours(fit)) whole_design(fit) else model.matrix(fit))
  (identical(kinds[[1]], kinds[[2]]) || is_limit) && spans(x[[2]], cbind(x[[1]], offsets[[1]] - offsets[[2]])) &&
    all(vapply(if (is_ours(narrow)) narrow$random, has_term, TRUE, narrow, wide))
}

# Whether a wider fit has a term that spans this one: on the same groups, or with an effect for each of their parts,
# as (0 + f | g) has for (1 | g:f).
has_term <- function(term, narrow, wide) {
  groups <- group_keys(term, narrow$frame)
  z <- design_of(term$effects, narrow$frame, term$contrasts)
  any(vapply(if (is_ours(wide)) wide$random, function(other) {
    outer <- group_keys(other, wide$frame)
    columns <- design_of(other$effects, wide$frame, other$contrasts)
    is_within <- all(outer == outer[match(groups, groups)])
    parts <- table(outer[!duplicated(groups)])
    is_within && max(parts) <= ncol(columns) && spans(columns, z)
  }, TRUE))
}
