import pandas as pd
import pytest

import ranef

HERDS = "cbind(incidence, size - incidence) ~ period + (1 | herd)"


def test_groups_are_the_commands(example, shell):
    fit = ranef.fit(HERDS, example("cbpp"), family="normal", response="binomial")
    shell("fit", "cbpp.csv", HERDS, "--family=normal", "--response=binomial", "--out=groups.json")
    theirs = shell("groups", "groups.json", "--above=0.2", "--scale=response", "--json")
    ours = fit.groups(above=0.2, scale="response")
    assert list(ours.groups["group"]) == list(range(1, 16))
    for column in ("mean", "rank", "rank_upper", "above"):
        assert list(ours.groups[column]) == pytest.approx([group[column] for group in theirs["groups"]], rel=1e-6)
    assert ours.groups["response_upper"][0] == pytest.approx(theirs["groups"][0]["response"]["upper"])
    assert ours.law["above_upper"][0] == theirs["law"][0]["above"]["upper"]


def test_a_new_group_is_known_by_its_rows(sleep):
    fit = ranef.fit("Reaction ~ Days + (1 | Subject)", sleep, family="normal")
    groups = fit.groups(sleep[sleep["Subject"] == 308].assign(Subject=1)).groups.set_index("group")
    assert list(groups.index[groups["new"]]) == [1]
    pd.testing.assert_series_equal(groups.loc[1, ["mean", "sd"]], groups.loc[308, ["mean", "sd"]], check_names=False)
