"""Evaluates the parts of a formula that only Python can: the caller's constants and functions."""

import ast
import builtins
import difflib
import importlib
import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Optional, Union

import numpy as np
import pandas as pd  # type: ignore[import]

from ranef._data import column_of
from ranef._errors import RanefError

Scope = Mapping[str, Any]


@dataclass
class Treatment:
    reference: Any = None


@dataclass
class Sum:
    omit: Any = None


class Helmert:
    pass


class Poly:
    pass


class Diff:
    pass


def _same(x: Any) -> Any:
    return x


def _center(x: Any) -> Any:
    return x - np.mean(x)


def _standardize(x: Any) -> Any:
    return _center(x) / np.std(x)


_BUILTINS = "abs bool float int len list max min pow range round sorted str sum".split()
# A formula has these, unless the caller has others of their names.
_DEFAULTS = {
    "np": np, "numpy": np, "pd": pd, "center": _center, "standardize": _standardize,
    **{coding.__name__: coding for coding in (Treatment, Sum, Helmert, Poly, Diff)},
    **{name: getattr(builtins, name) for name in _BUILTINS},
}


def caller_scope() -> Scope:
    """The names of the code that called the package."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("ranef."):
        frame = frame.f_back
    own = {} if frame is None else {**frame.f_globals, **frame.f_locals}
    return {**_DEFAULTS, **own, "I": _same}


def column_in(node: ast.AST) -> Optional[str]:
    """Returns the name in Q("name"), which is how a tree refers to any column."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == "Q" and len(node.args) == 1:
        return str(node.args[0].value) if isinstance(node.args[0], ast.Constant) else None
    return None


def columns_in(tree: ast.AST) -> list[str]:
    return list(dict.fromkeys(name for name in map(column_in, ast.walk(tree)) if name is not None))


def no_column(name: str, frame: pd.DataFrame) -> RanefError:
    near = difflib.get_close_matches(name, list(frame.columns), 1)
    return RanefError(f'data has no column "{name}"' + (f'; did you mean "{near[0]}"?' if near else ""))


@dataclass(frozen=True)
class _Module:
    """Stands for a module, which cannot be pickled."""

    name: str


@dataclass(frozen=True)
class Code:
    """An expression, with the caller's values that it uses."""

    source: str
    columns: list[str]
    names: dict[str, Any] = field(repr=False)

    @classmethod
    def of(cls, tree: ast.AST, scope: Scope) -> "Code":
        used = {node.id: scope[node.id] for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id in scope}
        names = {name: _Module(value.__name__) if isinstance(value, ModuleType) else value
                 for name, value in used.items()}
        return cls(ast.unparse(tree), columns_in(tree), names)

    def __str__(self) -> str:
        return re.sub(r"\bQ\('([^\W\d]\w*)'\)", r"\1", self.source)

    def evaluate(self, frame: pd.DataFrame) -> Any:
        def column(name: Any) -> pd.Series:
            if str(name) not in frame.columns:
                raise no_column(str(name), frame)
            return column_of(frame, str(name)).copy()

        names = {name: importlib.import_module(value.name) if isinstance(value, _Module) else value
                 for name, value in self.names.items()}
        try:
            # numpy imports some of its parts only when they are first called.
            return eval(self.source, {**names, "Q": column, "__builtins__": {"__import__": __import__}})
        except RanefError:
            raise
        except Exception as error:
            raise RanefError(f"cannot compute {self}: {type(error).__name__}: {error}") from error

    def column(self, frame: pd.DataFrame) -> pd.Series:
        return self.as_column(self.evaluate(frame), frame)

    def as_column(self, values: Any, frame: pd.DataFrame) -> pd.Series:
        if np.shape(values) == (len(frame), 1):
            values = np.asarray(values)[:, 0]
        if np.shape(values) != (len(frame),):
            raise RanefError(f"{self} must give one value for each row, and has the shape {np.shape(values)}: "
                             "add its columns to the data, or write a curve with bs(), ns() or poly()")
        column = pd.Series(values)
        if isinstance(values, pd.Series) and values.index.is_unique and values.index.isin(frame.index).all():
            return column.reindex(frame.index)
        return column.set_axis(frame.index)

    def is_by_row(self, frame: pd.DataFrame, whole: pd.Series) -> bool:
        """Says whether a row's value seems to depend on that row alone, as a rank or a z-score does not."""
        parts: list[Union[slice, list[int]]] = [[0], [-1], slice(None, None, -2), slice(len(frame) // 3 + 1)]
        try:
            with np.errstate(all="ignore"):
                return all(agree(self.column(frame.iloc[part]), whole.iloc[part]) for part in parts)
        except RanefError:
            return False


def agree(first: pd.Series, second: pd.Series) -> bool:
    """Compares values in order, whatever their index and type."""
    if len(first) != len(second):
        return False
    if first.dtype.kind == second.dtype.kind == "f":
        return bool(np.allclose(first.to_numpy(float, na_value=np.nan), second.to_numpy(float, na_value=np.nan),
                                rtol=1e-12, atol=0, equal_nan=True))
    return bool(first.astype(object).reset_index(drop=True).equals(second.astype(object).reset_index(drop=True)))
