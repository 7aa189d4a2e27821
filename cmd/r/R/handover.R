# What the program is given: a column for each variable of the model frame, and a formula that only sums and
# crosses those columns. See core/table/computed.go.

# The name of the column that holds column k of the model frame. The program's names can hold no backtick.
column_name <- function(model, k) {
  name <- names(model$frame)[k]
  if (name == "(weights)" && is.name(model$extras$weights)) {
    name <- as.character(model$extras$weights)
  }
  utf8(chartr("`", "'", name))
}

quote_names <- function(names) sprintf("`%s`", names)

quoted_columns <- function(model, places) quote_names(vapply(places, column_name, "", model = model))

program_formula <- function(model) {
  response <- quote_names(names(response_columns(model, model$frame[1, , drop = FALSE])))
  if (length(response) == 2) {
    response <- sprintf("cbind(%s)", toString(response))
  }
  paste(response, "~", side_text(model, model$fixed, offset_places(model)))
}

# The right side of the formula of the mean, or of the further predictor that `key` names.
side_text <- function(model, fixed, offset_places, key = NULL) {
  offsets <- sprintf("offset(%s)", quoted_columns(model, offset_places))
  random <- vapply(of_component(model$random[order(pluck(model$random, "place"))], key), function(term) {
    effects <- if (is_recoded(model, term)) {
      paste(attr(term$effects, "intercept"), "+", quote_names(recoded_name(term)))
    } else {
      terms_text(model, term$effects)
    }
    sprintf("(%s | %s)", effects, paste(quoted_columns(model, places_in(model$frame, term$written)), collapse = ":"))
  }, "")
  paste(c(terms_text(model, fixed), offsets, random), collapse = " + ")
}

terms_text <- function(model, terms) {
  intercept <- as.character(attr(terms, "intercept"))
  has <- attr(terms, "factors") > 0
  if (length(has) == 0) {
    return(intercept)
  }
  names <- quoted_columns(model, places_in(model$frame, variables_of(terms)))
  # Variables are crossed in the order of first sight. Taking each away first settles that, and changes nothing else.
  in_order <- !is.unsorted(unique(row(has)[has]))
  start <- paste(c(intercept, if (!in_order) names[rowSums(has) > 0]), collapse = " - ")
  paste(c(start, apply(has, 2, function(own) paste(names[own], collapse = ":"))), collapse = " + ")
}

# The argument `contrasts` is for the fixed terms alone, and the program codes a factor in one way. So a random
# term that codes it otherwise is handed over as a matrix.
is_recoded <- function(model, term) {
  shared <- intersect(names(term$contrasts), names(model$contrasts))
  length(shared) > 0 && !identical(term$contrasts[shared], model$contrasts[shared])
}

recoded_name <- function(term) sprintf("(random term %d)", term$place)

# The formula as the program shows it.
written_formula <- function(model) {
  formula <- model$formula
  offset <- model$extras$offset
  if (!is.null(offset)) {
    formula[[3]] <- call("+", formula[[3]], call("offset", if (is.language(offset)) offset else quote(offset)))
  }
  utf8(deparse1(formula))
}

response_columns <- function(model, frame) {
  y <- frame[[1]]
  name <- column_name(model, 1)
  if (NCOL(y) == 1) {
    own <- model$frame[[1]]
    # As in glm(), the first level is failure and all others are success.
    if (nlevels(own) > 2 && identical(component_name(model$spec$response), "binomial")) {
      y <- y != levels(own)[1]
    }
    return(setNames(list(y), name))
  }
  if (ncol(y) != 2) {
    refuse("the response has ", ncol(y), " columns: give one, or cbind(successes, failures)")
  }
  written <- model$formula[[2]]
  names <- sprintf("%s[, %d]", name, 1:2)
  if (is_call_to(written, "cbind") && length(written) == 3) {
    names <- utf8(chartr("`", "'", vapply(as.list(written)[-1], deparse1, "")))
  }
  setNames(list(y[, 1], y[, 2]), names)
}

