# A model's variables in other rows: new data, and the points of a grid.
#
# A term's predvars hold what poly() or ns() took from the data. But mean(x) would be taken afresh from new
# rows, and cut(x, 3) or as.numeric(factor(g)) would change its meaning. So a summary of the data is replaced by
# its value, and new rows are evaluated along with `anchors`: rows of the fit that have each column's levels and
# ends. A variable is `rowwise` if it then has, in a few rows, the values that it had among all.

add_expressions <- function(model) {
  terms <- attr(model$frame, "terms")
  extras <- setNames(model$extras, sprintf("(%s)", names(model$extras)))
  predvars <- as.list(attr(terms, "predvars"))[-1]
  model$expressions <- setNames(c(predvars, extras[names(model$frame)[-seq_along(predvars)]]), names(model$frame))
  computed <- which(!vapply(model$expressions, is.name, TRUE))
  read <- intersect(unlist(lapply(model$expressions[computed], all.vars)), names(model$data))
  model$anchors <- sort(unique(c(model$rows[1], unlist(lapply(model$data[read], anchor_rows), use.names = FALSE))))
  model$rowwise <- rep(TRUE, ncol(model$frame))
  for (k in computed) {
    settled <- settle(model$expressions[[k]], model)
    model$rowwise[k] <- !is.null(settled)
    model$expressions[[k]] <- settled %||% model$expressions[[k]]
  }
  predvars <- as.call(c(quote(list), unname(model$expressions[seq_along(predvars)])))
  attr(model$frame, "terms") <- structure(terms, predvars = predvars)
  model
}

anchor_rows <- function(x) {
  most_levels <- 1000 # The program's limit for a factor among the terms.
  if (!is.null(dim(x))) {
    return(NULL)
  }
  x <- bare_column(x)
  first <- which(!duplicated(x))
  if (length(first) <= most_levels) first else if (is.numeric(x)) c(which.min(x), which.max(x))
}

surroundings <- function(model) environment(attr(model$frame, "terms"))

# The columns of the data that an expression reads.
columns_read <- function(expression, model) intersect(all.vars(expression), names(model$data))

# Returns an expression that is rowwise and means the same, or NULL if there is none.
settle <- function(expression, model) {
  if (length(columns_read(expression, model)) == 0) {
    return(NULL)
  }
  whole <- try_on(expression, model$data, model)
  count <- length(model$rows)
  probes <- list(model$rows[count], model$rows[ceiling(count * c(0.1, 0.3, 0.7))])
  agrees <- function(candidate) {
    all(vapply(probes, function(probe) {
      rows <- c(model$anchors, probe)
      part <- try_on(candidate, model$data[rows, , drop = FALSE], model)
      NROW(part) == length(rows) && isTRUE(all.equal(as.vector(bare_column(part)), as.vector(pick(whole, rows))))
    }, TRUE))
  }
  Find(agrees, unique(list(fix_summaries(expression, model), expression)))
}

pick <- function(x, rows) if (is.null(dim(x))) bare_column(x)[rows] else x[rows, , drop = FALSE]

try_on <- function(expression, data, model) {
  tryCatch(suppressWarnings(eval(expression, data, surroundings(model))), error = function(e) NULL)
}

fix_summaries <- function(expression, model) {
  for (k in seq_along(expression)[-1]) {
    if (is.call(expression[[k]]) && length(columns_read(expression[[k]], model)) > 0) {
      value <- try_on(expression[[k]], model$data, model)
      is_summary <- length(value) > 0 && is.atomic(value) && NROW(value) != nrow(model$data)
      expression[[k]] <- if (is_summary) value else fix_summaries(expression[[k]], model)
    }
  }
  expression
}

# Evaluates column k of the model frame in the rows of a data frame.
evaluate_variable <- function(model, k, data) {
  expression <- model$expressions[[k]]
  read <- columns_read(expression, model)
  anchors <- if (model$rowwise[k] && !is.name(expression)) model$anchors
  columns <- lapply(setNames(nm = read), function(name) join(model$data[[name]], anchors, data[[name]], name))
  value <- eval(expression, columns, surroundings(model))
  if (NROW(value) != length(anchors) + nrow(data)) {
    refuse(names(model$frame)[k], " cannot be computed from new rows: make it a column of the data, and fit again")
  }
  pick(value, length(anchors) + seq_len(nrow(data)))
}

# Puts new values after some rows of a column of the fit. A factor keeps its codes, and may gain levels.
join <- function(own, rows, new, name) {
  if (is.factor(own)) {
    labels <- as.character(new)
    levels <- union(levels(own), labels[!is.na(labels)])
    joined <- factor(c(as.character(own[rows]), labels), levels, exclude = NULL, ordered = is.ordered(own))
    return(structure(joined, contrasts = if (length(levels) == nlevels(own)) attr(own, "contrasts")))
  }
  if (length(rows) == 0) {
    new
  } else if (!is.null(dim(own))) {
    rbind(own[rows, , drop = FALSE], new)
  } else {
    c(own[rows], if (is.factor(new)) as.character(new) else new)
  }
}

