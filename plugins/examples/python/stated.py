#!/usr/bin/python3
"""A plugin for two families that are only stated: "laplace" by its density, and "even" by its points."""

import math

from ranef_plugin import Parameter, Values, Vector, density, points, serve


def laplace(b: Vector, p: Values) -> float:
    return -math.hypot(*(effect / scale for effect, scale in zip(b, p["scale"])))


def even(p: Values, g: int) -> tuple[Vector, Vector]:
    at = [k * step for k in range(-g, g + 1) for step in p["step"]]
    return at, [*reversed(p["weight"]), 1, *p["weight"]]


serve(
    density("laplace", "uncorrelated Laplace effects", laplace, [Parameter("scale", min=0, per_term=True)]),
    points("even", "a symmetric law on equally spaced points", even,
           [Parameter("step", per_term=True), Parameter("weight", min=0, per_mass=True)]),
)
