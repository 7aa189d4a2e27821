# The plot of residuals.

plot.ranef_fit <- function(x, form = NULL, abline = if (is.null(form)) 0, ...) {
  x <- unpadded(accept(x))
  axes <- list()
  if (is.null(form)) {
    type <- if (chosen(x)$response == "normal" || is_like_lme4(x)) "pearson" else "quantile"
    # For categories, the horizontal axis has the probability of the first.
    shown <- data.frame(residual = residuals(x, type), fitted = as.matrix(fitted(x))[, 1])
    is_categorical <- !is.null(categories_of(x))
    axes <- list(xlab = if (is_categorical) paste("Probability of", categories_of(x)[1]) else "Fitted value",
                 ylab = if (type == "pearson") "Pearson residual" else "Quantile residual")
  } else {
    shown <- c(as.list(own_rows(x)), list(. = x))
  }
  line <- if (length(abline) == 1) list(h = abline) else abline
  arguments <- list(form %||% (residual ~ fitted), data = shown, grid = TRUE, abline = line)
  drawn <- do.call(lattice::xyplot, c(arguments, utils::modifyList(axes, list(...))))
  print(drawn)
  invisible(drawn)
}

# lme4 draws the random effects, through generics of lattice. Its methods are there only once it is loaded.
plot_effects <- function(x, ...) {
  if (!requireNamespace("lme4", quietly = TRUE)) {
    refuse("this plot is lme4's: install that package, or see the groups' effects in ranef_report()")
  }
  NextMethod()
}
