"""Makes tables of the program's JSON."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Optional

import pandas as pd  # type: ignore[import]

Object = Mapping[str, Any]

_FIGURES = ["estimate", "se", "df", "lower", "upper", "statistic", "p_value"]


class Summary(str):
    """Text that shows as it is laid out, at the prompt and in a notebook."""

    def as_text(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def table(objects: Sequence[Object], words: Sequence[str], figures: Sequence[str]) -> pd.DataFrame:
    """Has a row for each object, with NaN for a key that is left out."""
    return pd.DataFrame(list(objects), columns=[*words, *figures]).astype(dict.fromkeys(figures, float))


def estimates_table(estimates: Sequence[Object]) -> pd.DataFrame:
    return table(estimates, ["effect", "term", "group"], [*_FIGURES, "boot_se", "boot_lower", "boot_upper"])


@dataclass(frozen=True, repr=False)
class Means:
    """Marginal means. A table that was not asked for, or that the model lacks, is None."""

    means: pd.DataFrame
    # With a link: the means on the response's scale, of a group whose effects are zero and of all groups.
    typical: Optional[pd.DataFrame]
    population: Optional[pd.DataFrame]
    # For an ordinal or multinomial response: each category's.
    probabilities: Optional[pd.DataFrame]
    contrasts: Optional[pd.DataFrame]
    # The contrasts as ratios of odds, rates or means.
    ratios: Optional[pd.DataFrame]
    notes: list[str]

    def __repr__(self) -> str:
        tables = [f"{name}\n{rows.to_string()}\n"
                  for name, rows in vars(self).items() if isinstance(rows, pd.DataFrame)]
        return "\n".join([*tables, *self.notes])


def means_of(result: Object) -> Means:
    means, contrasts = result["means"], result.get("contrasts", [])
    return Means(
        means=_means_table(means), typical=_means_table(means, "typical"), population=_means_table(means, "population"),
        probabilities=_means_table(result.get("probabilities", [])),
        contrasts=_means_table(contrasts), ratios=_means_table(contrasts, "ratio"), notes=result.get("notes") or [],
    )


def _means_table(rows: Sequence[Object], key: Optional[str] = None) -> Optional[pd.DataFrame]:
    """Tabulates the rows' figures, or those under one of their keys. The index says what each row is of."""
    figures = [row if key is None else row.get(key, {}) for row in rows]
    if not any(figures):
        return None
    frame = table(figures, [], [name for name in _FIGURES if name == "estimate" or any(name in f for f in figures)])
    names = [(row.get("at") or {}) | {word: row[word] for word in ("contrast", "category") if word in row}
             for row in rows]
    labels = pd.DataFrame(names)
    if labels.columns.size > 0:
        frame.index = labels.set_index(list(labels.columns)).index
    return frame
