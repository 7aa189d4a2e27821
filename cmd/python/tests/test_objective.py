import pytest

import ranef

SLEEP = "Reaction ~ Days + (Days | Subject)"


def test_a_fit_by_an_objective_has_weights_and_no_likelihood(sleep):
    fit = ranef.fit(SLEEP, sleep, objective={"name": "trimmed", "share": 0.2})
    weights = fit.group_weights
    assert [str(group) for group in weights.index[weights == 0]] == ["308", "332"]
    kept = ranef.fit(SLEEP, sleep[sleep["Subject"].map(weights) > 0], family="normal")
    assert list(fit.params) == pytest.approx(list(kept.params))
    assert list(fit.bse) == pytest.approx(list(kept.bse), rel=1e-4)
    assert list(fit.models["objective"]) == [fit.objective]
    assert "lik" not in repr(fit) + str(fit.summary()) + str(fit.models.columns)
    for name in "llf", "aic", "bic":
        with pytest.raises(ranef.RanefError, match="objective trimmed"):
            getattr(fit, name)
    assert kept.objective is None and set(kept.group_weights) == {1}
