"""The package gives the numbers that the shell gives for the same rows in a file."""

import io
import json
import subprocess

import numpy as np
import pandas as pd
import pytest

import ranef

pytestmark = pytest.mark.filterwarnings("ignore::ranef.RanefWarning")


def assert_same(table, objects, *columns):
    for column in columns:
        np.testing.assert_allclose(table[column], [row.get(column, np.nan) for row in objects], rtol=1e-12)


@pytest.fixture
def both(example, shell):
    """Fits in Python and in the shell, which saves the fit under the given name."""
    def fit(saved, data, formula, **keys):
        ours = ranef.fit(formula, example(data), **keys)
        flags = [f"--{key}={value if isinstance(value, str) else json.dumps(value)}" for key, value in keys.items()]
        result = shell("fit", f"{data}.csv", formula, *flags, "--out", saved, "--json")
        theirs = result["fits"][result["selected"]]
        assert ours.llf == theirs["loglik"]
        assert_same(ours.estimates, theirs["estimates"], "estimate", "se", "lower", "upper", "p_value")
        return ours
    return fit


def test_tutorial(both, shell, examples):
    model = "weight ~ Treatment + sex + Lsize + (1 | Litter)"
    additive = both("additive.json", "ratpup", model, family="normal")
    by_sex = both("by-sex.json", "ratpup", model.replace("+ sex", "* sex"), family="normal")
    compared = ranef.compare(by_sex=by_sex, additive=additive)
    assert list(compared.index) == ["additive", "by_sex"]
    assert_same(compared, shell("compare", "additive.json", "by-sex.json", "--json")["models"], "aic", "p_value")

    masses = both("masses.json", "ratpup", model, family="msnpml")
    final = both("final.json", "ratpup", model, family="normal", reml=True)
    robust = both("robust.json", "ratpup", model, family="msnpml", response={"name": "t", "df": 4})
    for saved, fit in {"masses.json": masses, "final.json": final, "robust.json": robust}.items():
        terms = shell("anova", saved, "ratpup.csv", "--json")["terms"]
        assert_same(fit.anova(), terms, "statistic", "den_df", "p_value")

    means = final.means("Treatment", control="Control")
    theirs = shell("means", "final.json", "ratpup.csv", "Treatment", "--control", "Control", "--json")
    assert_same(means.means, theirs["means"], "estimate", "se", "df")
    assert_same(means.contrasts, theirs["contrasts"], "estimate", "lower", "upper", "p_value")
    assert means.contrasts.loc["High - Control", "estimate"] == pytest.approx(-0.8587, abs=5e-5)

    tests = shell("test", "ratpup.csv", model, "--masses=2", "--test=symmetry", "--replicates=99", "--json")["tests"]
    assert_same(both("two.json", "ratpup", model, masses=2).test("symmetry", 99), tests, "statistic", "p_value")
    final.report(examples / "pups.html")
    assert "TreatmentHigh" in (examples / "pups.html").read_text()
    assert final.summary().startswith(shell("fit", "ratpup.csv", model, "--family=normal", "--reml"))


