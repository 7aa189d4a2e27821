import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import ranef

SLEEP = "Reaction ~ Days + (Days | Subject)"


def reml(formula, rows, **keys):
    return ranef.fit(formula, rows, family="normal", reml=True, se="observed", **keys)


def test_figures_are_lme4s(sleep):
    fit = reml(SLEEP, sleep)
    assert fit.params.to_dict() == pytest.approx({"(Intercept)": 251.4051, "Days": 10.4673}, rel=1e-5)
    assert list(fit.bse) == pytest.approx([6.8246, 1.5458], rel=1e-4)
    assert (fit.llf, fit.scale, fit.nobs) == pytest.approx((-871.8141, 654.94, 180), rel=1e-5)
    np.testing.assert_allclose(fit.cov_re, [[612.1, 9.604], [9.604, 35.07]], rtol=1e-3)
    assert list(fit.random_effects[308]) == pytest.approx([2.2586, 9.1990], rel=1e-3)
    # The 0.9 quantile of t with 17 degrees of freedom.
    np.testing.assert_allclose(fit.conf_int(0.2)[1], fit.params + 1.333379 * fit.bse, rtol=1e-5)


def test_by_default_the_normal_model_leads_by_reml(sleep):
    fit = ranef.fit(SLEEP, sleep)
    assert fit.llf == pytest.approx(-871.8141, abs=1e-4)
    assert list(fit.models["reml"]) == list(fit.models["chosen"]) == [True] + [False] * (len(fit.models) - 1)
    assert fit.models["loglik"][1] == pytest.approx(-875.9697, abs=1e-4)


def test_an_anonymous_report_names_no_group(sleep, tmp_path):
    fit = reml(SLEEP, sleep.assign(Subject="patient" + sleep.Subject.astype(str)))
    for anonymous in (False, True):
        fit.report(tmp_path / "report.html", anonymous=anonymous)
        assert ("patient308" in (tmp_path / "report.html").read_text("utf-8")) != anonymous


def test_terms_on_one_factor_are_joined(sleep, example):
    fit = reml("Reaction ~ Days + (Days || Subject)", sleep)
    np.testing.assert_allclose(fit.cov_re, [[627.57, 0], [0, 35.858]], rtol=1e-3)
    assert list(fit.random_effects[308].index) == ["(Intercept)", "Days"]
    nested = reml("strength ~ (1 | batch/cask)", example("pastes"))
    assert nested.covariance("batch:cask").iloc[0, 0] == pytest.approx(8.434, rel=1e-3)
    with pytest.raises(ranef.RanefError, match="there are batch, batch:cask"):
        nested.group_effects("cask")


def test_terms_that_share_an_effect_keep_their_blocks(sleep):
    sleep["v"] = np.random.default_rng(1).normal(size=len(sleep))
    with pytest.warns(ranef.RanefWarning):
        fit = reml("Reaction ~ Days + (Days | Subject) + (v | Subject)", sleep)
    a, b, c, d, e, f = fit.estimates.query("effect == 'covariance'")["estimate"]
    assert list(fit.cov_re.index) == list(fit.random_effects[308].index) == ["(Intercept)", "Days", "(Intercept)", "v"]
    np.testing.assert_array_equal(fit.cov_re, [[a, b, 0, 0], [b, c, 0, 0], [0, 0, d, e], [0, 0, e, f]])


