"""Makes tables of what the program says of latent classes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd  # type: ignore[import]

from ranef._errors import RanefError
from ranef._tables import Object, table

_LIMITS = ["estimate", "se", "lower", "upper"]
_TESTS = [*_LIMITS, "statistic", "df", "p_value"]


def _shown(parts: Any) -> str:
    return "\n".join(f"{name}\n{part}\n" for name, part in vars(parts).items())


@dataclass(frozen=True, repr=False)
class Classes:
    """A fit's latent classes, numbered from 1 with the largest first."""

    shares: pd.DataFrame
    # These four are indexed by class and term. Membership is against class 1.
    coefficients: pd.DataFrame
    variances: pd.DataFrame
    membership: pd.DataFrame
    odds_ratios: pd.DataFrame
    entropy: float
    # A row for the groups of each likeliest class, and a column for their mean probability of each class.
    mean_probabilities: pd.DataFrame
    # A row for each number of classes that was fitted.
    counts: pd.DataFrame

    __repr__ = _shown


@dataclass(frozen=True, repr=False)
class Outcome:
    """A later outcome in each class, by the three-step method. test is that all classes are alike."""

    means: pd.DataFrame
    contrasts: pd.DataFrame
    test: pd.Series

    __repr__ = _shown


def require_classes(fit: Object) -> Object:
    if "classes" not in fit:
        raise RanefError("this fit has no classes: fit with classes={\"of\": \"id\", \"count\": 3}")
    described: Object = fit["classes"]
    return described


def classes_of(result: Object, fit: Object) -> Classes:
    described = require_classes(fit)
    own = [estimate for estimate in fit["estimates"] if estimate["effect"] == "class"]
    numbers = pd.RangeIndex(1, len(described["sizes"]) + 1, name="class")
    shares = _by_class([e for e in own if e["term"].startswith("share[")], _LIMITS)
    return Classes(
        shares=shares.droplevel("term").assign(size=described["sizes"]),
        coefficients=_by_class([e for e in own if e["term"].startswith("class[")], _TESTS),
        variances=_by_class([e for e in own if not e["term"].startswith(("class[", "share["))], _LIMITS),
        membership=_by_class([e for e in fit["estimates"] if e["effect"] == "membership"], _TESTS),
        odds_ratios=_by_class(described.get("odds_ratios", []), ["estimate", "lower", "upper", "p_value"]),
        entropy=float(described["entropy"]),
        mean_probabilities=pd.DataFrame(described["mean_probabilities"], numbers.rename("likeliest"), numbers),
        counts=_counts(result, fit),
    )


def _by_class(estimates: Sequence[Object], figures: Sequence[str]) -> pd.DataFrame:
    """Splits terms such as class[2].time and share[2] into a class and what is left."""
    rows = []
    for estimate in estimates:
        name, _, rest = estimate["term"].partition("[")
        number, _, term = rest.partition("]")
        rows.append({**estimate, "class": int(number), "term": term.removeprefix(".") or name})
    return table(rows, ["class", "term"], figures).set_index(["class", "term"])


def _counts(result: Object, chosen: Object) -> pd.DataFrame:
    rows = [{"classes": fit["masses"], "loglik": fit["loglik"], "parameters": fit["parameters"], **fit["criteria"],
             "entropy": fit["classes"]["entropy"], "smallest": min(fit["classes"]["sizes"]),
             "runs": fit["search"]["runs"], "reached": fit["search"]["reached"], "chosen": fit is chosen}
            for fit in result["fits"]]
    return pd.DataFrame(rows).set_index("classes")


def classification(groups: pd.Index, probabilities: Sequence[Sequence[float]], count: int) -> pd.DataFrame:
    values = np.reshape(probabilities, (len(groups), count)).astype(float)
    frame = pd.DataFrame(values, groups, [f"probability_{k + 1}" for k in range(count)])
    frame.insert(0, "class", values.argmax(axis=1) + 1)
    return frame


def outcome_by_row(name: str, data: pd.DataFrame, factor: str, fitted: pd.DataFrame) -> Any:
    """Gives each of the fit's rows its group's outcome."""
    columns = factor.split(":")
    for column in [name, *columns]:
        if column not in data.columns:
            raise RanefError(f"no column {column!r} in data, which needs the outcome and the groups")
    known = data.loc[data[name].notna(), [*columns, name]].dropna().drop_duplicates()
    repeated = known[known.duplicated(columns)]
    if len(repeated) > 0:
        raise RanefError(f"{name} must have one value for each group, and has several for {repeated.iloc[0, 0]}")
    return fitted[columns].merge(known, how="left", on=columns)[name].set_axis(fitted.index)


def outcome_of(result: Object) -> Outcome:
    def figures(rows: Sequence[Object]) -> pd.DataFrame:
        frame = table(rows, ["class", "category"], [*_LIMITS, "df", "p_value"]).dropna(axis="columns", how="all")
        return frame.set_index([name for name in ("class", "category") if name in frame])

    means = [{**mean, "class": int(mean["class"])} for mean in result["means"]]
    return Outcome(figures(means), figures(result["contrasts"]), pd.Series(result.get("test", {}), dtype=float))
