"""The formulas and arguments of statsmodels, held to patsy's columns and to statsmodels' fits."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from numpy import log as ln  # noqa: F401
from patsy import Helmert, Treatment  # noqa: F401
from scipy import stats  # noqa: F401

import ranef

ORDER, KNOTS, K = ["up", "lo", "Mid"], [3, 6], -2
CODING = Treatment(reference="up")


def log_plus_1(x):
    return np.log(x) + 1


def rows_from(seed):
    """Every group has the same rows, so the estimates are those of least squares."""
    random, count = np.random.default_rng(seed), 36
    block = pd.DataFrame({
        "a": np.resize(["lo", "Mid", "up"], count), "dose": np.repeat([2, 10, 5], count // 3),
        "x": np.r_[1, 9, random.uniform(1, 9, count - 2)], "z": random.normal(size=count),
        "wet": random.random(count) < 0.5, "leaf area": random.random(count), "soil.pH": random.uniform(5, 8, count),
        "soil type": random.choice(['5" clay', "it's sand"], count),
        "stage": pd.Categorical(random.choice(["late", "early", "mid"], count), ["mid", "late", "early"], True),
        "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(0, 99, count), "D"),
    })
    groups = [block.assign(g=g, y=20 + random.normal(size=count) + random.normal(scale=3)) for g in "pqrstu"]
    return pd.concat(groups, ignore_index=True)


ROWS, NEW = rows_from(1), rows_from(2)[3:20].drop(columns="y")


def fit(formula, rows=ROWS, **keys):
    return ranef.fit(formula, rows, **{"family": "normal", "reml": True, "se": "observed"} | keys)


def assert_same_series(ours, theirs, tolerance=1e-8):
    assert sorted(ours.index) == sorted(theirs.index)
    np.testing.assert_allclose(ours[theirs.index], theirs, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("side", [
    "a + wet + stage + x", "C(a) * x", "0 + C(a)", "C(dose) + C(wet)", "a + a:x", "(a + x + z) ** 2",
    'C(a, Treatment(reference="up"))', "C(a, Treatment('lo')) + C(dose, Treatment(10))", "C(dose, Treatment(1))",
    "C(a, CODING)", "C(a, levels=['up', 'lo', 'Mid'])", "C(a, Treatment(-1), levels=ORDER)", "C(a, Sum) * z",
    "C(a, Sum(omit='Mid')) + C(dose, Sum())", "C(a, Helmert) + C(dose, Poly) + C(stage, contrast=Diff)",
    "C(x > 5) + C(dose // 5) + I(z > 0)", "Q('leaf area') + Q(\"soil type\") + np.log(Q('soil.pH'))",
    "C(Q('soil type'), Treatment(\"it's sand\"))", "np.log(x) + np.sqrt(x) + np.exp(z) + np.abs(z) + ln(x + 1e-3)",
    "np.log1p(x) + np.log10(Q('leaf area')) + np.arcsin(np.sqrt(x / 10)) + np.tanh(z) + np.floor(x) + np.sign(z)",
    "np.power(x, 2) + np.square(z) + np.sin(2 * np.pi * x / 12) + np.round(z, 1) + np.cbrt(z) + np.sinc(z)",
    "np.maximum(x - 5, 0) + np.where(z > 0, x, -1) + np.clip(z, -1, 1) + np.clip(x, 3, np.inf)",
    "x + I(x ** 2) + I(x * z) + I(-z ** 2) + I(K ** 2 * z) + I(x % 2) + I(K ** dose)",
    "I((x > 3) & (z < 0)) + I((a == 'up') | ~wet) + I(stage > 'mid') + I(x * wet)",
    "center(x) * standardize(z) + I(center(x) ** 2) + scale(Q('soil.pH')) + standardize(dose, ddof=1)",
    "standardize(x, center=False) + standardize(z, rescale=False)", "bs(x, df=5)", "bs(np.log(x), 3, degree=1) * wet",
    "0 + bs(x, knots=KNOTS, include_intercept=True)", "bs(x, knots=(4,), degree=2, lower_bound=0, upper_bound=10)",
    "log_plus_1(x) + center(log_plus_1(dose)) + z.abs() + a.isin(ORDER[:2])", "C(day.dt.month) + C(a.str.upper())",
    "I(day.dt.day) + I(a.map({\"lo\": 1, \"Mid\": 5, \"up\": 2}))",
])
def test_terms_have_patsys_names_and_columns(side):
    ours, theirs = fit(f"y ~ {side}", groups="g"), smf.ols(f"y ~ {side}", ROWS).fit()
    assert_same_series(ours.params, theirs.params)
    assert_same_series(ours.predict(NEW, marginal=True), theirs.predict(NEW))


def test_a_statistic_is_that_of_the_fit_in_new_rows_too():
    side = "I((x - x.mean()) / x.std()) + I((z - np.median(z)) / np.std(z))"
    ours, theirs = fit(f"np.log(y) ~ {side}", groups="g"), smf.ols(f"np.log(y) ~ {side}", ROWS).fit()
    assert_same_series(ours.params, theirs.params)
    assert_same_series(ours.predict(ROWS[:4], marginal=True), theirs.fittedvalues[:4])


def test_the_notations_mix_and_lme4s_keeps_its_names():
    rows = ROWS.rename(columns={"z": "yield"})
    mixed = fit("y ~ a + I(x**2) + C(dose) + np.log(soil.pH^2) + np.exp(yield) + np.sqrt(`leaf area`) + scale(x)"
                " + poly(np.log(x), 1, raw=True) + offset(np.log(x)) + (1 | C(g))", rows)
    plain = fit("y ~ a + I(x^2) + factor(dose) + log(soil.pH^2) + exp(yield) + sqrt(`leaf area`) + scale(x)"
                " + log(x) + offset(log(x)) + (1 | g)", rows)
    np.testing.assert_allclose(mixed.params, plain.params, rtol=1e-9)
    assert list(mixed.params.index[:6]) == ["(Intercept)", "aMid", "aup", "I(x^2)", "C(dose)[T.5]", "C(dose)[T.10]"]
    assert "+ C(dose) +" in mixed.summary() and "patsy" not in mixed.summary() + mixed._repr_html_()


def test_a_callers_own_function_wins():
    def scale(x):
        return x / 10

    ours = ranef.fit("y ~ scale(x) + (1 | g)", ROWS, family="normal")
    assert ours.params["scale(x)"] == pytest.approx(10 * smf.ols("y ~ x", ROWS).fit().params["x"])


@pytest.mark.parametrize("side, native", [
    ("C(a, Sum) * np.log(x)", "a * log(x)"),
    ("a * log_plus_1(x) + x", "a * I(log(x) + 1) + x"),
    ("C(a) + a.isin(['up']):x", "a + I(a == 'up'):x"),
])
def test_means_and_tests_see_through_the_notation(side, native):
    ours = pickle.loads(pickle.dumps(fit(f"np.log(y) ~ {side} + (1 | g)")))
    plain = fit(f"log(y) ~ {native} + (1 | g)")
    np.testing.assert_allclose(ours.anova()["p_value"], plain.anova()["p_value"], rtol=1e-5)
    for options in ({"pairs": True}, {"by": "x", "at": {"x": [2, 7]}}, {"slope": "x"}):
        first, second = ours.means("a", **options), plain.means("a", **options)
        pd.testing.assert_frame_equal(first.means.sort_index(), second.means.sort_index(), rtol=1e-5)
        assert (first.ratios is None) == (second.ratios is None)
    assert ours._repr_html_().startswith("<iframe")
    with pytest.raises(ranef.RanefError, match='no column "x"'):
        ours.predict(NEW.drop(columns="x"))


def test_nested_formulas_are_compared():
    small, large = (fit(f"y ~ {side}", groups="g", reml=False) for side in ("np.log(x)", "np.log(x) * C(a)"))
    pd.testing.assert_frame_equal(large.means("C(a)").means, large.means("a").means)
    assert ranef.compare(small, large)["statistic"].iloc[1] == pytest.approx(2 * (large.llf - small.llf))


def test_a_function_of_the_whole_column_is_not_applied_to_new_rows():
    ours = fit("y ~ stats.zscore(x) + pd.qcut(z, 3, labels=ORDER)", groups="g")
    theirs = smf.ols("y ~ stats.zscore(x) + pd.qcut(z, 3, labels=ORDER)", ROWS).fit()
    assert_same_series(ours.params, theirs.params)
    assert_same_series(ours.predict(ROWS, marginal=True), theirs.fittedvalues)
    assert ours.means().means["estimate"].item() == pytest.approx(ROWS.y.mean())
    with pytest.raises(ranef.RanefError, match="depends on the other rows"):
        ours.predict(NEW)


@pytest.mark.filterwarnings("ignore:::statsmodels")
@pytest.mark.parametrize("data, formula, group, keys", [
    ("sleepstudy", "Reaction ~ Days", "Subject", {}),
    ("sleepstudy", "Reaction ~ Days", "Subject", {"re_formula": "~center(Days)"}),
    ("sleepstudy", "Reaction ~ Days", "Subject", {"re_formula": "0 + Days"}),
    ("sleepstudy", "Reaction ~ Days", "Subject", {"re_formula": "1", "vc_formula": {"slope": "0 + Days"}}),
    ("pastes", "strength ~ 1", "batch", {"re_formula": "1", "vc_formula": {"cask": "0 + C(cask)"}}),
    ("pastes", "strength ~ 1", "batch", {"vc_formula": {"cask": "cask - 1"}}),
    ("oats", "Q('yield') ~ nitro", "all", {"vc_formula": {"block": "0 + C(Block)", "variety": "0 + Variety"}}),
])
def test_fits_are_mixedlms(data, formula, group, keys, example):
    rows = example(data).assign(all=1)
    theirs = smf.mixedlm(formula, rows, groups=rows[group], **keys).fit(method="nm", xtol=1e-8, maxiter=999)
    for groups in (group, rows[group], rows[group].to_numpy()):
        ours = fit(formula, rows, groups=groups, **keys)
        assert ours.llf == pytest.approx(theirs.llf, abs=1e-5)
    assert_same_series(ours.params, theirs.fe_params, 1e-5)
    assert_same_series(ours.predict(rows, marginal=True), theirs.predict(rows), 1e-5)
    assert_same_series(ours.predict(rows), theirs.fittedvalues, 1e-4)
    assert ours.scale == pytest.approx(theirs.scale, rel=1e-3)


def test_missing_rows_are_dropped_before_centring_as_in_mixedlm():
    rows = ROWS.assign(y=ROWS.y.mask(ROWS.x > 7))
    theirs = smf.mixedlm("y ~ standardize(x)", rows, groups="g", missing="drop").fit()
    with pytest.warns(ranef.RanefWarning, match="missing"):
        assert_same_series(fit("y ~ standardize(x)", rows, groups="g").params, theirs.fe_params)
        with pytest.raises(ranef.RanefError, match="lack a value"):
            fit("y ~ standardize(x)", rows, groups="g", missing="raise")


@pytest.mark.parametrize("side, keys, message", [
    ("C(aa)", {}, 'no column "aa"; did you mean "a"'),
    ("np.log(Q('leaf  area'))", {}, 'did you mean "leaf area"'),
    ("np.lg(x)", {}, "no attribute 'lg'"),
    ("np.log(x, 2)", {}, "cannot compute"),
    ("np.log(a)", {}, "cannot compute"),
    ("np.log(z)", {}, r"np.log\(z\) is NaN"),
    ("np.log(ROWS['x'])", {}, "not a column of the data"),
    ("I(x * ROWS.z)", {}, "not a column of the data"),
    ("C(a) + x ** 2", {}, r"^the formula: .* write I\(x\^2\)"),
    ("K", {}, 'no column "K"'),
    ("I(K)", {}, "names no column"),
    ("C(a, Treatment('top'))", {}, "no level 'top'"),
    ("C(a, Treatment(ref='up'))", {}, "unexpected keyword argument 'ref'"),
    ("C(a, level=ORDER)", {}, "unexpected keyword argument 'level'"),
    ("C(a, levels=['lo', 'up'])", {}, '"Mid", which its `levels` do not list'),
    ("C(a, [[1], [0], [-1]])", {}, "may be Treatment"),
    ("C(a, Poly([1, 2, 9]))", {}, "Poly"),
    ("C(a, Sum)", {"contrasts": {"a": "helmert"}}, "keep one"),
    ("center(x, 3)", {}, "positional argument"),
    ("cr(x, df=4)", {}, "write ns"),
    ("np.vander(x, 3)", {}, "one value for each row"),
    ("I(np.log(x) > 1 & z < 0)", {}, "its own brackets"),
    ("I(np.log(x) %in% 1:2)", {}, "not valid Python"),
    ("I(x.__class__)", {}, "starts with __"),
    ("x", {"vc_formula": {"v": "C(a)"}}, "must be one term"),
    ("x", {"vc_formula": {"v": "0 + x + z"}}, "must be one term"),
    ("x", {"groups": ROWS.g[::-1]}, "another index"),
    ("x", {"re_formla": "x"}, "unknown key"),
])
def test_refusals(side, keys, message):
    with pytest.raises(ranef.RanefError, match=message):
        fit(f"y ~ {side}", **{"groups": "g"} | keys)


def test_patsys_own_objects_serve():
    with pytest.raises(ranef.RanefError, match="may be Treatment"):
        fit("y ~ C(a, patsy.Poly([1, 2, 9]))", groups="g")
    ours = fit("y ~ C(a, patsy.Sum('lo'))", groups="g")
    np.testing.assert_allclose(ours.params, np.linalg.lstsq(patsy.dmatrix("C(a, Sum('lo'))", ROWS), ROWS.y, None)[0])
