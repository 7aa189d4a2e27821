"""Rewrites one variable from the notation of patsy, which statsmodels uses, in the program's own.

So a fit that is saved serves the shell too. Only what the program cannot compute becomes a column that Python fills.
"""

import ast
import builtins
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Optional

import numpy as np
import pandas as pd  # type: ignore[import]

from ranef._code import Code, Scope, column_in, columns_in, no_column
from ranef._data import column_of
from ranef._errors import RanefError
from ranef._frame import holds_labels, label
from ranef._tokens import Token, in_backticks, joined

# The program's text for each function of numpy, with a field for each argument.
_NUMPY = {
    **{name: name + "({})" for name in "log log2 log10 log1p exp expm1 sqrt abs sign floor trunc round".split()},
    **{name: name + "({})" for name in "sin cos tan sinh cosh tanh mean median min max".split()},
    **{"arc" + name: "a" + name + "({})" for name in "sin cos tan sinh cosh tanh".split()},
    "ceil": "ceiling({})", "fabs": "abs({})", "around": "round({})", "rint": "round({})", "square": "({}^2)",
    "power": "(({})^{})", "mod": "({} %% {})", "minimum": "pmin({}, {})", "maximum": "pmax({}, {})",
    "clip": "pmin(pmax({}, {}), {})", "where": "ifelse({}, {}, {})",
}
_METHODS = {"mean": "mean({})", "median": "median({})", "min": "min({})", "max": "max({})", "std": "sd({})",
            "abs": "abs({})"}
_SIGNS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^", ast.Mod: "%%", ast.FloorDiv: "%/%",
    ast.BitAnd: "&", ast.BitOr: "|", ast.USub: "-", ast.UAdd: "+", ast.Invert: "!",
    ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=",
}
_CODINGS = {"Treatment": "treatment", "Sum": "sum", "Helmert": "helmert", "Poly": "poly", "Diff": "sdif"}

_PATSY_FUNCTIONS = ("C", "Q", "center", "standardize")
_PATSY_SPLINES = ("cr", "cc", "te")
_PYTHON_WORDS = ("[", "~", "//", "%", "True", "False", "None", "include_intercept", "lower_bound", "upper_bound")
_R_SIGNS = {"^": "**", "%%": "%", "%/%": "//"}
_R_DOTTED = ("as.numeric", "as.factor", "as.ordered", "is.na")
_R_CONSTANTS = ("TRUE", "FALSE", "Inf", "pi", "T", "F")
# The program has these, so it does not matter that `from numpy import *` brings their names too.
_R_SHARED = "log log2 log10 log1p exp sqrt abs sin cos mean median min max round poly".split()
# It stands for the dot in a name of R's, such as include.lowest.
_DOT = "_dot_"


class _OnlyPython(Exception):
    """The program cannot compute this, so Python must compute the expression around it."""


@dataclass
class Variable:
    text: str
    # The columns of labels that it makes a factor of.
    sorts: list[str] = field(default_factory=list)
    # What C() says of it, under the spec's keys.
    options: dict[str, Any] = field(default_factory=dict)


