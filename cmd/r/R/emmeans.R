# Support for emmeans. The program gives the grid's rows and each contrast's degrees of freedom.

emmeans_data <- function(object, data = NULL, ...) {
  if (isTRUE(object$result$design$nominal)) {
    return("emmeans does not serve a multinomial fit: use ranef_means()")
  }
  # emmeans reads a transformed response from the call's first argument.
  call <- call("ranef_fit", formula = fixed_formula(object$formula))
  emmeans::recover_data(call, stats::delete.response(terms(object)), NULL, data = data %||% model.frame(object), ...)
}

emmeans_basis <- function(object, trms, xlev, grid, mode = "satterthwaite",
                          lmer.df = mode, ...) { # nolint: object_name_linter.
  method <- pmatch(tolower(lmer.df), c("satterthwaite", "asymptotic"))
  if (is.na(method)) {
    refuse("the degrees of freedom are \"satterthwaite\" or \"asymptotic\", not \"", lmer.df, "\"")
  }
  basis <- ask(object, list(ask = "grid"), grid = grid[names(grid) %in% names(object$data)])
  p <- length(basis$estimates)
  # Each dropped column adds one that is zero for what can be estimated.
  dropped <- length(basis$aliased)
  x <- cbind(matrix(as.double(basis$x), nrow(grid), p, byrow = TRUE), do.call(cbind, as.list(basis$aliased)))
  nbasis <- if (dropped == 0) matrix(NA) else rbind(matrix(0, p, dropped), diag(dropped))
  covariance <- matrix(as.double(basis$covariance), p, p)
  if ("vcov." %in% names(list(...))) {
    covariance <- emmeans::.my.vcov(object, ...)
  }
  dffun <- function(k, dfargs) Inf
  if (method == 1 && !all(is.na(estimates_of(object, "fixed")$df))) {
    # emmeans gives the function another environment, so what it calls goes among its arguments.
    dffun <- structure(function(k, dfargs) dfargs$find(dfargs$object, k), mesg = "satterthwaite")
  }
  list(
    X = x, bhat = c(basis$estimates, rep(NA, dropped)), nbasis = nbasis,
    V = covariance,
    dffun = dffun, dfargs = list(object = object, find = contrast_df), misc = link_labels(object)
  )
}

link_labels <- function(object) {
  fit <- chosen(object)
  if (is.null(fit$link) || !is.null(categories_of(object))) {
    return(list())
  }
  emmeans::.std.link.labels(list(link = fit$link, family = fit$response), list())
}

# emmeans asks for one contrast at a time, so a process that holds the last fit is kept to answer.
contrast_df <- function(object, contrast) {
  helper <- session$helper
  if (!identical(helper$json, object$json) || !identical(helper$owner, Sys.getpid()) || !helper$process$is_alive()) {
    helper <- start_helper(object)
  }
  # After an interrupt, its answer would be taken for that of the next question.
  session$helper <- NULL
  on.exit(if (is.null(session$helper)) stop_helper(helper))
  unsent <- charToRaw(paste0(to_json(list(ask = "df", contrast = I(as.double(contrast)))), "\n"))
  answer <- character()
  while (length(answer) == 0) {
    if (!helper$process$is_alive()) {
      refuse(read_log(helper$folder)$error)
    }
    if (length(unsent) > 0) {
      unsent <- helper$process$write_input(unsent)
    }
    helper$process$poll_io(100)
    answer <- helper$process$read_output_lines()
  }
  session$helper <- helper
  jsonlite::parse_json(answer)[[1]] %||% Inf
}

start_helper <- function(object) {
  stop_helper(session$helper)
  folder <- new_folder()
  process <- start_ranef(c("bridge", saved_arguments(object, folder)), folder, stdin = "|", stdout = "|")
  list(process = process, folder = folder, json = object$json, owner = Sys.getpid())
}

# A forked R must leave its parent's helper alone.
stop_helper <- function(helper) {
  if (identical(helper$owner, Sys.getpid())) {
    close(helper$process$get_input_connection())
    stop_ranef(helper$process)
    unlink(helper$folder, recursive = TRUE)
  }
}
