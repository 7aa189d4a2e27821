"""Further predictors and censoring, against the shell."""

import math

import numpy as np
import pytest

import ranef


def test_an_inflation_is_read_as_a_formula(example, shell):
    rows = example("salamanders")
    fit = ranef.fit("count ~ mined + (1 | site)", rows, family="normal", response="negbinomial",
                    hurdle="~ C(spp) + mined")
    typed = shell("fit", "salamanders.csv", "count ~ mined + (1 | site)", "--family=normal",
                  "--response=negbinomial", "--hurdle=spp + mined", "--json")
    assert fit.llf == pytest.approx(typed["fits"][0]["loglik"])
    assert (fit.estimates["effect"] == "hurdle").sum() == 8
    assert np.sqrt(np.diag(fit.cov_params())) == pytest.approx(fit.bse.to_numpy())
    assert fit.predict(rows).mean() == pytest.approx(rows["count"].mean(), rel=0.1)


def test_a_computed_dispersion_and_a_ceiling(example):
    rows = example("sleepstudy")
    rows["root"] = np.sqrt(rows["Days"])
    keys = {"family": "normal", "censoring": {"lower": -math.inf, "upper": 400}}
    fit = ranef.fit("Reaction ~ Days + (1 | Subject)", rows, dispersion="np.sqrt(Days)", **keys)
    assert fit.llf == pytest.approx(ranef.fit("Reaction ~ Days + (1 | Subject)", rows, dispersion="root", **keys).llf)
    assert fit.simulate(5, seed=1).to_numpy().max() == 400
    assert math.isnan(fit.scale)
