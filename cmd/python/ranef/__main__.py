"""Runs the package's program: python -m ranef fit data.csv 'y ~ x + (1 | g)'."""

import os
import subprocess
import sys

from ranef import RanefError, binary

try:
    command = [binary(), *sys.argv[1:]]
except RanefError as error:
    sys.exit(f"error: {error}")
if os.name == "nt":  # There, exec returns to the shell before the program has ended.
    sys.exit(subprocess.call(command))
os.execv(command[0], command)
