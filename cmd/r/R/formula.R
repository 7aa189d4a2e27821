# What R must know of a formula. The program parses and evaluates it.

is_call_to <- function(expression, names) {
  is.call(expression) && is.name(expression[[1]]) && as.character(expression[[1]]) %in% names
}

is_bar <- function(expression) is_call_to(expression, c("|", "||"))

is_random_term <- function(expression) {
  is_bar(expression) || is_call_to(expression, "(") && is_random_term(expression[[2]])
}

expression_text <- function(expression) {
  utf8(deparse1(expression, backtick = TRUE, control = "digits17"))
}

# Lists the calls in an expression that pass a test, without looking inside those.
find_calls <- function(expression, test) {
  if (test(expression)) {
    return(list(expression))
  }
  if (is.call(expression) && !is_call_to(expression, c("I", "ifelse"))) {
    do.call(c, lapply(as.list(expression)[-1], find_calls, test))
  }
}

# Returns the right of a formula without its random terms, or NULL if nothing is left.
drop_bars <- function(expression) {
  if (is_random_term(expression)) {
    return(NULL)
  }
  if (!is_call_to(expression, c("+", "-")) || length(expression) < 3) {
    return(expression)
  }
  left <- drop_bars(expression[[2]])
  right <- drop_bars(expression[[3]])
  if (is.null(right)) {
    left
  } else if (is.null(left) && is_call_to(expression, "+")) {
    right
  } else {
    as.call(list(expression[[1]], left %||% 1, right))
  }
}

fixed_formula <- function(formula) {
  formula[[3]] <- drop_bars(formula[[3]]) %||% 1
  formula
}

# Puts values in place of names, and takes the package off a call such as splines::ns(x).
resolve <- function(expression, constants) {
  if (is.name(expression) && as.character(expression) %in% names(constants)) {
    return(constants[[as.character(expression)]])
  }
  if (!is.call(expression)) {
    return(expression)
  }
  head <- expression[[1]]
  if (is_call_to(head, "::") && as.character(head[[2]]) %in% c("base", "stats", "splines")) {
    head <- head[[3]]
  }
  as.call(c(head, lapply(as.list(expression)[-1], resolve, constants)))
}

# Names the grouping factors that a/b implies, as ranef does: "a:b".
nested_groups <- function(formula) {
  groups <- lapply(find_calls(formula[[3]], is_bar), `[[`, 3)
  unlist(lapply(Filter(function(group) is_call_to(group, "/"), groups), function(group) {
    Reduce(function(outer, inner) paste0(outer, ":", inner), all.vars(group), accumulate = TRUE)[-1]
  }))
}

# The codings that options(contrasts) gives to the factors that a formula makes, by their text.
default_codings <- function(formula) {
  ordered <- c("ordered", "as.ordered")
  made <- find_calls(formula[[3]], function(part) is_call_to(part, c("factor", "as.factor", "relevel", ordered)))
  codings <- list()
  for (call in made) {
    kind <- 1 + is_call_to(call, ordered)
    coding <- getOption("contrasts")[[kind]]
    if (!is_named_coding(coding)) {
      refuse("options(contrasts) asks for ", coding, ": make ", expression_text(call), " a column of the data first")
    }
    if (coding != c("contr.treatment", "contr.poly")[kind]) {
      codings[[expression_text(call)]] <- coding
    }
  }
  codings
}
