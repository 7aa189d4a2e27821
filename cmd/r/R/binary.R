# Finding the ranef program.

# What lasts for an R session: the programs whose version was checked, and the helper that gives degrees of freedom.
session <- new.env(parent = emptyenv())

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
