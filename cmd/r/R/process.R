# Running the ranef program. Files go to it through a pipe and never to a disk, so a killed R leaves no
# copy of the data. The pipe stays open, and the program stops when it ends: see cmd/cli/attached.go.

# Starts a command whose arguments name the files, which are raw vectors.
start_ranef <- function(arguments, files) {
  sizes <- flags("attach", sprintf("%s=%.0f", names(files), lengths(files)))
  program <- new.env(parent = emptyenv())
  program$process <- processx::process$new(
    ranef_binary(), c(sizes, "--log-format=json", arguments),
    stdin = "|", stdout = "|", stderr = "|", encoding = "UTF-8"
  )
  program$log <- list()
  program$progress_width <- 0
  program
}

# Asks first, so that the program can close its plugins.
stop_ranef <- function(program) {
  show_progress(program, "")
  if (program$process$is_alive()) {
    program$process$interrupt()
    program$process$wait(2000)
  }
  program$process$kill()
}

send <- function(program, bytes) {
  piece <- 2^16 # What a pipe takes at once.
  sent <- 0
  while (sent < length(bytes) && program$process$is_alive()) {
    offered <- bytes[seq(sent + 1, min(sent + piece, length(bytes)))]
    # Writing fails only if the program has ended, and its log then says why.
    left <- tryCatch(length(program$process$write_input(offered)), error = function(e) length(offered))
    sent <- sent + length(offered) - left
    if (left == length(offered)) {
      program$process$poll_io(1)
      read_log(program)
    }
  }
}

# Returns what the program prints until it ends, or else one line that starts with `prefix`.
receive <- function(program, prefix) {
  process <- program$process
  chunks <- list()
  while (process$is_incomplete_output() || process$is_incomplete_error()) {
    process$poll_io(100) # Short waits let R notice Ctrl-C.
    read_log(program)
    chunk <- process$read_output()
    if (nzchar(chunk)) {
      chunks[[length(chunks) + 1]] <- chunk
      if (endsWith(chunk, "\n") && startsWith(chunks[[1]], prefix)) {
        break
      }
    }
  }
  paste(chunks, collapse = "")
}

read_log <- function(program) {
  for (line in program$process$read_error_lines()) {
    entry <- tryCatch(jsonlite::parse_json(line), error = function(e) NULL)
    if (!is.list(entry)) {
      entry <- list(level = "error", msg = line)
    }
    if (identical(entry$level, "progress")) {
      show_progress(program, entry$msg)
    } else {
      program$log <- c(program$log, list(entry))
    }
  }
}

logged <- function(program, level) {
  pluck(program$log, "msg", "")[pluck(program$log, "level", "") == level]
}

# Each line overwrites the last, and an empty one wipes it.
show_progress <- function(program, text) {
  if (!isTRUE(getOption("ranef.progress", interactive())) || !nzchar(text) && program$progress_width == 0) {
    return()
  }
  line <- strtrim(text, getOption("width") - 1) # A line that wraps cannot be overwritten.
  cat("\r", format(line, width = program$progress_width), if (!nzchar(line)) "\r", sep = "", file = stderr())
  utils::flush.console()
  program$progress_width <- nchar(line, "width")
}

# Runs a command, and returns what it printed and the summary that comes with a fit. Its warnings and errors
# become R's. `compute` answers its requests for the formula's variables at other points.
run_ranef <- function(arguments, files, compute = NULL) {
  request <- "{\"count\":"
  program <- start_ranef(arguments, files)
  on.exit(stop_ranef(program))
  lapply(files, send, program = program)
  text <- receive(program, request)
  while (startsWith(text, request)) {
    frame <- compute(jsonlite::parse_json(text, simplifyVector = TRUE))
    send(program, c(charToRaw(sprintf("%.0f\n", length(frame))), frame))
    text <- receive(program, request)
  }
  program$process$wait()
  show_progress(program, "")
  for (warning in logged(program, "warn")) {
    warn(warning)
  }
  summary <- logged(program, "summary")
  status <- program$process$get_exit_status()
  fell_short <- status == 1 && length(summary) > 0 && endsWith(text, "}\n")
  if (fell_short) {
    warn(failure_of(program), class = "ranef_unconverged")
  } else if (status != 0) {
    refuse(failure_of(program))
  }
  list(text = text, summary = summary)
}

