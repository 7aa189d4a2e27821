import pandas as pd
import pytest

import ranef


def test_classes_are_fitted_read_and_used(example):
    cohort = example("cohort")
    keys = {"of": "id", "count": 3, "mixture": "time + C(arm)", "membership": "center(risk)"}
    fit = ranef.fit("y ~ time + C(arm) + (1 | id)", cohort, classes=keys, effort=0.3)
    assert fit.llf > -2818.794
    assert fit.cov_re.shape == (1, 1)
    own = fit.classify()
    assert list(own["class"].value_counts().sort_index()) == list(fit.classes.shares["size"])
    twin = fit.classify(cohort[cohort["id"] == 3].assign(id=1000))
    assert list(twin.loc[1000]) == pytest.approx(list(own.loc[3]), abs=1e-6)
    assert list(fit.groups().groups["class"][:300]) == list(own["class"])

    start = pd.DataFrame({"time": [0], "arm": [0], "risk": [0.0]})
    intercept = fit.classes.coefficients.loc[(2, "(Intercept)"), "estimate"]
    assert fit.predict(start, marginal=True, given_class=2)[0] == pytest.approx(intercept)
    assert fit.simulate(2, given_class=1).shape == (1500, 2)
    assert list(fit.outcome("later", cohort).means.index) == [1, 2, 3]
    with pytest.raises(ranef.RanefError, match="one value for each group"):
        fit.outcome("y", cohort)


def test_classes_without_a_random_term_have_an_empty_covariance(example):
    with pytest.warns(ranef.RanefWarning, match="by degree"):
        fit = ranef.fit("y ~ time", example("cohort"), classes={"of": "id", "count": 2}, effort=0.3)
    assert fit.cov_re.shape == (0, 0)


def test_classes_take_a_crossed_term(example):
    cohort = example("cohort").query("id <= 40")
    fit = ranef.fit("y ~ 1 + (1 | time) + (1 | id)", cohort, classes={"of": "id", "count": 2, "residual": "own"},
                    effort=0.02, se="none")
    assert fit.covariance("time").shape == fit.cov_re.shape == (1, 1)
    assert list(fit.classify(cohort[cohort["id"] == 3].assign(id=1000)).index) == [1000]
    groups = fit.groups().groups
    assert list(groups["class"].isna()) == list(groups["factor"] == "time")
