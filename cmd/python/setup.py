"""Builds the ranef program into the package, unless RANEF_BINARY names one.

Go's GOOS and GOARCH choose the wheel's platform. A source package carries the Go module.
"""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from setuptools import setup  # type: ignore[import]
from setuptools.command.build_py import build_py  # type: ignore[import]
from setuptools.command.sdist import sdist  # type: ignore[import]

HERE = Path(__file__).resolve().parent
# The program is static, so it needs no particular C library. Go 1.26 needs macOS 12.
PLATFORMS = {
    "linux amd64": "manylinux2014_x86_64",
    "linux arm64": "manylinux2014_aarch64",
    "darwin amd64": "macosx_12_0_x86_64",
    "darwin arm64": "macosx_12_0_arm64",
    "windows amd64": "win_amd64",
    "windows arm64": "win_arm64",
}
# What the program is built from.
MODULE = ["go.mod", "go.sum", "core", "families", "optimizers", "inference", "plugins", "specs", "conformance",
          "cmd/cli", "cmd/ranef"]


def find_module() -> Path:
    for folder in (HERE / "module", HERE.parent.parent):
        if (folder / "cmd" / "ranef" / "main.go").exists():
            return folder
    raise SystemExit("ranef's Go source is not here: install from a whole checkout or from a release's package, "
                     "or set RANEF_BINARY to the ranef program")


def go(*arguments: str) -> str:
    if shutil.which("go") is None:
        raise SystemExit("Go is missing, and is needed to build the ranef program: install Go 1.26 or later, "
                         "or install a release's wheel, or set RANEF_BINARY to the ranef program")
    environment = os.environ | {"CGO_ENABLED": "0", "GOWORK": "off"}
    done = subprocess.run(["go", *arguments], cwd=find_module(), env=environment, stdout=subprocess.PIPE, text=True)
    if done.returncode != 0:
        raise SystemExit("Go could not build the ranef program: see its message above")
    return done.stdout


def wheel_options() -> dict[str, Any]:
    if os.environ.get("RANEF_BINARY") or shutil.which("go") is None:
        return {}
    target = " ".join(go("env", "GOOS", "GOARCH").split())
    return {"plat_name": PLATFORMS.get(target, sysconfig.get_platform())}


class BuildWithProgram(build_py):  # type: ignore[misc]
    def run(self) -> None:
        super().run()
        folder = Path(HERE if self.editable_mode else self.build_lib, "ranef", "bin").resolve()
        shutil.rmtree(folder, ignore_errors=True)  # An earlier build may have been for another platform.
        if not os.environ.get("RANEF_BINARY"):
            go("build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", f"{folder}{os.sep}", "./cmd/ranef")


class SourceWithModule(sdist):  # type: ignore[misc]
    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        super().make_release_tree(base_dir, files)
        left_out = shutil.ignore_patterns("*_test.go", "testdata", "__pycache__")
        for name in MODULE:
            source, copy = find_module() / name, Path(base_dir, "module", name)
            copy.parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, copy, ignore=left_out)
            else:
                shutil.copy(source, copy)


setup(license="MIT", cmdclass={"build_py": BuildWithProgram, "sdist": SourceWithModule},
      options={"bdist_wheel": wheel_options()})
