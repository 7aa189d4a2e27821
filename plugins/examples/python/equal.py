#!/usr/bin/python3
"""A plugin for the family "equal": g points of weight 1/g each, whose mean is zero.

With one random term the points are the means of the law's g quantile classes. Unlike
those of npml, none of them can be spent on a few outlying groups.
"""

import math
import random

from ranef_plugin import Family, Guess, Law, Refusal, Shape, Statistics, Traits, Vector, serve


class Equal(Law):
    """theta holds the g×q points."""

    def __init__(self, shape: Shape) -> None:
        self.g, self.q, self.scale = shape.masses, len(shape.terms), shape.scale
        self.traits = Traits(
            names=[f"mass[{k + 1}].{term}" for k in range(self.g) for term in shape.terms],
            parameters=(self.g - 1) * self.q,
            points=self.g,
            free=True,
            # The mean may move in any direction, and the fixed effects take it up.
            shifts=[[float(i == j) for j in range(self.q)] for i in range(self.q)],
        )

    def start(self, guess: Guess) -> Vector:
        """Puts each point near one group's own effect."""
        source, q = random.Random(guess.seed), self.q
        return [guess.effects[i % len(guess.effects)] + source.gauss(0, 0.1) * self.scale[i % q]
                for i in range(self.g * q)]

    def points(self, theta: Vector) -> tuple[Vector, Vector]:
        return theta, [1 / self.g] * self.g

    def update(self, theta: Vector, stats: Statistics) -> Vector:
        """Solves P_k b_k = h_k for each point."""
        if stats.hold_points:
            return theta
        q, linear, quadratic = self.q, rows(stats.linear, self.q), rows(stats.quadratic, self.q * self.q)
        return [x for b, h, p in zip(rows(theta, q), linear, quadratic) for x in solve(rows(p, q), h, b)]

    def centre(self, theta: Vector) -> tuple[Vector, Vector]:
        mean = [math.fsum(theta[i::self.q]) / self.g for i in range(self.q)]
        return [x - mean[i % self.q] for i, x in enumerate(theta)], mean

    def free(self, theta: Vector) -> Vector:
        """Leaves out the last point, which the others imply."""
        return [x / self.scale[i % self.q] for i, x in enumerate(theta[:-self.q])]

    def unfree(self, free: Vector) -> Vector:
        theta = [x * self.scale[i % self.q] for i, x in enumerate(free)]
        return theta + [-sum(theta[i::self.q]) for i in range(self.q)]

    def tidy(self, theta: Vector) -> Vector:
        return [x for point in sorted(rows(theta, self.q)) for x in point]

    def restore(self, values: Vector) -> Vector:
        if not all(map(math.isfinite, values)):
            raise Refusal("every mass must be a finite number")
        return values


def rows(matrix: Vector, width: int) -> list[list[float]]:
    return [list(matrix[i:i + width]) for i in range(0, len(matrix), width)]


def solve(p: list[list[float]], h: Vector, old: Vector) -> Vector:
    """Solves Pb = h by elimination. Where P is singular, b keeps its old value."""
    system = [row + [v - sum(x * y for x, y in zip(row, old))] for row, v in zip(p, h)]
    for i, row in enumerate(system):
        pivot = row[i] if row[i] > 1e-13 * p[i][i] + 1e-200 else math.inf
        row[:] = [x / pivot for x in row]
        for other in system[:i] + system[i + 1:]:
            other[:] = [x - other[i] * y for x, y in zip(other, row)]
    return [b + row[-1] for b, row in zip(old, system)]


if __name__ == "__main__":
    serve(Family("equal", "point masses of equal weight", Equal, masses=True))
