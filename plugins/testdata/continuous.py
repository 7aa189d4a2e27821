#!/usr/bin/python3
"""A plugin that tests the helper module: a continuous law, options, traits and faults."""

import os
import sys
from typing import Any

sys.path.insert(0, os.path.join(os.path.dirname(__file__), "..", "examples", "python"))

from ranef_plugin import Family, Law, Option, Refusal, Shape, Traits, Vector, serve  # noqa: E402


class Probe(Law):
    def __init__(self, shape: Shape) -> None:
        if shape.options.get("refuse"):
            raise Refusal("as asked")
        self.traits = Traits(["a"], 1, sums=1, symmetries=[[-1]], contains=[("t", {"df": 4}, 2)], links=[(-1, [])])

    def integrate(self, theta: Vector, groups: Any) -> tuple[Vector, ...]:
        return groups.rows, groups.squares, groups.linear, groups.quadratic, theta

    def moments(self, theta: Vector) -> tuple[Vector, Vector]:
        return [1 / theta[0]], [1, 2]


serve(Family("probe", "echoes", Probe, options=[Option("refuse", "boolean", "refuse to bind", True)]))
