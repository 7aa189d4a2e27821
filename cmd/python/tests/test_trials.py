import numpy as np
import pytest

import ranef


def test_no_random_term_is_least_squares(example):
    trial = example("trial")
    fit = ranef.fit("y ~ base", trial)
    assert list(fit.params) == pytest.approx(np.polyfit(trial["base"], trial["y"], 1)[::-1])
    assert list(fit.resid) == pytest.approx(list(trial["y"] - fit.params.iloc[0] - fit.params["base"] * trial["base"]))
    assert ranef.compare(fit, ranef.fit("y ~ base + (1 | patient)", trial))["p_value"].iloc[1] < 0.001
    with pytest.raises(ranef.RanefError, match="no random term"):
        fit.group_effects()


def test_repeated_measures_have_the_tests_of_mmrm(example):
    fit = ranef.fit("y ~ base + arm * visit", example("trial"), df="kenward-roger",
                    correlation={"name": "unstructured", "time": "week", "of": "patient"})
    assert fit.bse.iloc[-1] == pytest.approx(1.44531831, rel=1e-5)
    assert fit.anova()["den_df"].iloc[-1] == pytest.approx(55.078459977, rel=1e-5)
    own, plain = (fit.means("arm", by="visit", pairs=True, df=df).contrasts["se"] for df in (None, "satterthwaite"))
    assert own.iloc[-1] == pytest.approx(1.413065612, rel=1e-5)
    assert plain.iloc[-1] < 0.99 * own.iloc[-1]
    assert len(fit.predict_interval().dropna()) == fit.nobs
