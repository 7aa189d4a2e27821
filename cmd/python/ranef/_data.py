"""Takes the tables that users have to a DataFrame with plain names and plain columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd  # type: ignore[import]

from ranef._errors import RanefError


def as_frame(data: Any) -> pd.DataFrame:
    """Each name is text, and the index's named levels are columns too. The values are not copied."""
    frame = _table(data).copy(deep=False)
    frame.columns = [_name(name) for name in frame.columns]
    for level, name in enumerate(frame.index.names):
        if name is not None and _name(name) not in frame.columns:
            values = pd.Series(frame.index.get_level_values(level), frame.index, name=_name(name))
            frame = pd.concat([frame, values], axis="columns")
    return frame


def _table(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):  # One row, as data.iloc[0] gives.
        return pd.DataFrame([data.to_dict()], [data.name])
    if isinstance(data, Mapping):
        return pd.DataFrame(dict(data), None if any(map(pd.api.types.is_list_like, data.values())) else [0])
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data)
    if isinstance(data, list) and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(data)
    arrow = data.to_arrow() if hasattr(data, "to_arrow") else data  # As from Polars.
    if type(arrow).__module__.startswith("pyarrow") and hasattr(arrow, "column_names"):
        return arrow.to_pandas(types_mapper=pd.ArrowDtype)
    raise RanefError(f"data must be a pandas DataFrame or another table with named columns, not {type(data).__name__}")


def _name(name: Any) -> str:
    """Joins a name of several levels: ("y", "mean") is y_mean."""
    if isinstance(name, tuple):
        return "_".join(str(part) for part in name if part != "")
    return str(name)


def column_of(frame: pd.DataFrame, name: str) -> pd.Series:
    """Returns a column that is neither sparse nor in Arrow's form."""
    values = frame[name]
    if isinstance(values, pd.DataFrame):
        raise RanefError(f"two columns of the data are named {name!r}: rename one")
    if isinstance(values.dtype, pd.SparseDtype):
        values = values.sparse.to_dense()
    elif isinstance(values.dtype, pd.ArrowDtype):
        values = _from_arrow(values)
    if values.dtype != object:
        return values
    return values.str.decode("utf-8") if pd.api.types.infer_dtype(values) == "bytes" else values.infer_objects()


def _from_arrow(values: pd.Series) -> pd.Series:
    array, kind = values.array.__arrow_array__(), values.dtype.pyarrow_dtype
    # An unordered dictionary lists its values as they first occur, which is nobody's choice of a baseline.
    if hasattr(kind, "ordered") and not kind.ordered:
        array = array.cast(kind.value_type)
    return array.to_pandas(integer_object_nulls=True).set_axis(values.index).rename(values.name)


def aligned(argument: str, values: Any, frame: pd.DataFrame) -> pd.Series:
    """Takes an argument that has a value for each row."""
    if np.ndim(values) != 1 or len(values) != len(frame):
        raise RanefError(f"{argument} must name a column, or have one value for each of the {len(frame)} rows")
    if isinstance(values, pd.Series) and not values.index.equals(frame.index):
        raise RanefError(f"{argument} has another index than the data: reindex it, or give {argument}.to_numpy()")
    return values if isinstance(values, pd.Series) else pd.Series(values).set_axis(frame.index)