def test_the_index_is_kept(sleep):
    sleep.index = pd.MultiIndex.from_arrays([sleep.Subject.rename("who"), sleep.Days.rename("when") // 2])
    sleep.iloc[3, sleep.columns.get_loc("Reaction")] = np.nan
    with pytest.warns(ranef.RanefWarning, match="missing") as caught:
        fit = reml(SLEEP, sleep, subset="Days > 0")
    assert caught[0].filename == __file__
    kept = sleep.dropna().query("Days > 0")
    pd.testing.assert_series_equal(fit.fittedvalues + fit.resid, kept.Reaction, check_names=False)

    new = pd.DataFrame({"Subject": [999, 308, 308], "Days": [2, np.nan, 1], "Reaction": 0}, list("cab"))
    with pytest.warns(ranef.RanefWarning, match="new or missing groups"):
        predicted = fit.predict(new, learn=False)
    expected = [fit.params @ [1, 2], np.nan, (fit.params + fit.random_effects[308]).sum()]
    pd.testing.assert_series_equal(predicted, pd.Series(expected, new.index))
    assert fit.predict(new[["Days"]], marginal=True)["b"] == pytest.approx(fit.params.sum())


def test_columns_arrive_whole():
    """Every group has the same rows, so the estimates are those of least squares on a design made here."""
    random = np.random.default_rng(1)
    levels = ["NA", "1.10", "1.1", " x", "", '=1,"2"\n', "日本😀"]
    block = pd.DataFrame({
        "odd": pd.Categorical(levels * 4, levels), "文字": random.choice(["b", "a"], 28),
        "wet day": pd.array(random.random(28) > 0.5, "boolean"), "k": pd.array(random.integers(9, size=28), "Int64"),
        "day": pd.Timestamp("1970-01-01") + pd.to_timedelta(random.integers(99, size=28) / 4, "D"),
        0: [[]] * 28,
    })
    groups = [2**60 + k for k in range(6)]
    rows = pd.concat([block.assign(g=g, y=random.normal(size=28) + 3 * k) for k, g in enumerate(groups)])
    fit = reml("y ~ odd + 文字 + `wet day` + k + day + (1 | g)", rows)
    days = (rows.day - pd.Timestamp("1970-01-01")).dt.total_seconds() / 86400
    columns = [np.ones(168), *(rows.odd == level for level in levels[1:]), rows["文字"] == "b",
               rows["wet day"], rows.k, days]
    design = np.transpose([np.asarray(column, float) for column in columns])
    np.testing.assert_allclose(fit.params, np.linalg.lstsq(design, rows.y, rcond=None)[0], atol=1e-9)
    assert list(fit.params.index[1:7]) == [f"odd{level}" for level in levels[1:]]
    assert list(fit.random_effects) == groups
    means = fit.means("odd").means
    assert list(means.index) == levels
    pd.testing.assert_frame_equal(fit.means("odd", at={"odd": levels[::-1]}).means, means[::-1])
    assert len(fit.means("odd", control=levels[5]).contrasts) == 6
    assert list(fit.means("文字", contrasts={'b = "a"': [-1, 1]}).contrasts.index) == ['b = "a"']
    np.testing.assert_allclose(fit.predict(rows[5:9].astype({"odd": str})), fit.fittedvalues[5:9])


def test_categories_decide_the_signs(example):
    pups = example("ratpup")

    def fit(labels, response):
        return ranef.fit("size ~ sex + (1 | Litter)", pups.assign(size=labels), family="normal", response=response)

    big = pd.cut(pups.weight, [0, 6, 9], labels=["small", "big"])
    slope = fit(big, "binomial").params["sexMale"]
    assert slope > 0
    assert fit(pups.weight > 6, "binomial").params["sexMale"] == pytest.approx(slope)
    assert fit(big.cat.reorder_categories(["big", "small"]), "binomial").params["sexMale"] == pytest.approx(-slope)
    sizes = pd.cut(pups.weight, [0, 5.8, 6.4, 9], labels=["small", "middling", "big"])
    assert list(fit(sizes, "ordinal").predict().columns) == ["small", "middling", "big"]
    with pytest.raises(ranef.RanefError, match="order of its categories"):
        fit(sizes.astype(str).astype("category"), "ordinal")


@pytest.mark.parametrize("formula, keys, message", [
    (SLEEP, {"famly": "normal"}, '^unknown key "famly"'),
    (SLEEP, {"weights": np.ones(17)}, "one value for each of the 180 rows"),
    (SLEEP, {"famly": None}, '^unknown key "famly"'),
    (SLEEP, {"missing": [-999]}, "into NaN first"),
    (SLEEP, {"re_formula": "~Days"}, "need groups"),
    (SLEEP, {"family": print}, "not builtin_function"),
    ("Reaction ~ Dais + (1 | Subject)", {}, 'did you mean "Days"'),
    ("Reaction ~ mixed + (1 | Subject)", {}, "'mixed' holds mixed"),
])
def test_refusals(sleep, formula, keys, message):
    with pytest.raises(ranef.RanefError, match=message):
        ranef.fit(formula, sleep.assign(mixed=[1, "a"] * 90), **keys)


def test_a_seed_is_not_rounded_in_silence(sleep):
    fit = reml(SLEEP, sleep)
    for call in (lambda: fit.simulate(seed=1.5), lambda: fit.simulate(0), lambda: fit.residuals("quantile", -1)):
        with pytest.raises(ranef.RanefError, match="whole number"):
            call()


def test_an_unconverged_fit_is_returned_with_a_warning(sleep):
    with pytest.warns(ranef.RanefWarning, match="converge"):
        assert not ranef.fit(SLEEP, sleep, masses=np.int64(3), max_iterations=1).converged


def test_a_pickled_fit_outlives_its_data(sleep):
    with pytest.warns(ranef.RanefWarning, match="most masses"):
        fit = ranef.fit(SLEEP, sleep, masses=range(1, 3))
    expected = fit.resid.iloc[0]
    sleep.loc[0, "Reaction"] = 0
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).resid.iloc[0])"
    assert float(subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(fit))) == expected
    assert fit.models["aic"][fit.models["chosen"]].item() == fit.aic
    assert fit.support["weight"].sum() == pytest.approx(1)


def test_labels_stay_text_in_a_notebook(sleep):
    sleep["late"] = np.where(sleep.Days > 4, "z\"><script>", "a")
    fit = reml("Reaction ~ late + (1 | Subject)", sleep)
    for page in (fit._repr_html_(), fit.summary()._repr_html_()):
        assert "script" in page and "<script" not in page


@pytest.mark.skipif(os.name == "nt", reason="it writes a shell script")
def test_another_program_is_named(tmp_path, monkeypatch):
    other = tmp_path / "other"
    monkeypatch.setenv("RANEF_BINARY", str(other))
    with pytest.raises(ranef.RanefError, match="not a program"):
        ranef.binary()
    other.write_text("#!/bin/sh\necho ranef 0.1.0\n")
    other.chmod(0o755)
    with pytest.raises(ranef.RanefError, match=f"{ranef.__version__}.*ranef 0.1.0"):
        ranef.binary()
