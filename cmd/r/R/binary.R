# Finding and running the ranef program.

# What lasts for an R session: the programs whose version was checked, and emmeans' helper.
session <- new.env(parent = emptyenv())

`%||%` <- function(value, otherwise) if (is.null(value)) otherwise else value

refuse <- function(...) {
  stop(errorCondition(paste0(...), class = "ranef_error"))
}

warn <- function(...) {
  warning(warningCondition(paste0(...), class = "ranef_warning"))
}

ranef_binary <- function() {
  path <- find_binary()
  if (!path %in% session$checked) {
    check_version(path)
    session$checked <- c(session$checked, path)
  }
  path
}

find_binary <- function() {
  named <- Sys.getenv("RANEF_BINARY")
  if (nzchar(named)) {
    path <- if (file.exists(named)) named else Sys.which(named)
    if (!nzchar(path) || dir.exists(path) || file.access(path, 1) != 0) {
      refuse("RANEF_BINARY names ", named, ", which is not a program: correct it, or unset it")
    }
    return(normalizePath(path))
  }
  own <- system.file("bin", c("ranef", "ranef.exe"), package = "ranef")
  found <- Filter(nzchar, c(own, Sys.which("ranef")))
  if (length(found) == 0) {
    refuse("the ranef program was not found: set RANEF_BINARY to its path, ",
           "or install this package again without RANEF_BINARY, which builds it")
  }
  unname(found[1])
}

check_version <- function(path) {
  said <- trimws(processx::run(path, "--version", error_on_status = FALSE, timeout = 60)$stdout)
  wanted <- unname(getNamespaceVersion("ranef"))
  if (!startsWith(said, "ranef ")) {
    refuse(path, " is not the ranef program: set RANEF_BINARY to the right path")
  }
  if (said != paste("ranef", wanted)) {
    refuse("the versions do not match: the R package is ", wanted, ", but ", path, " is ", said,
           ". Install the same version of both, or set RANEF_BINARY to the right program")
  }
}

# Calls work with a new folder, which is removed afterwards.
with_folder <- function(work) {
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  work(folder)
}

new_folder <- function() {
  folder <- tempfile("ranef", tempdir(check = TRUE))
  dir.create(folder)
  folder
}

start_ranef <- function(arguments, folder, stdin = NULL, stdout = file.path(folder, "output")) {
  processx::process$new(
    ranef_binary(), c(arguments, "--log-format=json"),
    stdin = stdin, stdout = stdout, stderr = file.path(folder, "log")
  )
}

# Asks first, so that the program can close its plugins.
stop_ranef <- function(process) {
  if (process$is_alive()) {
    process$interrupt()
    process$wait(2000)
    process$kill()
  }
}

# Runs the program and returns what it printed. Its warnings and errors become R's. If it fell
# short but left the file `result`, as an unconverged fit does, its error is only a warning.
run_ranef <- function(arguments, folder, stdin = NULL, result = NULL) {
  process <- start_ranef(arguments, folder, stdin)
  on.exit(stop_ranef(process))
  # Short waits let R notice Ctrl-C.
  while (process$is_alive()) {
    process$wait(100)
  }
  status <- process$get_exit_status()
  log <- read_log(folder)
  for (text in log$warnings) {
    warn(text)
  }
  if (status == 1 && !is.null(result) && file.exists(result)) {
    warn(log$error)
  } else if (status != 0) {
    refuse(if (nzchar(log$error)) log$error else paste("the ranef program ended with status", status))
  }
  read_text(file.path(folder, "output"))
}

read_log <- function(folder) {
  text <- read_text(file.path(folder, "log"))
  entries <- lapply(strsplit(text, "\n", fixed = TRUE)[[1]], function(line) {
    tryCatch(jsonlite::parse_json(line), error = function(e) list(level = "error", msg = line))
  })
  entries <- Filter(is.list, entries)
  messages <- pluck(entries, "msg", "")
  # The temporary files mean nothing to the user.
  messages <- gsub("[^\n]*ranef[[:xdigit:]]+[/\\\\]spec[.]json(, line [0-9]+)?: ", "", messages)
  messages <- gsub(paste0(folder, .Platform$file.sep), "", messages, fixed = TRUE)
  level <- pluck(entries, "level", "")
  list(warnings = messages[level == "warn"], error = paste(messages[level == "error"], collapse = "\n"))
}

read_text <- function(path) {
  text <- rawToChar(readBin(path, "raw", file.size(path)))
  Encoding(text) <- "UTF-8"
  text
}

write_text <- function(text, path) {
  writeBin(charToRaw(text), path)
  path
}

# Seventeen digits give back the same number.
to_json <- function(value) {
  utf8(as.character(jsonlite::toJSON(value, auto_unbox = TRUE, digits = I(17), null = "null")))
}

# Takes one key from each of a list of JSON objects.
pluck <- function(objects, key, absent = NA_real_) {
  vapply(objects, function(object) object[[key]] %||% absent, absent, USE.NAMES = FALSE)
}

# The arguments that give a command a fit and its data, which are written into a folder.
saved_arguments <- function(object, folder, data = object$data) {
  c(write_text(object$json, file.path(folder, "fit.json")),
    write_frame(data, file.path(folder, "data")),
    plugin_flags(object))
}

plugin_flags <- function(object) {
  flags("plugin", unlist(object$spec$plugins))
}

# Writes --name=value for each value.
flags <- function(name, values) {
  sprintf("--%s=%s", name, utf8(as.character(values)))
}

# Runs a command on a fit, and returns its JSON as lists.
run_saved <- function(object, command, arguments) {
  with_folder(function(folder) {
    jsonlite::parse_json(run_ranef(c(command, saved_arguments(object, folder), "--json", arguments), folder))
  })
}

# Asks "ranef bridge" one question.
ask <- function(object, question, data = object$data, grid = NULL, simplify = TRUE) {
  with_folder(function(folder) {
    if (!is.null(grid)) {
      question$grid <- write_frame(grid, file.path(folder, "grid"))
    }
    stdin <- write_text(to_json(question), file.path(folder, "question"))
    answer <- run_ranef(c("bridge", saved_arguments(object, folder, data)), folder, stdin)
    jsonlite::parse_json(answer, simplifyVector = simplify, simplifyMatrix = FALSE)
  })
}
