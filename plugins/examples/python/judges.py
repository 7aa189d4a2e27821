#!/usr/bin/python3
"""An objective and a criterion, each of which is one function."""

import math

from ranef_plugin import Candidate, Vector, criterion, objective, serve


def power(logliks: Vector) -> tuple[float, Vector]:
    """Each group's likelihood to the power 0.1, as far as 10 above its centre, and a straight line from there."""
    weights = [math.exp(0.1 * min(loglik - 10, 0)) for loglik in logliks]
    return sum(10 * weight + max(loglik - 10, 0) for weight, loglik in zip(weights, logliks)), weights


def hannan_quinn(fit: Candidate) -> float:
    return 2 * fit.parameters * math.log(math.log(fit.groups)) - 2 * fit.loglik


serve(objective("power", "a power of each group's likelihood", power, refit=0.999),
      criterion("hq", "Hannan and Quinn's criterion", hannan_quinn))