class Translator:
    def __init__(self, frame: pd.DataFrame, scope: Scope, all_patsy: bool) -> None:
        self._frame, self._scope, self._all_patsy = frame, scope, all_patsy
        # The columns that Python has to compute, by their names.
        self.computed: dict[str, tuple[Code, pd.Series]] = {}

    def is_python(self, tokens: Sequence[Token]) -> bool:
        """Says whether a variable has anything that lme4's notation lacks. One that has not keeps R's meaning."""
        if len(tokens) == 1:
            return False
        for place, token in enumerate(tokens):
            before, after = _neighbours(tokens, place)
            root = token.text.partition(".")[0]
            if token.text in _PYTHON_WORDS and token.text not in self._frame.columns:
                return True
            if token.kind != "word" or after == "=" or token.text in _R_DOTTED:
                continue
            if after == "(":
                if token.text in (*_PATSY_FUNCTIONS, *_PATSY_SPLINES) or "." in token.text or self._is_own(token.text):
                    return True
            elif token.text not in self._frame.columns and not self._is_r_constant(token.text, before):
                if root in self._scope or root in self._frame.columns or root == "":
                    return True
        return False

    def _is_own(self, name: str) -> bool:
        """Says whether a function's name is bound to something else than the program's function of that name."""
        function = self._scope.get(name)
        if not callable(function) or name in ("I", "C", "Q") or str(getattr(function, "__module__", "")).startswith(
                ("patsy.", "formulaic.", "ranef.")):
            return False
        libraries = (np, math, statistics, builtins)
        return name not in _R_SHARED or not any(function is getattr(library, name, None) for library in libraries)

    def _is_r_constant(self, name: str, before: str) -> bool:
        if name in ("T", "F"):
            return before in ("=", ",")
        return name in _R_CONSTANTS and (name != "pi" or self._scope.get("pi", math.pi) is math.pi)

    def translate(self, tokens: Sequence[Token], is_term: bool) -> Variable:
        typed = joined(tokens).strip()
        try:
            tree = ast.parse(self._source(tokens), mode="eval").body
        except SyntaxError:
            raise RanefError(f"{typed} is not valid Python: close its brackets, and write it wholly in "
                             "Python's notation, or wholly in R's") from None
        self._check(tree)
        try:
            return self._categorical(tree, is_term) if _is_call(tree, "C") else self._variable(tree, is_term)
        except _OnlyPython:
            raise RanefError(f"{typed} does not give a number or a label for each row") from None

    def _variable(self, tree: ast.expr, is_term: bool) -> Variable:
        while _is_call(tree, "I") and isinstance(tree, ast.Call) and len(tree.args) == 1:
            tree = tree.args[0]
        if not columns_in(tree):
            self._constant(tree)  # It words the error where this is an array, or a column is misspelt.
            raise RanefError(f"{Code.of(tree, {})} names no column of the data")
        text = self._text(tree)
        name = self._column_named(text)
        if is_term and name is not None and holds_labels(self._values(name)):
            return Variable(f"factor({text})", [name])
        return Variable("I" + text if text.startswith("(") else text)

    def _source(self, tokens: Sequence[Token]) -> str:
        """Writes Python in which each column is Q("name"), whatever its name."""
        parts = []
        for place, token in enumerate(tokens):
            before, after = _neighbours(tokens, place)
            text = _R_SIGNS.get(token.text, token.text)
            if token.kind == "word" and (after == "=" or text in _R_DOTTED):
                text = text.replace(".", _DOT)
            elif token.kind == "quoted":
                text = f"Q({token.name!r})"
            elif token.kind == "word":
                text = self._with_column(text, after == "(")
                if text in _R_CONSTANTS and self._is_r_constant(text, before):
                    text = {"pi": repr(math.pi), "Inf": "1e999"}.get(text, str(text.startswith("T")))
            parts.append(text)
        return " ".join(parts)

    def _with_column(self, word: str, is_called: bool) -> str:
        """A word may be a column with dots in its name, and attributes after it."""
        parts = word.split(".")
        for count in range(len(parts) - is_called, 0, -1):
            name = ".".join(parts[:count])
            if name in self._frame.columns and name != "":
                return ".".join([f"Q({name!r})", *parts[count:]])
        return word

    def _check(self, tree: ast.AST) -> None:
        called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
        bound = [node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)]
        bound += [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
        for node in ast.walk(tree):
            name = column_in(node)
            if name is not None and name not in self._frame.columns:
                raise no_column(name, self._frame)
            if name is not None and "`" in name:
                raise RanefError(f"a formula cannot name the column {name!r}: rename it without the backtick")
            if isinstance(node, ast.Name) and node not in called and node.id not in (*self._scope, *bound):
                raise no_column(node.id, self._frame)
            if str(getattr(node, "attr", None) or getattr(node, "id", None)).startswith("__"):
                raise RanefError("a formula cannot use a name that starts with __")
            if isinstance(node, ast.Compare) and len(node.ops) > 1:
                raise RanefError(f"give each comparison in {Code.of(node, {})} its own brackets: (a > 1) & (b < 2)")

    def _text(self, node: ast.expr) -> str:
        """Returns a name, a constant, a call or something in brackets."""
        if not columns_in(node) and not _is_call(node, "c"):
            return _literal(self._constant(node))
        try:
            return self._native(node)
        except _OnlyPython:
            return self._compute(node)

    def _native(self, node: ast.expr) -> str:
        name = column_in(node)
        if name is not None:
            return in_backticks(name)
        if isinstance(node, ast.BinOp) and type(node.op) in _SIGNS:
            left = self._number(node.left)
            left = f"({left})" if left.startswith("-") else left  # A power would bind more tightly.
            return f"({left} {_SIGNS[type(node.op)]} {self._number(node.right)})"
        if isinstance(node, ast.UnaryOp) and type(node.op) in _SIGNS:
            return f"({_SIGNS[type(node.op)]}{self._number(node.operand)})"
        if isinstance(node, ast.Compare) and type(node.ops[0]) in _SIGNS:
            return self._comparison(node.left, _SIGNS[type(node.ops[0])], node.comparators[0])
        if isinstance(node, ast.Call):
            return self._call(node)
        raise _OnlyPython

    def _number(self, node: ast.expr) -> str:
        """Is _text for what the program will read as numbers."""
        text = self._text(node)
        name = self._column_named(text)
        if text.startswith(("c(", '"', "Inf", "-Inf")) and name is None:
            raise _OnlyPython
        if name is not None and holds_labels(self._values(name), truths=False):
            raise _OnlyPython
        return text

    def _comparison(self, left: ast.expr, sign: str, right: ast.expr) -> str:
        if columns_in(right) or not columns_in(left):
            return f"({self._number(left)} {sign} {self._number(right)})"
        value, text = self._constant(right), self._text(left)
        name = self._column_named(text)
        if name is None or not holds_labels(self._values(name), truths=False):
            return f"({text} {sign} {_literal(value)})"
        if sign not in ("==", "!="):
            raise _OnlyPython
        return f"({text} {sign} {_literal(label(value))})"

    def _call(self, node: ast.Call) -> str:
        function = node.func
        if isinstance(function, ast.Name) and not self._is_own(function.id):
            return self._builtin(function.id, node)
        arguments = node.args
        if isinstance(function, ast.Attribute) and columns_in(function):
            template, arguments = _METHODS.get(function.attr, ""), [function.value, *arguments]
        elif columns_in(function):
            raise _OnlyPython
        else:
            called = Code.of(function, self._scope).evaluate(self._frame)
            template = next((text for name, text in _NUMPY.items() if called is getattr(np, name)), "")
        if node.keywords or not template or template.count("{}") != len(arguments):
            raise _OnlyPython
        return template.format(*map(self._number, arguments))

    def _builtin(self, name: str, node: ast.Call) -> str:
        """Takes a function of patsy's or of the program's."""
        if name in _PATSY_SPLINES:
            raise RanefError(f"patsy's {name}() is not supported: write ns(x, df=4) for a natural spline, sin() and "
                             "cos() for a cycle, and bs(x, 4) * bs(z, 4) for a surface")
        if name == "C" or not node.args:
            raise RanefError(f"{Code.of(node, {})} cannot be computed with")
        if name == "I" and len(node.args) == 1 and not node.keywords:
            return self._text(node.args[0])
        own: dict[str, Callable[..., str]] = {"center": _center, "standardize": _standardize, "bs": self._spline}
        if self._all_patsy:
            own["scale"] = _standardize
        if name in own and not any(_DOT in str(keyword.arg) or keyword.arg == "intercept" for keyword in node.keywords):
            return str(self._apply(own[name], node, self._number(node.args[0])))
        arguments = [self._text(argument) for argument in node.args]
        arguments += [f"{keyword.arg} = {self._text(keyword.value)}" for keyword in node.keywords]
        return f"{name}({', '.join(arguments)})".replace(_DOT, ".")

    def _apply(self, function: Callable[..., Any], node: ast.Call, first: Any) -> Any:
        """Calls a function with the values of a call's further arguments."""
        values = [Code.of(argument, self._scope).evaluate(self._frame) for argument in node.args[1:]]
        named = {str(key.arg): Code.of(key.value, self._scope).evaluate(self._frame) for key in node.keywords}
        try:
            return function(first, *values, **named)
        except TypeError as error:
            raise RanefError(f"{Code.of(node, {})} {str(error).partition('() ')[2] or error}") from None

    @staticmethod
    def _spline(x: str, df: Any = None, knots: Any = None, degree: Any = 3, include_intercept: Any = False,
                lower_bound: Any = None, upper_bound: Any = None) -> str:
        if (lower_bound is None) != (upper_bound is None):
            raise RanefError("give bs() both lower_bound and upper_bound, or neither")
        settings = {"df": df, "knots": knots if np.size(knots) else None, "degree": degree,
                    "intercept": bool(include_intercept),
                    "Boundary.knots": None if lower_bound is None else [lower_bound, upper_bound]}
        return f"bs({x}, {', '.join(f'{key} = {_literal(v)}' for key, v in settings.items() if v is not None)})"

    def _categorical(self, node: Any, is_term: bool) -> Variable:
        if not node.args or not columns_in(node.args[0]):
            raise RanefError(f"{Code.of(node, {})} must start with a column of the data")
        text = self._text(node.args[0])
        name = self._column_named(text)
        values = self._values(name) if name is not None else None

        def levels() -> list[Any]:
            found = Code.of(node.args[0], self._scope).column(self._frame) if values is None else values
            return list(pd.Categorical(found).categories)

        options = self._apply(_coding, node, levels)
        if not is_term and name is None:  # The program takes groups only from columns.
            text = self._compute(node.args[0])
            name = self._column_named(text)
        return Variable(f"factor({text})", [] if name is None else [name], options)

    def _constant(self, node: ast.expr) -> Any:
        code = Code.of(node, self._scope)
        value = code.evaluate(self._frame)
        if isinstance(value, pd.Series) or np.ndim(value) > 0 and not isinstance(value, (list, tuple)) \
                and len(value) == len(self._frame):
            raise RanefError(f"{code} is not a column of the data: name the column, or add it with data.assign()")
        return value

    def _compute(self, node: ast.expr) -> str:
        """One number from the columns, as in np.std(x), is kept for new rows."""
        code = Code.of(node, self._scope)
        value = code.evaluate(self._frame)
        if isinstance(value, (list, tuple)) and len(value) != len(self._frame) or np.ndim(value) == 0:
            return _literal(value)
        name = str(code).replace("`", "'")
        while name in self._frame.columns:
            name += " "
        self.computed[name] = code, code.as_column(value, self._frame)
        return in_backticks(name)

    def _column_named(self, text: str) -> Optional[str]:
        name = text.strip("`")
        return name if text == in_backticks(name) and (name in self.computed or name in self._frame.columns) else None

    def _values(self, name: str) -> pd.Series:
        return self.computed[name][1] if name in self.computed else column_of(self._frame, name)


def _neighbours(tokens: Sequence[Token], place: int) -> tuple[str, str]:
    return tokens[place - 1].text if place > 0 else "", tokens[place + 1].text if place + 1 < len(tokens) else ""


def _is_call(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == name


def _literal(value: Any) -> str:
    if isinstance(value, (bool, np.bool_)):
        return label(value)
    if isinstance(value, (int, float, np.integer, np.floating)) and not math.isnan(value):
        return label(float(value)).replace("inf", "Inf")
    if isinstance(value, str) and '"' not in value:
        return f'"{value}"'
    if isinstance(value, (list, tuple, range, np.ndarray)) and np.ndim(value) == 1:
        return f"c({', '.join(map(_literal, value))})"
    raise _OnlyPython


def _center(x: str) -> str:
    return f"scale({x}, scale = FALSE)"


def _standardize(x: str, center: Any = True, rescale: Any = True, ddof: Any = 0) -> str:
    if not rescale:
        return _center(x) if center else x
    standard = f"scale({x}, ddof = {_literal(ddof)})"
    # Without centring, patsy still divides by the spread about the mean.
    return standard if center else f"({x} / sd({x}) * sd({standard}))"


def _coding(found: Callable[[], list[Any]], contrast: Any = None, levels: Any = None) -> dict[str, Any]:
    """Takes the arguments of C(). The contrast may be patsy's own class or object."""
    kind = contrast.__name__ if isinstance(contrast, type) else type(contrast).__name__
    if contrast is not None and kind not in _CODINGS or getattr(contrast, "scores", None) is not None:
        raise RanefError(f"the contrasts of C() may be {', '.join(_CODINGS)}: add the columns of others to the data")
    options: dict[str, Any] = {} if contrast is None else {"contrasts": _CODINGS[kind]}
    if levels is not None:
        options["levels"] = list(levels)
    if getattr(contrast, "reference", None) is not None:
        options["baselines"] = _level(contrast.reference, options.get("levels") or found())
    if getattr(contrast, "omit", None) is not None:
        order = options.get("levels") or found()
        omitted = _level(contrast.omit, order)
        options["levels"] = [*(level for level in order if level != omitted), omitted]
    return options


def _level(wanted: Any, levels: Sequence[Any]) -> Any:
    """As in patsy, a whole number that is no level is a level's place, from 0."""
    if wanted in levels:
        return levels[levels.index(wanted)]
    if isinstance(wanted, (int, np.integer)) and -len(levels) <= wanted < len(levels):
        return levels[int(wanted)]
    raise RanefError(f"C() has no level {wanted!r}; there are {', '.join(map(repr, levels[:10]))}")