# Returns the columns of a typed frame, and what its header says of them.
hand_over <- function(model, frame) {
  terms <- term_places(model)
  variables <- lapply(union(terms, offset_places(model)), describe_variable, model = model, frame = frame)
  recoded <- lapply(Filter(function(term) is_recoded(model, term), model$random), describe_recoded, model, frame)
  variables <- c(variables, recoded)
  others <- union(group_places(model), error_places(model))
  times <- calendar_places(model)
  frame[times] <- lapply(frame[times], function(x) if (inherits(x, "POSIXct")) .Date(as.double(x) / 86400) else x)
  columns <- c(do.call(c, lapply(variables, `[[`, "columns")), response_columns(model, frame),
               setNames(as.list(frame[others]), vapply(others, column_name, "", model = model)))
  codings <- c(model$contrasts, do.call(c, lapply(model$random, `[[`, "contrasts")))
  strata <- which(names(frame) %in% error_factors(model$spec))
  labelled <- c(group_places(model), times, strata)
  list(
    columns = columns[!duplicated(names(columns))], count = nrow(frame), written = written_formula(model),
    computed = Filter(Negate(is.null), lapply(variables, `[[`, "computed")),
    codings = setNames(as.list(codings), utf8(chartr("`", "'", names(codings)))),
    labelled = vapply(labelled, column_name, "", model = model)
  )
}

# The dates and times that only a correlation reads. Given in days and with labels, they get a step that suits them.
calendar_places <- function(model) {
  is_time <- names(model$frame) %in% setdiff(error_columns(model$spec, "time"), error_columns(model$spec, "of"))
  is_dated <- vapply(model$frame, inherits, TRUE, c("Date", "POSIXct"))
  setdiff(which(is_time & is_dated & is.null(model$in_seconds)), c(term_places(model), group_places(model)))
}

# The columns that describe the errors by their labels: a variance's levels, and a correlation's series and visits.
error_factors <- function(spec) {
  has <- function(key, kinds) any(unlist(spec[[key]]) %in% kinds)
  c(if (has("variance", "levels")) error_columns(spec["variance"], "of"),
    error_columns(spec["correlation"], c("of", if (has("correlation", c("compound", "unstructured"))) "time")))
}

describe_variable <- function(k, model, frame) {
  value <- frame[[k]]
  name <- column_name(model, k)
  variable <- variables_of(attr(frame, "terms"))[k][[1]] %||% as.name(name)
  label <- utf8(if (is.name(variable)) deparse1(variable, backtick = TRUE) else names(frame)[k])
  sources <- sources_of(model, k)
  if (NCOL(value) > 1) {
    names <- paste0(label, colnames(model$frame[[k]]) %||% seq_len(ncol(value)))
    return(describe_matrix(value, name, label, names, sources))
  }
  computed <- list(label = label, columns = I(name), sources = I(utf8(sources)), whole = is_whole(model, k, sources))
  is_plain_column <- is.name(variable) && label == name && length(sources) == 0
  list(columns = setNames(list(value), name), computed = if (!is_plain_column) computed)
}

# Whether a factor has a level for each value of its one source, as factor(dose) has.
is_whole <- function(model, k, sources) {
  own <- model$frame[[k]]
  is.factor(own) && length(sources) == 1 && length(unique(model$data[[sources]][model$rows])) == nlevels(own)
}

describe_matrix <- function(value, name, label, names, sources) {
  columns <- c(name, sprintf("%s[, %d]", name, seq_along(names)[-1]))
  list(columns = setNames(lapply(seq_along(names), function(j) unclass(value)[, j]), columns),
       computed = list(label = label, columns = I(columns), names = I(utf8(names)), sources = I(utf8(sources))))
}

describe_recoded <- function(term, model, frame) {
  z <- design_of(term$effects, frame, term$contrasts)
  z <- z[, attr(z, "assign") > 0, drop = FALSE]
  sources <- lapply(places_of(model, term$effects), function(k) {
    own <- sources_of(model, k)
    if (length(own) > 0) own else if (NCOL(frame[[k]]) == 1) column_name(model, k)
  })
  describe_matrix(z, recoded_name(term), recoded_name(term), colnames(z), as.character(unique(unlist(sources))))
}

# The fit's own rows. They come with the sources of its variables, by which means are asked for.
own_frame <- function(model, more_columns = NULL) {
  handed <- hand_over(model, model$frame)
  sources <- setdiff(unlist(lapply(handed$computed, `[[`, "sources")), names(handed$columns))
  handed$columns[sources] <- lapply(model$data[match(sources, utf8(names(model$data)))], `[`, model$rows)
  handed$columns <- c(handed$columns, more_columns)
  frame_bytes(handed, model$rows)
}

# The program's label of each row's group, under one random term: as in core/formula/groups.go.
group_keys <- function(term, frame) {
  labels <- lapply(frame[places_in(frame, term$written)], function(x) {
    group <- labels_of(x)
    level_names(group)[as.integer(group)]
  })
  Reduce(function(outer, inner) {
    has_colon <- grepl(":", inner, fixed = TRUE)
    inner[has_colon] <- sprintf("\"%s\"", gsub("([\"\\\\])", "\\\\\\1", inner[has_colon]))
    ifelse(is.na(outer) | is.na(inner), NA, paste0(outer, ":", inner))
  }, labels)
}
