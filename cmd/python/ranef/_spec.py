"""Makes a spec of a call's arguments."""

import json
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ranef._errors import RanefError
from ranef._frame import Rows, label

_UNDER_DATA = ("factors", "levels", "baselines", "contrasts")


def spec_of(formula: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(formula, str):
        raise RanefError("the formula comes first, as text: ranef.fit(\"y ~ x + (1 | group)\", data)")
    for key in ("weights", "subset"):
        if not isinstance(keys.get(key), (str, type(None))):
            raise RanefError(f"{key} must be text that names a column of the data: add the values to it first")
    given = {key: _plain(value) for key, value in keys.items() if value is not None}
    if "plugins" in given:
        given["plugins"] = [os.path.abspath(path) for path in listed(given["plugins"])]
    data = {key: _labelled(given.pop(key)) for key in _UNDER_DATA if key in given}
    return given | {"formula": formula, "data": data | {"path": "data"}}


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
        return value.item()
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
    if isinstance(value, dict):
        return {key: _labelled(item) for key, item in value.items()}
    return [label(item) for item in value] if isinstance(value, list) else label(value)