NORMAL = {"family": "normal"}
FEATURES = {
    "masses": ("orthodont", "distance ~ age + Sex + (age | Subject)", "Sex", {"family": "npml", "masses": 3}),
    "crossed": ("salamanders", "count ~ mined + (1 | site) + (1 | spp)", "mined", {"response": "poisson"}),
    "nested": ("oats", "yield ~ Variety + nitro + (1 | Block/Variety)", "Variety", {"reml": True}),
    "weights": ("ratpup", "weight ~ sex + (1 | Litter)", "sex", {"weights": "Lsize", "masses": 2}),
    "variance": ("orthodont", "distance ~ age + (1 | Subject)", None,
                 NORMAL | {"variance": {"name": "levels", "of": "Sex"}}),
    "known": ("bcg", "effect ~ 1 + (1 | trial)", None, NORMAL | {"variance": {"name": "known", "of": "variance"}}),
    "correlation": ("ovary", "follicles ~ Time + (1 | Mare)", None,
                    NORMAL | {"correlation": {"name": "ar1", "time": "visit"}}),
    "binomial": ("cbpp", "cbind(incidence, size - incidence) ~ factor(period) + (1 | herd)", "period",
                 {"response": "binomial", "masses": 1}),
    "ordinal": ("wine", "rating ~ temp + contact + (1 | judge)", "temp", NORMAL | {"response": "ordinal"}),
    "multinomial": ("koch", "y ~ trt + day + (1 | id)", "trt", {"response": "multinomial", "masses": 1}),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_feature(feature, both, shell, example):
    data, formula, factor, keys = FEATURES[feature]
    fit, files = both("fit.json", data, formula, **keys), ("fit.json", f"{data}.csv")
    rows = example(data)
    printed = pd.read_csv(io.StringIO(shell("predict", *files, "--residuals")))
    drawn = pd.read_csv(io.StringIO(shell("simulate", *files, "--seed=3")))
    if feature in ("ordinal", "multinomial"):
        theirs = printed.filter(like="prob").to_numpy()
        assert list(fit.simulate(seed=3)[0]) == list(drawn[formula.split()[0]])
    else:
        theirs = printed["prediction"]
        np.testing.assert_allclose(fit.resid, printed["residual"], atol=1e-9)
        np.testing.assert_allclose(fit.simulate(seed=3)[0], drawn.get("incidence", drawn.get(formula.split()[0])))
        limits = pd.read_csv(io.StringIO(shell("predict", *files, "--interval", "--level=0.8")))
        np.testing.assert_allclose(fit.predict_interval(rows, 0.2), limits[["prediction", "lower", "upper"]])
    np.testing.assert_allclose(fit.fittedvalues, theirs)
    np.testing.assert_allclose(fit.predict(rows[::-1]), theirs[::-1])
    np.testing.assert_allclose(fit.residuals("quantile"), printed["quantile_residual"])

    assert_same(fit.anova(2), shell("anova", *files, "--type=2", "--json")["terms"] or [], "statistic", "p_value")
    means = shell("means", *files, factor or "1", "--json")
    assert_same(fit.means(factor).means, means["means"], "estimate", "se")
    if "probabilities" in means:
        assert_same(fit.means(factor).probabilities, means["probabilities"], "estimate", "se")
    np.testing.assert_allclose(np.diag(fit.cov_params()), fit.bse ** 2)
    assert (fit.conf_int(0.2)[1] < fit.conf_int()[1]).all()
    assert list(fit.cov_re.index) == list(fit.group_effects().columns) == fit.result["random_terms"]
    assert fit.cov_re.notna().all(axis=None)
    assert len(fit.random_effects) == fit.result["groups"]
    assert fit._repr_html_().startswith("<iframe")


def test_a_new_groups_responses_inform_it_as_in_the_shell(both, shell, sleep, examples):
    fit = both("fit.json", "sleepstudy", "Reaction ~ Days + (Days | Subject)", family="normal")
    new = pd.DataFrame({"Subject": [1, 1, 1, 308], "Days": [0, 1, 2, 2], "Reaction": [150, 160, np.nan, 0]})
    new.to_csv(examples / "new.csv", index=False)
    with pytest.warns(ranef.RanefWarning, match="learn=False"):
        ours = fit.predict(new)
    np.testing.assert_allclose(ours, pd.read_csv(io.StringIO(shell("predict", "fit.json", "new.csv")))["prediction"])
    assert ours[2] < 220
    assert fit.predict(new, learn=False)[2] == pytest.approx(fit.params @ [1, 2])


def test_the_shell_uses_a_fit_in_statsmodels_notation(shell, example, examples):
    pups = example("ratpup")
    formula = "np.log(weight) ~ C(Treatment, Sum) * standardize(Lsize) + sex"
    fit = ranef.fit(formula, pups, groups="Litter", family="normal")
    fit.save(examples / "patsy.json")
    printed = pd.read_csv(io.StringIO(shell("predict", "patsy.json", "ratpup.csv")))
    np.testing.assert_allclose(fit.fittedvalues, printed["prediction"])
    assert_same(fit.anova(), shell("anova", "patsy.json", "ratpup.csv", "--json")["terms"], "statistic", "p_value")


@pytest.mark.parametrize("keep_rows", [False, True])
def test_a_saved_fit_holds_rows_only_if_asked(keep_rows, shell, example, examples):
    """A known group's prediction under serial correlation needs its rows."""
    mares = example("ovary")
    fit = ranef.fit("follicles ~ Time + (1 | Mare)", mares, family="normal",
                    correlation={"name": "ar1", "time": "visit"}, keep_rows=keep_rows)
    new = mares.groupby("Mare").tail(1).drop(columns="follicles").eval("visit = visit + 1")
    new.to_csv(examples / "new.csv", index=False)
    fit.save(examples / "mares.json")
    if not keep_rows:
        with pytest.raises(subprocess.CalledProcessError):
            shell("predict", "mares.json", "new.csv")
    printed = shell("predict", "mares.json", "new.csv", *([] if keep_rows else ["--fit-data=ovary.csv"]))
    np.testing.assert_allclose(fit.predict(new), pd.read_csv(io.StringIO(printed))["prediction"])
