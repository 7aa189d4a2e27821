"""Chooses and computes the columns that a model reads: of its own rows, of new ones, and of a grid."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd  # type: ignore[import]

from ranef._code import agree, no_column
from ranef._data import as_frame, column_of
from ranef._dates import holds_times, in_zone_of
from ranef._errors import RanefError
from ranef._frame import Recipe, Rows


def select(frame: pd.DataFrame, spec: Mapping[str, Any], recipe: Recipe) -> Rows:
    """Copies the columns that a spec names, so that later changes to the data leave the fit alone."""
    text = "\n".join(_texts(spec))
    sources = {name for code in recipe.computed.values() for name in code.columns}
    names = list(dict.fromkeys(frame.columns))
    used = [name for name in names if name in sources or name in text and _has_word(text, name)]
    # The names of keys and of components are words too, and a name that two columns share may be only that.
    used = [name for name in used if frame[name].ndim == 1 or _has_word(spec["formula"], name)]
    columns = {name: column_of(frame, name).reset_index(drop=True) for name in used}
    chosen = pd.DataFrame(columns, pd.RangeIndex(len(frame)), copy=True).set_axis(frame.index)
    return Rows(chosen, [name for name in names if name not in columns], recipe)


def _has_word(text: str, word: str) -> bool:
    return word != "" and re.search(rf"(?<!\w){re.escape(word)}(?!\w)", text) is not None


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        yield from _texts([*value, *value.values()])
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item)
    else:
        yield str(value)


def new_rows(data: Any, spec: Mapping[str, Any], fitted: Rows) -> Rows:
    rows = select(as_frame(data), spec, fitted.recipe)
    frame = rows.frame
    for name in frame.columns.intersection(fitted.frame.columns):
        frame[name] = in_zone_of(fitted.frame[name], frame[name])
    for name, code in fitted.recipe.computed.items():
        lacking = [source for source in code.columns if source not in frame.columns]
        if lacking and name in fitted.recipe.covariates:
            raise no_column(lacking[0], as_frame(data))
        if lacking:
            continue
        if name not in fitted.recipe.across_rows:
            frame[name] = code.column(frame)
        elif all(agree(frame[source], fitted.frame[source]) for source in code.columns):
            frame[name] = fitted.frame[name].set_axis(frame.index)
        elif name in fitted.recipe.covariates:
            raise RanefError(f"{name} depends on the other rows, so it would mean something else for new ones: "
                             "use center(), standardize(), bs() or cut(), or add it to both frames as a column")
    return rows


def rows_at(points: Mapping[str, Any], fitted: Rows) -> Rows:
    """Answers the program's request for the terms at other values of the predictors (core/table/computed.go)."""
    frame = pd.DataFrame(index=range(points["count"]))
    for name, places in points["rows"].items():
        frame[name] = fitted.frame[name].iloc[places].set_axis(frame.index)
    for name, numbers in points["numbers"].items():
        frame[name] = _from_numbers(pd.Series(numbers, dtype=float), fitted.frame[name])
    for name, code in fitted.recipe.computed.items():
        if name not in fitted.recipe.across_rows and set(code.columns) <= set(frame.columns):
            frame[name] = code.column(frame)
    return Rows(frame, [], fitted.recipe)


def _from_numbers(numbers: pd.Series, like: pd.Series) -> pd.Series:
    """The program counts dates and durations in days, which hold them to about a microsecond."""
    if pd.api.types.is_integer_dtype(like) and (numbers % 1 == 0).all():
        return numbers.astype("int64")
    if pd.api.types.is_numeric_dtype(like):
        return numbers
    kind = pd.api.types.infer_dtype(like)
    if kind.startswith("timedelta"):
        return pd.to_timedelta(numbers, "D").dt.round("ms")
    if kind != "date" and not holds_times(like):
        return numbers
    times = pd.to_datetime(numbers, unit="D", utc=True).dt.round("ms")
    return times.dt.tz_convert(getattr(like.dtype, "tz", None))
