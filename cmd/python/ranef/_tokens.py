"""Splits a formula into its words and signs, whether they are R's or Python's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Optional

_TOKEN = re.compile(r"""(?P<space>\s*)(?:
    (?P<text>"[^"]*"|'[^']*')
  | (?P<quoted>`[^`]+`)
  | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?\w*)
  | (?P<word>[^\s!-\-/:-@\[-^`{-~−–∼˜～×∣]+)
  | (?P<sign>%in%|%/%|%%|\*\*|//|\|\||[=!<>]=|\S)
)""", re.VERBOSE)

_DEPTHS = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


@dataclass(frozen=True)
class Token:
    # One of the groups of _TOKEN.
    kind: str
    text: str
    # What stands before it.
    space: str = ""

    @property
    def name(self) -> Optional[str]:
        """The column that it would name."""
        return {"word": self.text, "quoted": self.text[1:-1]}.get(self.kind)

    def reading(self, text: str) -> "Token":
        return replace(self, text=text)


def tokenize(text: str) -> list[Token]:
    return [Token(str(match.lastgroup), match[str(match.lastgroup)], match["space"]) for match in _TOKEN.finditer(text)]


def joined(tokens: Sequence[Token]) -> str:
    return "".join(token.space + token.text for token in tokens)


def depth_of(token: Token) -> int:
    """Is 1 for a bracket that opens, and −1 for one that closes."""
    return _DEPTHS.get(token.text, 0)


def end_of_variable(tokens: Sequence[Token], start: int) -> int:
    """Returns the place after a name, and after the calls, subscripts and attributes that follow it."""
    depth = 0
    for place in range(start + 1, len(tokens)):
        token = tokens[place]
        if depth == 0 and depth_of(token) <= 0 and not (token.kind == "word" and token.text.startswith(".")):
            return place
        depth += depth_of(token)
    return len(tokens)


def spaced(tokens: Sequence[Token]) -> str:
    """Spaces a variable as patsy does in its name."""
    parts, after_operand, open_dicts = [], False, 0
    for token in tokens:
        open_dicts += {"{": 1, "}": -1}.get(token.text, 0)
        if token.text == "," or token.text == ":" and open_dicts > 0:
            parts.append(f"{token.text} ")
        elif token.kind == "sign" and after_operand and depth_of(token) == 0 and token.text not in ("=", ":"):
            parts.append(f" {token.text} ")
        else:
            parts.append(f"Q({token.name!r})" if token.kind == "quoted" else token.text)
        after_operand = token.kind != "sign" or depth_of(token) < 0
    return "".join(parts)


def in_backticks(name: str) -> str:
    return name if re.fullmatch(r"(?!TRUE$|FALSE$)[A-Za-z][A-Za-z0-9_.]*", name) else f"`{name}`"
