#!/usr/bin/python3
"""A plugin for the family "equal": g points of weight 1/g each, whose mean is zero.

With one random term the points are the means of the law's g quantile classes. Unlike
those of npml, none of them can be spent on a few outlying groups.
"""

import random

from ranef_plugin import Family, Guess, Law, Shape, Statistics, Traits, Vector, serve


class Equal(Law):
    """theta holds the g×q points, in the well-scaled coordinates c = B⁻¹b."""

    def __init__(self, shape: Shape) -> None:
        self.g, self.q = shape.masses, len(shape.terms)
        self.basis = rows(shape.basis, self.q)
        self.traits = Traits(
            names=[f"mass[{k + 1}].{term}" for k in range(self.g) for term in shape.terms],
            parameters=(self.g - 1) * self.q,
            points=self.g,
            uses_basis=True,
            free=True,
            # The mean may move in any direction, and the fixed effects take it up.
            shifts=[[float(i == j) for j in range(self.q)] for i in range(self.q)],
        )

    def start(self, guess: Guess) -> Vector:
        """Puts each point near one group's own effect."""
        source = random.Random(guess.seed)
        return [guess.effects[i % len(guess.effects)] + source.gauss(0, 0.01) for i in range(self.g * self.q)]

    def points(self, theta: Vector) -> tuple[Vector, Vector]:
        return theta, [1 / self.g] * self.g

    def update(self, theta: Vector, stats: Statistics) -> Vector:
        """Solves P_k c_k = h_k for the change in each point, which is none where P_k is singular."""
        q, points = self.q, []
        for c, h, p in zip(rows(theta, q), rows(stats.linear, q), rows(stats.quadratic, q * q)):
            slope = [v - dot(row, c) for v, row in zip(h, rows(p, q))]
            points += [x + change for x, change in zip(c, solve(rows(p, q), slope, 1e-12 * max(p) + 1e-200))]
        return points

    def centre(self, theta: Vector) -> tuple[Vector, Vector]:
        mean = [sum(theta[i::self.q]) / self.g for i in range(self.q)]
        return [x - mean[i % self.q] for i, x in enumerate(theta)], mean

    def free(self, theta: Vector) -> Vector:
        """Leaves out the last point, which the others imply."""
        return theta[:-self.q]

    def unfree(self, free: Vector) -> Vector:
        return [*free, *(-sum(free[i::self.q]) for i in range(self.q))]

    def values(self, theta: Vector) -> list[float]:
        return [dot(row, c) for c in rows(theta, self.q) for row in self.basis]

    def restore(self, values: Vector) -> Vector:
        return [x for b in rows(values, self.q) for x in solve(self.basis, b, 0)]

    def tidy(self, theta: Vector) -> Vector:
        return [x for c in sorted(rows(theta, self.q), key=self.values) for x in c]


def rows(matrix: Vector, width: int) -> list[list[float]]:
    return [list(matrix[i:i + width]) for i in range(0, len(matrix), width)]


def dot(x: Vector, y: Vector) -> float:
    return sum(a * b for a, b in zip(x, y))


def solve(matrix: list[list[float]], right: Vector, least: float) -> Vector:
    """Solves by Gauss–Jordan elimination. An unknown with no pivot above least is zero."""
    unused = [row + [v] for row, v in zip(matrix, right)]
    used: dict[int, list[float]] = {}
    for i in range(len(right)):
        unused.sort(key=lambda row: abs(row[i]))
        if abs(unused[-1][i]) > least:
            pivot = unused.pop()
            for row in [*unused, *used.values()]:
                row[:] = [x - row[i] / pivot[i] * y for x, y in zip(row, pivot)]
            used[i] = pivot
    return [used[i][-1] / used[i][i] if i in used else 0.0 for i in range(len(right))]


if __name__ == "__main__":
    serve(Family("equal", "point masses of equal weight", Equal, masses=True))
