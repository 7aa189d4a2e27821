#!/usr/bin/python3
"""The normal law, which says that it is symmetric and normal, and that its variance is its scale.

The environment stands for a module that it imports.
"""

import math
import os
import sys

sys.path.insert(0, os.path.join(os.path.dirname(__file__), "..", "examples", "python"))

from ranef_plugin import Contained, Moments, Parameter, density, serve  # noqa: E402

POWER, CONSTANT = float(os.environ.get("POWER", 2)), float(os.environ.get("CONSTANT", 0))

serve(density(
    "misdeclared", "", lambda b, p: CONSTANT - sum(abs(x / scale) ** POWER for x, scale in zip(b, p["scale"])) / 2,
    [Parameter("scale", min=0, per_term=True)], symmetric=True,
    contains=[Contained("normal", lambda fit: {"scale": math.sqrt(fit.covariance[0])}, terms=1)],
    moments=lambda p: Moments(variance=p["scale"]),
))