failure_of <- function(program) {
  errors <- logged(program, "error")
  if (length(errors) == 0) {
    return(paste("the ranef program ended with status", program$process$get_exit_status()))
  }
  paste(errors, collapse = "\n")
}

# Seventeen digits give back the same number.
to_json <- function(value) {
  previous <- options(OutDec = ".")
  on.exit(options(previous))
  utf8(as.character(jsonlite::toJSON(value, auto_unbox = TRUE, digits = I(17), null = "null")))
}

# Takes one key from each of a list of JSON objects.
pluck <- function(objects, key, absent = NA_real_) {
  vapply(objects, function(object) object[[key]] %||% absent, absent, USE.NAMES = FALSE)
}

# Writes values as the program reads them, whatever options(OutDec) says.
as_text <- function(values) {
  if (is.numeric(values)) vapply(values, to_json, "", USE.NAMES = FALSE) else utf8(as.character(values))
}

# Writes --name=value for each value.
flags <- function(name, values) {
  sprintf("--%s=%s", name, as_text(values))
}

plugin_flags <- function(object) {
  flags("plugin", plugin_paths(object))
}

# A fit keeps its plugins' full paths. Where one has gone, the end of its path is looked for under the working
# folder, as after a project has moved. The program then checks that it computes the fit's law.
plugin_paths <- function(object) {
  vapply(as.character(unlist(object$spec$plugins)), function(path) {
    parts <- strsplit(path, "[/\\\\]")[[1]]
    ends <- vapply(seq_along(parts), function(first) paste(parts[first:length(parts)], collapse = "/"), "")
    places <- c(path, file.path(getwd(), ends))
    found <- places[file.exists(places) & !dir.exists(places)]
    if (length(found) == 0) {
      refuse("the fit's plugin is no longer at ", path, ": go to the folder that it has moved to with setwd(), ",
             "or set fit$spec$plugins to its path")
    }
    found[1]
  }, "", USE.NAMES = FALSE)
}

saved_files <- function(object, data = own_frame(object)) {
  list(fit = charToRaw(object$json), data = data)
}

# Runs a command on a fit and its own rows.
run_saved <- function(object, command, arguments) {
  run_ranef(c(command, "fit", "data", plugin_flags(object), arguments), saved_files(object),
            compute = function(points) frame_at(object, points))$text
}

# Asks "ranef bridge" one question: about the fit's own rows, or those of a new model frame.
ask <- function(object, question, frame = NULL, simplify = TRUE) {
  arguments <- c("bridge", "fit", "data", plugin_flags(object))
  files <- saved_files(object)
  if (!is.null(frame)) {
    files <- list(fit = files$fit, data = frame_bytes(hand_over(object, frame)), own = files$data)
    arguments <- c(arguments, "--fit-data=own")
  }
  files[["-"]] <- charToRaw(to_json(question))
  jsonlite::parse_json(run_ranef(arguments, files)$text, simplifyVector = simplify, simplifyMatrix = FALSE)
}

# emmeans asks for one contrast at a time, so a process that holds the last fit is kept to answer.
contrast_df <- function(object, contrast, method) {
  contrast <- over_all_coefficients(object, rbind(contrast))[1, ]
  helper <- session$helper
  # After an interrupt, its answer would be taken for that of the next question.
  session$helper <- NULL
  on.exit(if (is.null(session$helper)) stop_helper(helper))
  if (!identical(helper$json, object$json) || !identical(helper$owner, Sys.getpid()) || !helper$process$is_alive()) {
    stop_helper(helper)
    files <- saved_files(object)
    helper <- start_ranef(c("bridge", "fit", "data", plugin_flags(object)), files)
    helper$json <- object$json
    helper$owner <- Sys.getpid()
    lapply(files, send, program = helper)
  }
  send(helper, charToRaw(paste0(to_json(list(ask = "df", df = method, contrast = I(as.double(contrast)))), "\n")))
  answer <- receive(helper, "[")
  show_progress(helper, "")
  if (!nzchar(answer)) {
    refuse(failure_of(helper))
  }
  session$helper <- helper
  jsonlite::parse_json(answer)[[1]] %||% Inf
}

# A forked R must leave its parent's helper alone.
stop_helper <- function(helper) {
  if (identical(helper$owner, Sys.getpid())) {
    stop_ranef(helper)
  }
}
