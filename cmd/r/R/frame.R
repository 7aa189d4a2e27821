# Writes what hand_over() returns in the typed form that the program reads with no guessing. The form is
# described in core/table/typed.go.

# `rows` gives the rows' places in the user's data, for messages.
frame_bytes <- function(handed, rows = seq_len(handed$count)) {
  columns <- Map(function(x, name) {
    describe_column(x, name, handed$codings[[name]], name %in% handed$labelled)
  }, handed$columns, names(handed$columns))
  starts <- which(diff(c(-1, rows)) != 1)
  header <- list(
    name = "data", rows = handed$count, written = handed$written, computed = handed$computed,
    runs = cbind(rows[starts], diff(c(starts, length(rows) + 1))), columns = unname(lapply(columns, `[[`, "header"))
  )
  values <- lapply(columns, function(column) {
    c(writeBin(as.double(column$numbers), raw(), endian = "little"),
      writeBin(as.integer(column$codes), raw(), endian = "little"))
  })
  do.call(c, c(list(charToRaw(paste0("ranef frame 1\n", to_json(header), "\n"))), unname(values)))
}

# A column of numbers has labels too if it is `labelled`, as a grouping factor is.
describe_column <- function(x, name, coding, labelled) {
  if (NCOL(x) != 1 || is.complex(x) || is.list(x)) {
    refuse(name, " must hold one number, label or date in each row: split or convert it")
  }
  values <- bare_column(x)
  header <- list(name = name, numbers = is.numeric(values))
  codes <- NULL
  if (labelled || !header$numbers) {
    labels <- labels_of(x)
    header$labels <- list(levels = I(level_names(labels)), factor = is.factor(x))
    header$labels$custom <- contrast_columns(labels, coding, name)
    codes <- as.integer(labels) - 1L
    codes[is.na(codes)] <- -1L
  }
  list(header = header, numbers = if (header$numbers) values, codes = codes)
}

# A column as a factor. Only its distinct values are made text, which is slow.
labels_of <- function(x) {
  if (is.factor(x)) {
    return(x)
  }
  if (is.logical(x)) {
    return(factor(as.vector(x), c(FALSE, TRUE)))
  }
  values <- if (inherits(x, "integer64")) as.character(x) else as.vector(bare_column(x))
  first <- which(!duplicated(values) & !is.na(values))
  first <- first[order(x[first])]
  text <- label_text(x[first])
  structure(match(text, unique(text))[match(values, values[first])], levels = unique(text), class = "factor")
}

# A group's label must be the same in every session, and whether its number is an integer or a double.
label_text <- function(x) {
  if (inherits(x, "POSIXt")) {
    return(format(x, "%Y-%m-%d %H:%M:%S"))
  }
  if (inherits(x, c("Date", "integer64")) || is.character(x)) {
    return(as.character(x))
  }
  x <- as.double(bare_column(x)) + 0 # Adding 0 takes the sign off a zero.
  sprintf(c("%.15g", "%.0f")[1 + (x == round(x))], x)
}

# The columns of a factor's coding, or NULL for the program's default, which compares each level with the first.
contrast_columns <- function(labels, coding, name) {
  if (is.null(coding) || identical(coding, "contr.treatment")) {
    return(NULL)
  }
  contrasts <- as.matrix(stats::contrasts(structure(labels[0], contrasts = coding)))
  if (anyNA(contrasts) || qr(cbind(1, contrasts))$rank <= ncol(contrasts)) {
    refuse("the contrasts of ", name, " are singular: give ones that are independent of each other and of a constant")
  }
  names <- utf8(colnames(contrasts) %||% as.character(seq_len(ncol(contrasts))))
  lapply(seq_along(names), function(k) list(name = names[k], values = I(unname(contrasts[, k]))))
}

level_names <- function(x) {
  names <- utf8(levels(x))
  names[is.na(names)] <- if ("NA" %in% names) "<NA>" else "NA"
  names
}

# In the C locale R does not know that its text is UTF-8, and enc2utf8() alone would escape it.
utf8 <- function(text) {
  if (!l10n_info()$MBCS && !l10n_info()$`Latin-1`) {
    unmarked <- Encoding(text) == "unknown" & validUTF8(text)
    text[unmarked] <- iconv(text[unmarked], "UTF-8", "UTF-8")
  }
  enc2utf8(text)
}
