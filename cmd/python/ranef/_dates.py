"""Reads a date that the user typed as pandas does: in the time zone of the column that it is set against."""

import datetime
from collections.abc import Sequence
from typing import Any

import pandas as pd  # type: ignore[import]

from ranef._data import column_of
from ranef._errors import RanefError
from ranef._frame import days_of, label
from ranef._tokens import Token

_ORDERS = ("<", "<=", ">", ">=")
_COMPARISONS = (*_ORDERS, "==", "!=")
_DAY = pd.Timedelta(days=1)


def holds_times(values: pd.Series) -> bool:
    return pd.api.types.infer_dtype(values) in ("datetime", "datetime64")


def moment(value: Any, column: pd.Series) -> pd.Timestamp:
    """Returns a time in a column's zone."""
    try:
        time = pd.Timestamp(value)
        zone = _zone_of(column, time)
        if zone is None:
            return time
        return time.tz_localize(zone) if time.tzinfo is None else time.tz_convert(zone)
    except RanefError:
        raise
    except Exception as error:  # Old pandas has no one class for times that a change of the clocks skips or repeats.
        raise RanefError(f"{value!r} is not one moment for the column {column.name!r}: {error}") from None


def _zone_of(column: pd.Series, time: pd.Timestamp) -> Any:
    if column.dtype != object:
        return column.dt.tz
    if time.tzinfo is None and any(isinstance(value, datetime.datetime) and value.tzinfo for value in column):
        raise RanefError(f"column {column.name!r} has times in several zones, so {label(time)} is not one moment: "
                         "give it one with pd.to_datetime(…, utc=True).dt.tz_convert(zone)")
    return None


def in_zone_of(fitted: pd.Series, new: pd.Series) -> pd.Series:
    """Gives new rows' times the zone of those that were fitted."""
    if not all(map(pd.api.types.is_datetime64_any_dtype, (fitted, new))) or fitted.dt.tz is new.dt.tz is None:
        return new
    if fitted.dt.tz is None:
        raise RanefError(f"column {new.name!r} has a time zone, and had none in the fit: use .dt.tz_localize(None)")
    return new.dt.tz_localize(fitted.dt.tz) if new.dt.tz is None else new.dt.tz_convert(fitted.dt.tz)


def number_text(time: pd.Timestamp) -> str:
    """Spells a time as the very number that a row at that time has."""
    return repr(float(days_of(pd.Series([time])).iloc[0]))


def with_zones(tokens: Sequence[Token], frame: pd.DataFrame, for_pandas: bool = False) -> list[Token]:
    """Rewrites each date in quotes that the program, or an old pandas' query, would read as another moment."""
    rewritten = list(tokens)
    for place, token in enumerate(tokens):
        if token.kind != "text":
            continue
        sign = tokens[place + 1].text if place + 1 < len(tokens) else ""
        beside = tokens[place + 1:] if sign in _COMPARISONS else tokens[:place][::-1]
        name = next((other.name for other in beside if other.name in frame.columns), None)
        sign = next((other.text for other in beside if other.text in (*_COMPARISONS, "%in%", ",")), "")
        if name is None or not token.text[1:5].isdigit() or not holds_times(column_of(frame, name)):
            continue
        time = moment(token.text[1:-1], column_of(frame, name))
        if for_pandas or sign not in _ORDERS:
            rewritten[place] = token.reading(f'"{label(time)}"')
        elif time.tzinfo is not None or time != time.floor(_DAY):
            rewritten[place] = token.reading(_order_text(time, token.text))
    return rewritten


def _order_text(time: pd.Timestamp, typed: str) -> str:
    """The program adds a time of day to its date. Where that rounds otherwise, a row at that very time could fail."""
    utc = time if time.tzinfo is None else time.tz_convert("UTC")
    midnight = utc.floor(_DAY)
    if float(number_text(midnight)) + (utc - midnight) / _DAY != float(number_text(time)):
        return number_text(time)
    return typed if time.tzinfo is None else f'"{utc}"'
