# Writes a data frame in the typed form that the program reads with no guessing. The form is
# described in core/table/typed.go.

named_codings <- c("treatment", "sum", "helmert", "poly")

write_frame <- function(data, path) {
  columns <- Map(describe_column, data, utf8(names(data)))
  header <- list(
    name = "data", rows = nrow(data), others = I(utf8(as.character(attr(data, "others")))),
    columns = unname(lapply(columns, `[[`, "header"))
  )
  connection <- file(path, "wb")
  on.exit(close(connection))
  writeBin(charToRaw(paste0("ranef frame 1\n", to_json(header), "\n")), connection)
  for (column in columns) {
    writeBin(as.double(column$numbers), connection, endian = "little")
    writeBin(as.integer(column$codes), connection, endian = "little")
  }
  path
}

describe_column <- function(x, name) {
  if (NCOL(x) != 1 || is.complex(x) || is.list(x) && !inherits(x, "POSIXlt")) {
    refuse("column ", name, " must hold one number, label or date in each row: split or convert it")
  }
  header <- list(name = name, numbers = !(is.factor(x) || is.character(x) || is.logical(x)))
  labels <- labels_of(x)
  codes <- NULL
  if (!is.null(labels)) {
    header$labels <- c(list(levels = I(level_names(labels)), factor = is.factor(x)), coding_of(labels, name))
    codes <- as.integer(labels) - 1L
    codes[is.na(codes)] <- -1L
  }
  list(header = header, numbers = if (header$numbers) as.double(x), codes = codes)
}

# Returns a column as a factor, or NULL for plain numbers. A date is both a number and a label.
labels_of <- function(x) {
  if (is.factor(x)) {
    x
  } else if (is.logical(x)) {
    factor(as.vector(x), c(FALSE, TRUE))
  } else if (is.character(x)) {
    factor(utf8(as.vector(x)))
  } else if (inherits(x, c("Date", "POSIXt", "integer64"))) {
    text <- as.character(x)
    factor(text, unique(text[order(x)]))
  }
}

level_names <- function(x) {
  names <- utf8(levels(x))
  names[is.na(names)] <- if ("NA" %in% names) "<NA>" else "NA"
  names
}

# The contrasts that model.matrix() would give a factor: by name if ranef knows it, or else in full.
coding_of <- function(x, name) {
  most_levels <- 1000 # A factor with more can only be a group.
  coding <- attr(x, "contrasts") %||% getOption("contrasts")[[1 + is.ordered(x)]]
  if (is_named_coding(coding)) {
    return(list(coding = sub("contr.", "", coding, fixed = TRUE)))
  }
  if (nlevels(x) < 2 || nlevels(x) > most_levels) {
    return(NULL)
  }
  contrasts <- as.matrix(stats::contrasts(x))
  if (anyNA(contrasts) || qr(cbind(1, contrasts))$rank <= ncol(contrasts)) {
    refuse("the contrasts of ", name, " are singular: give ones that are independent of each other and of a constant")
  }
  names <- utf8(colnames(contrasts) %||% as.character(seq_len(ncol(contrasts))))
  list(custom = lapply(seq_along(names), function(k) list(name = names[k], values = I(unname(contrasts[, k])))))
}

is_named_coding <- function(coding) {
  is.character(coding) && length(coding) == 1 && sub("contr.", "", coding, fixed = TRUE) %in% named_codings
}

# In the C locale R does not know that its text is UTF-8, and enc2utf8() alone would escape it.
utf8 <- function(text) {
  if (!l10n_info()$MBCS && !l10n_info()$`Latin-1`) {
    unmarked <- Encoding(text) == "unknown" & validUTF8(text)
    text[unmarked] <- iconv(text[unmarked], "UTF-8", "UTF-8")
  }
  enc2utf8(text)
}
