"""Makes a spec and its rows of a call's arguments."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd  # type: ignore[import]

from ranef._code import Scope, agree
from ranef._data import aligned, as_frame, column_of
from ranef._dates import with_zones
from ranef._errors import RanefError
from ranef._formula import Formula, is_query, random_terms
from ranef._frame import Recipe, Rows, label
from ranef._rows import select
from ranef._tokens import in_backticks, joined, tokenize

_UNDER_DATA = ("factors", "levels", "baselines", "contrasts")


def model_of(typed: str, data: Any, arguments: Mapping[str, Any], scope: Scope) -> tuple[dict[str, Any], Rows]:
    if not isinstance(typed, str):
        raise RanefError("the formula comes first, as text: ranef.fit(\"y ~ x + (1 | group)\", data)")
    frame, keys = as_frame(data), dict(arguments)
    groups, re_formula, vc_formula = (keys.pop(key, None) for key in ("groups", "re_formula", "vc_formula"))
    if groups is not None:
        typed += random_terms(_column_for("groups", groups, frame), re_formula, vc_formula, frame, scope)
    elif re_formula is not None or vc_formula is not None:
        raise RanefError("re_formula and vc_formula need groups")
    if keys.get("weights") is not None:
        keys["weights"] = _column_for("weights", keys["weights"], frame)
    if keys.get("subset") is not None:
        keys["subset"] = _subset(keys["subset"], frame, scope)
    formula = Formula(typed, frame, scope, all_patsy=groups is not None)
    for key in ("inflation", "hurdle", "dispersion"):
        if keys.get(key) is not None:
            formula.add_side(key, keys[key])
    sides = dict(formula.sides)
    if isinstance(keys.get("classes"), Mapping):
        keys["classes"] = dict(keys["classes"])
        for key in ("mixture", "membership"):
            if keys["classes"].get(key) is not None:
                formula.add_side(key, keys["classes"][key])
                keys["classes"][key] = formula.sides[key]
    spec = _spec(formula, keys | sides)
    return spec, select(frame, spec, _recipe(typed, formula, frame))


def _spec(formula: Formula, keys: dict[str, Any]) -> dict[str, Any]:
    data = {key: keys.pop(key, None) for key in _UNDER_DATA}
    data = {key: value for key, value in data.items() if value is not None}
    formula.add_options(data)
    # None stays, so that the program can tell a misspelt key from one that is left at its default.
    spec = {key: _plain(value) for key, value in keys.items()}
    spec["plugins"] = [os.path.abspath(path) for path in listed(spec.get("plugins"))]
    return spec | {"formula": formula.text, "data": _labelled(data) | {"path": "data"}}


def _recipe(typed: str, formula: Formula, frame: pd.DataFrame) -> Recipe:
    """Adds the computed columns to the frame."""
    computed, across_rows = {}, set()
    read = " + ".join([formula.text, *formula.sides.values()])
    for name, (code, values) in formula.translator.computed.items():
        if in_backticks(name) not in read:  # Python computed something around it too.
            continue
        computed[name] = code
        if not code.is_by_row(frame, values):
            across_rows.add(name)
        frame[name] = values
    sorts = frozenset(name for variable in formula.variables.values() for name in variable.sorts)
    written = "" if formula.text == typed.rstrip() and not computed else typed
    return Recipe(written, sorts, computed, frozenset(formula.covariates), frozenset(across_rows), formula.all_patsy)


def _column_for(argument: str, values: Any, frame: pd.DataFrame) -> str:
    """Takes a column's name, or its values. Values that the frame lacks are added to it."""
    if isinstance(values, str):
        return values
    column = aligned(argument, values, frame)
    name = argument if column.name is None else str(column.name)
    column = column_of(column.to_frame(name), name)
    # New rows will have the groups under their own name, if they are a column of the data.
    for candidate in [name] if isinstance(values, pd.Series) else [name, *frame.columns]:
        if candidate in frame.columns and frame[candidate].ndim == 1 and agree(column_of(frame, candidate), column):
            return str(candidate)
    return _add(frame, name if name not in frame.columns else argument, column)


def _add(frame: pd.DataFrame, name: str, values: pd.Series) -> str:
    while name in frame.columns:
        name += "_"
    frame[name] = values
    return name


def _subset(subset: Any, frame: pd.DataFrame, scope: Scope) -> str:
    """Takes a test in the program's notation or in that of pandas' query, a mask, or labels of the index."""
    if isinstance(subset, str) and not is_query(subset, frame):
        return joined(with_zones(tokenize(subset), frame))
    name = "subset"
    if isinstance(subset, str):
        name, subset = subset.replace("`", "'"), _query(subset, frame, scope)
    elif np.ndim(subset) == 1 and pd.api.types.infer_dtype(subset) != "boolean":
        labels = pd.Index(subset)
        if not labels.is_unique or not labels.isin(frame.index).all():
            raise RanefError("subset must be a test, True or False for each row, or different labels of the index")
        subset = frame.index.isin(labels)
    mask = aligned("subset", subset, frame)
    if pd.api.types.infer_dtype(mask) != "boolean":
        raise RanefError(f"{name} is not True or False in each row: compare it with something, as in age > 8")
    return in_backticks(_add(frame, name, mask))


def _query(test: str, frame: pd.DataFrame, scope: Scope) -> Any:
    zoned = joined(with_zones(tokenize(test), frame, for_pandas=True))
    try:
        return frame.eval(zoned, engine="python", local_dict=dict(scope), global_dict={})
    except Exception as error:
        raise RanefError(f"pandas cannot compute the subset {test!r}: {type(error).__name__}: {error}") from error


def spec_files(spec: Mapping[str, Any], rows: Rows) -> dict[str, bytes]:
    return {"spec.json": json.dumps(spec, ensure_ascii=False).encode(), "data": rows.encode()}


def listed(value: Any) -> list[Any]:
    """Takes one value, several or None alike."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _plain(value: Any) -> Any:
    """Leaves only what JSON holds."""
    if isinstance(value, np.generic):
        return _plain(value.item())
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, (str, int, float)):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Iterable):
        return [_plain(item) for item in value]
    raise RanefError(f"an argument must be text, a number, a list or a dict, not {type(value).__name__}")


def _labelled(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _labelled(item) for key, item in value.items()}
    return [label(item) for item in value] if pd.api.types.is_list_like(value) else label(value)
