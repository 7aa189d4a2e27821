#!/usr/bin/python3
"""The built-in bounded and cv again, and an objective that goes wrong as its option says."""

import math
import os
import sys

sys.path.insert(0, os.path.join(os.path.dirname(__file__), "..", "examples", "python"))

from ranef_plugin import Candidate, Option, Vector, criterion, objective, serve  # noqa: E402


def bounded(logliks: Vector) -> tuple[float, Vector]:
    terms = [max(loglik, 0) + math.log1p(math.exp(-abs(loglik))) for loglik in logliks]
    return sum(terms), [math.exp(loglik - term) for loglik, term in zip(logliks, terms)]


def faulty(logliks: Vector, fault: str) -> tuple[float, Vector]:
    return 0.0, {"short": [1.0], "negative": [-1.0] * len(logliks)}[fault]


def cv(fit: Candidate, folds: int = 5) -> float:
    return -2 * fit.held_out(folds)


serve(objective("bounded", "", bounded, centre=float(os.environ.get("CENTRE", 0.998))),
      objective("faulty", "", faulty, options=[Option("fault", "string", "")]),
      criterion("cv", "", cv, options=[Option("folds", "integer", "")]))
