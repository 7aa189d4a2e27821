# Builds the ranef program into the package that is being installed, unless RANEF_BINARY names one.

give_up <- function(...) {
  message("ERROR: ", ...)
  quit(status = 1)
}

holds_module <- function(folder) file.exists(file.path(folder, "cmd", "ranef", "main.go"))

git <- function(...) system2("git", shQuote(c(...))) == 0

# An installer such as remotes builds a package from this folder alone, but notes the commit that it took.
fetch_module <- function() {
  origin <- read.dcf("DESCRIPTION", c("RemoteSha", "RemoteUrl", "URL"))[1, ]
  if (is.na(origin[["RemoteSha"]])) {
    give_up("ranef's Go source is not here: install from a whole checkout or from a release's package, ",
            "or set RANEF_BINARY to the ranef program")
  }
  url <- origin[[if (is.na(origin[["RemoteUrl"]])) "URL" else "RemoteUrl"]]
  folder <- tempfile("ranef")
  fetched <- git("clone", "--quiet", "--no-checkout", "--", url, folder) &&
    git("-C", folder, "checkout", "--quiet", "--detach", origin[["RemoteSha"]])
  if (!fetched) {
    give_up("git could not fetch ranef's Go source from ", url,
            ": install a release's package, or set RANEF_BINARY to the ranef program")
  }
  folder
}

build_program <- function() {
  if (!nzchar(Sys.which("go"))) {
    give_up("Go is missing, and is needed to build the ranef program: install Go 1.26 or later, ",
            "or set RANEF_BINARY to the program from a release's archive")
  }
  # A release's package carries the module, and a checkout surrounds the package.
  module <- Find(holds_module, c("tools/module", "../.."))
  if (is.null(module)) {
    module <- fetch_module()
  }
  target <- paste0(file.path(Sys.getenv("R_PACKAGE_DIR"), "bin"), "/")
  Sys.setenv(CGO_ENABLED = "0", GOWORK = "off")
  message("Building the ranef program, which may take a minute or two")
  arguments <- c("build", "-C", module, "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", target, "./cmd/ranef")
  if (system2("go", shQuote(arguments)) != 0) {
    give_up("Go could not build the ranef program: see its message above")
  }
}

if (!nzchar(Sys.getenv("RANEF_BINARY"))) {
  build_program()
}
