"""Makes the program's formula of one that has statsmodels' notation or arguments."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd  # type: ignore[import]

from ranef._code import Scope
from ranef._data import column_of
from ranef._dates import with_zones
from ranef._errors import RanefError
from ranef._frame import holds_labels
from ranef._patsy import Translator, Variable
from ranef._tokens import Token, depth_of, end_of_variable, in_backticks, joined, spaced, tokenize

# Words of a subset that show it to be for pandas' query, and not for the program.
_QUERY_WORDS = ("and", "or", "not", "in", "@", "[", "~", "True", "False", "%", "//")


class Formula:
    """text is for the program. With all_patsy, a variable that both notations have is read and named as by patsy."""

    def __init__(self, typed: str, frame: pd.DataFrame, scope: Scope, all_patsy: bool) -> None:
        self._frame, self.all_patsy = frame, all_patsy
        self.translator = Translator(frame, scope, all_patsy)
        # Those that were rewritten, by the name that the spec's keys know them by.
        self.variables: dict[str, Variable] = {}
        # The computed columns that a prediction reads. New rows may lack the response and the groups.
        self.covariates: set[str] = set()
        self.text = self._rewrite(tokenize(typed))
        # The right sides of the further predictors, by their keys.
        self.sides: dict[str, str] = {}

    def add_side(self, key: str, typed: Any) -> None:
        """Reads the terms of an inflation, a hurdle, a dispersion, or the classes' mixture or membership."""
        self.sides[key] = _right_side(self._rewrite(tokenize(f"~{_right_side(str(typed))}")))

    def _rewrite(self, tokens: Sequence[Token]) -> str:
        zoned = with_zones(tokens, self._frame)
        # For each open bracket, whether terms stand here, and not the response or a grouping factor.
        parts, place, in_terms = [], 0, [False]
        while place < len(tokens):
            token = tokens[place]
            if token.name is not None:
                end = end_of_variable(tokens, place)
                is_term = in_terms[-1] and token.text != "offset"
                parts.append(token.space + self._variable(tokens[place:end], zoned[place:end], is_term))
                place = end
                continue
            if depth_of(token) > 0:
                in_terms.append(in_terms[-1])
            elif depth_of(token) < 0 and len(in_terms) > 1:
                in_terms.pop()
            elif token.text in ("~", "|", "||"):
                in_terms[-1] = token.text == "~"
            parts.append(token.space + zoned[place].text)
            place += 1
        return "".join(parts)

    def _variable(self, typed: Sequence[Token], zoned: Sequence[Token], is_term: bool) -> str:
        name = typed[0].name if len(typed) == 1 else None
        if name is not None and self.all_patsy and is_term and name in self._frame.columns:
            if not holds_labels(column_of(self._frame, name)):
                return typed[0].text
            variable, label = Variable(f"factor({typed[0].text})", [name]), name
        elif self.translator.is_python(typed) or self.all_patsy and is_term and typed[0].text in ("I", "bs", "scale"):
            variable, label = self.translator.translate(zoned, is_term), spaced(typed)
        else:
            return joined(zoned).strip()
        if is_term or typed[0].text == "offset":
            self.covariates |= {name for name in self.translator.computed if in_backticks(name) in variable.text}
        if not is_term:
            if set(variable.options) - {"levels"}:
                raise RanefError(f"{label} is no term, so it has no contrasts: remove them")
            if variable.options:
                self.variables[variable.sorts[0]] = variable
            return variable.text
        label = label.replace("`", "'")
        self.variables[label] = variable
        return f"patsy({variable.text}, `{label}`)"

    def add_options(self, data: dict[str, Any]) -> None:
        """Adds what each C() says to the keys under a spec's data."""
        given = {key: set(data.get(key) or ()) for key in ("levels", "baselines", "contrasts")}
        for label, variable in self.variables.items():
            for key, value in variable.options.items():
                if given[key] & {label, *variable.sorts}:
                    raise RanefError(f"both {key} and the formula's {label} say how to code that factor: keep one")
                data[key] = {**data.get(key, {}), label: value}


def random_terms(group: str, re_formula: Any, vc_formula: Any, frame: pd.DataFrame, scope: Scope) -> str:
    """Writes statsmodels' arguments as terms in brackets. Variance components replace the usual intercept."""
    if not isinstance(re_formula, (str, type(None))) or not isinstance(vc_formula, (Mapping, type(None))):
        raise RanefError("re_formula is text, as in \"~x\", and vc_formula a dict, as in {\"class\": \"0 + C(class)\"}")
    effects = _right_side(re_formula or ("0" if vc_formula else "1"))
    terms = [] if effects == "0" else [f"({effects} | {in_backticks(group)})"]
    # statsmodels crosses components by putting all rows in one group.
    is_one_group = group in frame.columns and column_of(frame, group).nunique(dropna=False) == 1
    for text in (vc_formula or {}).values():
        terms.append(_component(_right_side(str(text)), [] if is_one_group else [in_backticks(group)], frame, scope))
    return "".join(f" + {term}" for term in terms)


def _right_side(text: str) -> str:
    return text.strip().removeprefix("~").strip()


def _component(text: str, groups: list[str], frame: pd.DataFrame, scope: Scope) -> str:
    """All columns of a component share one variance, which makes its factors groups within the groups."""
    product = re.fullmatch(r"(?:0|-\s*1)\s*\+(.+)|(.+)(?:-\s*1|\+\s*0)", text)
    tokens = tokenize(product[1] or product[2]) if product else []
    variables, place = [], 0
    while place < len(tokens) and tokens[place].name is not None:
        end = end_of_variable(tokens, place)
        variables.append(joined(tokens[place:end]).strip())
        place = end + 1 if end < len(tokens) and tokens[end].text == ":" else end
    factors = [text for text in variables if Formula(f"~{text}", frame, scope, True).text.startswith("~patsy(factor(")]
    groups, slopes = groups + factors, [variable for variable in variables if variable not in factors]
    is_basis = any(slope.startswith(("bs(", "ns(", "poly(")) for slope in slopes)
    if not variables or place < len(tokens) or not groups or is_basis:
        raise RanefError(f"each of vc_formula must be one term, as in \"0 + C(class)\" or \"0 + x\", not {text!r}: "
                         "write any other in the formula, as in (1 | school:class)")
    return f"({'0 + ' + ':'.join(slopes) if slopes else '1'} | {':'.join(groups)})"


def is_query(subset: str, frame: pd.DataFrame) -> bool:
    """Says whether a subset has words that only pandas knows."""
    for token in tokenize(subset):
        is_attribute = token.kind == "word" and "." in token.text and token.text.partition(".")[0] in frame.columns
        if token.text not in frame.columns and (token.text in _QUERY_WORDS or is_attribute):
            return True
    return False
