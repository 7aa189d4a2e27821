"""Writes a data frame in the typed form that the program reads with no guessing (core/table/typed.go)."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Optional

import numpy as np
import pandas as pd  # type: ignore[import]

from ranef._code import Code
from ranef._errors import RanefError

_SIGNATURE = b"ranef frame 1\n"
# A float holds every whole number up to this one.
_LARGEST_EXACT = 2**53
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")


@dataclass(frozen=True)
class Recipe:
    """What a formula in statsmodels' notation adds to the program's."""

    # The formula as it was typed. It is "" if the program reads that as it is.
    written: str = ""
    # The columns of text whose levels are in Python's order.
    sorts: frozenset[str] = frozenset()
    # The columns that Python computes; those that a prediction reads; and those that depend on other rows.
    computed: Mapping[str, Code] = field(default_factory=dict)
    covariates: frozenset[str] = frozenset()
    across_rows: frozenset[str] = frozenset()
    all_patsy: bool = False


@dataclass(frozen=True)
class Rows:
    """The columns that a model reads, and the names of the others, as hints for a misspelt name."""

    frame: pd.DataFrame
    others: list[str]
    recipe: Recipe = Recipe()

    def encode(self) -> bytes:
        columns = [_column(name, values) for name, values in self.frame.items()]
        for column in columns:
            column.is_text = column.is_text and column.name not in self.recipe.sorts
        sources = {name: [] if name in self.recipe.across_rows else code.columns
                   for name, code in self.recipe.computed.items()}
        computed = [{"label": name, "columns": [name], "sources": sources[name]} for name in sources]
        header = {"name": "data", "rows": len(self.frame), "others": self.others, "written": self.recipe.written,
                  "columns": [column.header() for column in columns], "computed": computed}
        parts = [_SIGNATURE, json.dumps(header).encode(), b"\n"]
        for column in columns:
            if column.numbers is not None:
                parts.append(column.numbers.to_numpy("<f8", na_value=np.nan).tobytes())
            if column.labels is not None:
                parts.append(column.labels.codes.astype("<i4").tobytes())
        return b"".join(parts)

    def values_of(self, name: str, labels: list[str]) -> list[Any]:
        """Takes the program's labels back to the column's own values. Any other label stays as it is."""
        if name not in self.frame:
            return labels
        column = _column(name, self.frame[name])
        if column.labels is None:
            numbers = {float(value): value for value in self.frame[name].dropna().unique().tolist()}
            return [numbers.get(float(label), label) for label in labels]
        values = dict(zip(column.levels(), column.labels.categories.tolist()))
        return [values.get(label, label) for label in labels]


def holds_labels(values: pd.Series, truths: bool = True) -> bool:
    """Says whether a column is a factor as it stands. Without truths, True and False count as numbers."""
    kind = pd.api.types.infer_dtype(values.dropna())
    return kind in ("categorical", "string", "period", "interval", "time") or truths and kind == "boolean"


def days_of(times: pd.Series) -> pd.Series:
    return (pd.to_datetime(times, utc=True) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)


def label(value: Any) -> str:
    """Spells a level as the program does."""
    if isinstance(value, (bool, np.bool_)):
        return "TRUE" if value else "FALSE"
    if isinstance(value, (float, np.floating)):
        return str(value).removesuffix(".0")
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


@dataclass
class _Column:
    """It has numbers, labels or both: a date is a number as a term, and a label as a group."""

    name: str
    numbers: Optional[pd.Series] = None
    labels: Optional[pd.Categorical] = None
    # The program orders plain text as it would in a file.
    is_text: bool = False
    # Only an order that somebody chose will do for an ordinal response.
    is_chosen: bool = False

    def levels(self) -> list[str]:
        return [] if self.labels is None else [label(level) for level in self.labels.categories]

    def header(self) -> dict[str, Any]:
        labels = {"levels": self.levels(), "sort": self.is_text, "factor": self.is_chosen}
        return {"name": self.name, "numbers": self.numbers is not None, "labels": labels if labels["levels"] else None}


def _column(name: str, values: pd.Series) -> _Column:
    if values.isna().all():
        return _Column(name, numbers=pd.Series(np.nan, values.index))
    kind = pd.api.types.infer_dtype(values.dropna())
    if kind == "categorical":
        labels = values.array
        return _Column(name, labels=labels, is_chosen=labels.ordered or not _is_sorted(labels.categories))
    if kind == "string":
        return _Column(name, labels=pd.Categorical(values), is_text=True)
    if kind == "boolean":
        return _Column(name, labels=pd.Categorical(values.astype(object), [False, True]))
    if kind in ("period", "interval", "time"):
        return _Column(name, labels=pd.Categorical(values))
    if kind in ("date", "datetime", "datetime64"):
        return _Column(name, days_of(values), pd.Categorical(values))
    if kind in ("timedelta", "timedelta64"):
        return _Column(name, pd.to_timedelta(values) / pd.Timedelta(days=1), pd.Categorical(values))
    if kind not in _NUMBERS:
        raise RanefError(f"column {name!r} holds {kind} values, and must hold only numbers, only text or only dates: "
                         "convert it, as with pd.to_numeric() or astype(str)")
    numbers = values.where(values.notna(), np.nan).astype(float) if values.dtype == object else values
    # Long identifiers would merge as floats.
    is_long = kind == "integer" and numbers.astype("Float64").abs().max() >= _LARGEST_EXACT
    return _Column(name, numbers, pd.Categorical(values) if is_long else None)


def _is_sorted(categories: Iterable[Any]) -> bool:
    texts = [label(category) for category in categories]
    return texts == sorted(texts)
