# The random terms of a formula. All the rest of it is for terms() and model.frame() to read.

is_call_to <- function(expression, names) {
  is.call(expression) && is.name(expression[[1]]) && as.character(expression[[1]]) %in% names
}

is_bar <- function(expression) is_call_to(expression, c("|", "||"))

is_sum <- function(expression) is_call_to(expression, c("+", "-", "("))

sum_of <- function(expressions) Reduce(function(left, right) call("+", left, right), expressions)

one_sided <- function(expression, where) stats::as.formula(call("~", expression), env = where)

right_side <- function(formula) formula[[length(formula)]]

# Lists the random terms among the summands of an expression, as they are written.
find_bars <- function(expression) {
  if (is_bar(expression)) {
    return(list(expression))
  }
  if (is_sum(expression)) do.call(c, lapply(as.list(expression)[-1], find_bars))
}

# Returns the right of a formula without its random terms, or NULL if nothing is left.
drop_bars <- function(expression) {
  if (is_bar(expression)) {
    return(NULL)
  }
  if (!is_sum(expression)) {
    return(expression)
  }
  kept <- Filter(Negate(is.null), lapply(as.list(expression)[-1], drop_bars))
  if (length(kept) < length(expression) - 1 && is_call_to(expression, "-") && !is.null(drop_bars(expression[[2]]))) {
    refuse("a random term is added with +, and cannot be taken away: leave it out of the formula")
  }
  if (length(kept) == 0) {
    NULL
  } else if (length(kept) == 1 && is_call_to(expression, "+")) {
    kept[[1]]
  } else {
    as.call(c(expression[[1]], kept))
  }
}

fixed_formula <- function(formula) {
  formula[[3]] <- drop_bars(formula[[3]]) %||% 1
  formula
}

with_bars <- function(formula, bars, fixed = drop_bars(formula[[3]])) {
  formula[[3]] <- sum_of(c(fixed, lapply(bars, function(bar) call("(", bar)))) %||% 1
  formula
}

# Lists the grouping factors after a bar, from the outermost in. Each is the list of the variables that it
# crosses: `written` in the order of the formula, and `crossed` in lme4's, where a/b gives b:a.
grouping_factors <- function(expression) {
  if (is_call_to(expression, "(")) {
    return(grouping_factors(expression[[2]]))
  }
  if (is_call_to(expression, c("+", "*"))) {
    refuse(deparse1(expression), " is not one grouping factor: give each its own brackets, as in (1 | a) + (1 | b)")
  }
  if (!is_call_to(expression, c("/", ":"))) {
    return(list(list(written = list(expression), crossed = list(expression))))
  }
  outer <- grouping_factors(expression[[2]])
  last <- outer[[length(outer)]]
  nests <- is_call_to(expression, "/")
  inner <- lapply(grouping_factors(expression[[3]]), function(own) {
    list(written = unique(c(last$written, own$written)),
         crossed = unique(if (nests) c(own$crossed, last$crossed) else c(last$crossed, own$crossed)))
  })
  c(if (nests) outer else outer[-length(outer)], inner)
}

# Lists the effects before a bar: as one set, or under || as one for each term.
effect_sets <- function(bar) {
  if (is_call_to(bar, "|")) {
    return(list(bar[[2]]))
  }
  all <- stats::terms(one_sided(bar[[2]], baseenv()))
  slopes <- lapply(attr(all, "term.labels"), function(label) call("+", 0, str2lang(label)))
  c(if (attr(all, "intercept") == 1) list(1), slopes)
}

# Expands a formula's random terms as lme4 does. Each has its `effects` as terms, its factor's variables, its
# `bar` and `group` in lme4's words, and its `place` in ranef's order, which starts from the outermost factor.
expand_bars <- function(formula) {
  expanded <- list()
  for (bar in find_bars(right_side(formula))) {
    sets <- effect_sets(bar)
    factors <- grouping_factors(bar[[3]])
    pairs <- expand.grid(depth = rev(seq_along(factors)), set = seq_along(sets))
    places <- length(expanded) + (pairs$depth - 1) * length(sets) + pairs$set
    expanded <- c(expanded, Map(function(effects, factor, place) {
      group <- Reduce(function(left, right) call(":", left, right), factor$crossed)
      c(factor, list(effects = stats::terms(one_sided(effects, environment(formula))), place = place,
                     bar = call("|", effects, group), group = deparse1(group)))
    }, sets[pairs$set], factors[pairs$depth], places))
  }
  # A term that is repeated, as a is in a/b + a/c, counts once.
  expanded[!duplicated(vapply(expanded, term_key, ""))]
}

# Stands for a random term, however it was written.
term_key <- function(term) {
  effects <- c(attr(term$effects, "intercept"), sort(attr(term$effects, "term.labels")))
  paste(c(effects, "|", sort(vapply(term$written, deparse1, ""))), collapse = " ")
}

variables_of <- function(terms) as.list(attr(terms, "variables"))[-1]

random_variables <- function(random) {
  unique(do.call(c, lapply(random, function(term) c(variables_of(term$effects), term$written))))
}

# A dot stands for all the columns that the response and the grouping factors do not read.
expand_dot <- function(formula, data) {
  fixed <- fixed_formula(formula)
  if (!"." %in% all.vars(fixed)) {
    return(formula)
  }
  bars <- find_bars(formula[[3]])
  groups <- unlist(lapply(bars, function(bar) all.vars(bar[[3]])))
  expanded <- stats::terms(fixed, data = as.list(data)[setdiff(names(data), groups)], simplify = TRUE)
  with_bars(formula, bars, expanded[[3]])
}

check_bars <- function(formula) {
  if (length(formula) != 3) {
    refuse("the formula needs a response, as in y ~ x + (1 | group)")
  }
  fixed <- stats::terms(fixed_formula(formula), allowDotAsName = TRUE)
  for (variable in variables_of(fixed)[-1]) {
    wraps_bar <- is_call_to(variable, c("us", "cs", "diag", "ar1")) && is_bar(variable[[2]])
    if (is_bar(variable) || wraps_bar) {
      refuse("a random term stands in brackets of its own and is added with +, unlike ", deparse1(variable),
             ": write (x | g), or (x || g) for independent effects")
    }
  }
}
