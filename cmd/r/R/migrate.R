# A fit that was saved without a model frame had its formula evaluated by the program. That took the subset and
# the complete rows first, and its design says how it coded each factor. The same steps in R give the same columns,
# so the estimates stay as they are.
migrate <- function(object) {
  spec <- object$spec
  design <- object$result$design
  data <- structure(object$data, others = NULL)
  if (!is.null(spec$subset)) {
    data[!eval(str2lang(spec$subset), data, baseenv()) %in% TRUE, ] <- NA
  }
  read <- intersect(c(all.vars(object$formula), spec$weights, error_columns(spec)), names(data))
  complete <- if (object$pads) stats::na.exclude(data[read]) else stats::na.omit(data[read])
  spec[c("formula", "subset", "weights", "data")] <- NULL
  extras <- list(weights = if (!is.null(design$weights)) as.name(design$weights))
  model <- new_model(object$formula, complete, extras, stats::na.fail, NULL, spec)
  for (k in term_places(model)) {
    model$frame[[k]] <- as_designed(model$frame[[k]], design, names(model$frame)[k])
  }
  model$frame <- structure(model$frame, na.action = attr(complete, "na.action"))
  model$contrasts <- NULL
  model$in_seconds <- TRUE # The times of a correlation.
  model <- c(add_terms(model), object[c("call", "text", "result")], maker = "ranef_fit")
  model$call$offset <- NULL # It is in the formula.
  model$result$design[c("formula", "written")] <- list(program_formula(model), written_formula(model))
  model$result$design$subset <- NULL
  model$json <- to_json(model$result)
  as_fit(model)
}

as_designed <- function(x, design, name) {
  levels <- unlist(design$levels[[name]])
  if (is.null(levels)) {
    return(x)
  }
  coding <- paste0("contr.", design$contrasts[[name]] %||% "treatment")
  custom <- design$custom_contrasts[[name]]
  if (!is.null(custom)) {
    coding <- matrix(unlist(lapply(custom, `[[`, "values")), length(levels))
    colnames(coding) <- pluck(custom, "name", "")
  }
  structure(factor(as.character(x), levels), contrasts = coding)
}
