"""Makes tables of what `ranef groups` prints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd  # type: ignore[import]

from ranef._classes import classification
from ranef._tables import Object, table

_FIGURES = ["mean", "sd", "lower", "upper", "rank", "rank_lower", "rank_upper", "lowest", "highest", "above"]


@dataclass(frozen=True, repr=False)
class Groups:
    """Effects, ranks, chances and shares. A column that does not apply is left out."""

    # A row for each group and random term, and one for each term.
    groups: pd.DataFrame
    law: pd.DataFrame
    notes: list[str]

    def __repr__(self) -> str:
        return "\n".join([f"groups\n{self.groups}\n", f"law\n{self.law.to_string()}\n", *self.notes])


def groups_of(result: Object, values_of: Callable[[str, bool, list[str]], list[Any]]) -> Groups:
    """values_of takes the labels of a factor's fitted or new groups back to the data's own values."""
    rows, laws = result["groups"], result["law"]
    groups = table(rows, ["group", "term", "factor"], _FIGURES).astype({"rank_lower": int, "rank_upper": int})
    groups.insert(3, "new", [row.get("new", False) for row in rows])
    parts = [pd.Series(values_of(factor.replace("`", ""), new, list(labels)), labels.index, dtype=object)
             for (factor, new), labels in groups.groupby(["factor", "new"])["group"]]
    groups["group"] = pd.concat(parts).infer_objects()
    groups = groups.join(_intervals(rows, "response"))
    if "class" in rows[0]:
        # The levels of further terms have no class.
        own = {place: row["probabilities"] for place, row in zip(groups.index, rows) if "class" in row}
        groups = groups.join(classification(pd.Index(own), list(own.values()), len(rows[0]["probabilities"])))
    law = table(laws, ["term", "factor"], [])
    law = law.join([_intervals(laws, key) for key in ("new_group", "above", "response")])
    return Groups(groups.dropna(axis="columns", how="all"), law.dropna(axis="columns", how="all"), result["notes"])


def _intervals(rows: Sequence[Object], key: str) -> pd.DataFrame:
    figures = table([row.get(key, {}) for row in rows], [], ["estimate", "lower", "upper"])
    return figures.set_axis([key, f"{key}_lower", f"{key}_upper"], axis="columns")