# Makes a model frame of new rows. It must be able to compute the columns at the places `needed`. It computes
# those that are `optional` if their data are there, and all others are missing.
new_frame <- function(model, data, needed, optional = integer()) {
  if (!is.list(data)) {
    refuse("newdata must be a data frame, not ", class(data)[1])
  }
  data <- as.data.frame(data, optional = TRUE)
  frame <- model$frame[rep(NA_integer_, nrow(data)), , drop = FALSE]
  frame <- structure(frame, row.names = .row_names_info(data, 0), na.action = NULL)
  terms <- setdiff(term_places(model), offset_places(model))
  lacking <- setdiff(unlist(lapply(model$expressions[needed], columns_read, model)), names(data))
  if (length(lacking) > 0) {
    refuse("no column \"", lacking[1], "\" in newdata")
  }
  for (k in union(needed, Filter(function(k) has_inputs(model, k, data), optional))) {
    value <- evaluate_variable(model, k, data)
    if (!model$rowwise[k]) {
      warn(names(frame)[k], " depends on the other rows, so it need not mean in newdata what it did in the fit")
    }
    frame[[k]] <- if (k %in% terms) conform(value, model$frame[[k]], names(frame)[k]) else value
  }
  frame
}

has_inputs <- function(model, k, data) {
  read <- columns_read(model$expressions[[k]], model)
  length(read) > 0 && all(read %in% names(data))
}

# Gives a variable's new values the levels, or the type, that it had in the fit.
conform <- function(value, own, name) {
  own <- bare_column(own)
  if (is.logical(own) && !is.numeric(value)) {
    value <- as.logical(value) # emmeans makes a factor of it.
  }
  if (is.factor(own)) {
    return(with_levels_of(own, value, name))
  }
  if (all(is.na(value))) {
    return(if (NCOL(own) == 1) own[rep(NA_integer_, NROW(value))] else value)
  }
  kinds <- lapply(list(own, value), function(x) c(is.logical(x), is.numeric(x), NCOL(x)))
  if (!identical(kinds[[1]], kinds[[2]])) {
    refuse(name, " is of another type in newdata than in the fit: convert it")
  }
  value
}

with_levels_of <- function(own, value, name) {
  codes <- match(as.character(value), levels(own))
  unseen <- as.character(value)[is.na(codes) & !is.na(value)]
  if (length(unseen) > 0) {
    refuse(name, " has the level \"", unseen[1], "\", which the fit has not seen; it has ", toString(levels(own), 200))
  }
  structure(codes, levels = levels(own), class = class(own), contrasts = attr(own, "contrasts"))
}

# The places in the model frame of the variables of some terms, without the response.
places_of <- function(model, terms) places_in(model$frame, variables_of(stats::delete.response(terms)))

fixed_places <- function(model) places_of(model, model$fixed)

slope_places <- function(model, random = model$random) {
  unique(as.integer(unlist(lapply(random, function(term) places_of(model, term$effects)))))
}

group_places <- function(model, random = model$random) {
  unique(c(unlist(lapply(random, function(term) places_in(model$frame, term$written))), classified_places(model)))
}

term_places <- function(model) {
  unique(c(fixed_places(model), further_places(model), membership_places(model), slope_places(model)))
}

offset_places <- function(model) {
  c(offset_places_of(model, model$fixed), which(names(model$frame) == "(offset)"))
}

# The places of the weights, and of the columns that describe the errors.
error_places <- function(model) which(names(model$frame) %in% c("(weights)", error_columns(model$spec)))

# The columns of the data that column k of the frame is a rowwise function of. It is empty if that cannot be said.
sources_of <- function(model, k) {
  expression <- model$expressions[[k]]
  read <- columns_read(expression, model)
  is_vector <- vapply(model$data[read], function(x) is.null(dim(x)), TRUE)
  if (model$rowwise[k] && all(is_vector) && !identical(read, names(model$frame)[k])) read else character()
}

# Answers the program's request for the variables at the points of a grid, as in core/table/computed.go. What the
# points do not settle is as in the first row, but a matrix is at its means.
frame_at <- function(model, points) {
  first <- rep(1, points$count)
  data <- model$data[model$rows[first], , drop = FALSE]
  frame <- model$frame[first, , drop = FALSE]
  at <- function(own, name) {
    if (!is.null(points$rows[[name]])) {
      return(own[points$rows[[name]] + 1])
    }
    numbers <- as.double(points$numbers[[name]])
    if (inherits(own, c("Date", "POSIXt", "difftime"))) {
      attributes(numbers) <- attributes(unname(own)[first])
    }
    numbers
  }
  given <- c(names(points$rows), names(points$numbers))
  for (k in which(utf8(names(data)) %in% given)) {
    data[[k]] <- at(model$data[[k]][model$rows], utf8(names(data)[k]))
  }
  for (k in union(term_places(model), offset_places(model))) {
    own <- model$frame[[k]]
    if (length(sources_of(model, k)) > 0) {
      frame[[k]] <- conform(evaluate_variable(model, k, data), own, names(frame)[k])
    } else if (column_name(model, k) %in% given) {
      frame[[k]] <- at(own, column_name(model, k))
    } else if (NCOL(own) > 1) {
      frame[[k]] <- rbind(colMeans(own))[first, , drop = FALSE]
    }
  }
  frame_bytes(hand_over(model, frame))
}
