"""A fit, and all that can be asked of it."""

import html
import itertools
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Optional, Union

import numpy as np
import pandas as pd  # type: ignore[import]

from ranef._classes import Classes, Outcome, classes_of, classification, outcome_by_row, outcome_of, require_classes
from ranef._code import caller_scope
from ranef._dates import holds_times, moment
from ranef._errors import RanefError, warn
from ranef._files import File, write_whole
from ranef._frame import Rows, label
from ranef._groups import Groups, groups_of
from ranef._process import flags, run
from ranef._rows import new_rows, rows_at
from ranef._spec import listed, model_of, spec_files
from ranef._tables import Means, Object, Summary, estimates_table, means_of, table

Names = Union[str, Sequence[str], None]


def fit(formula: str, data: pd.DataFrame, *, missing: str = "drop", **keys: Any) -> "Fit":
    """Fits every model that the keys list, and returns the chosen one. By default the normal model leads.

    The formula is in lme4's notation, and its variables may be in statsmodels': C(x), np.log(x), Q("a b").
    With groups, and perhaps re_formula and vc_formula, all of it is read as by statsmodels' mixedlm.

    The other keys are those of a spec, such as family, masses, response, reml, weights, variance, correlation,
    subset, bootstrap and seed, and the data's factors, levels, baselines and contrasts. A component with options
    is a dict: response={"name": "t", "df": 4}. Rows with missing values are dropped, unless missing is "raise".
    """
    if missing not in ("drop", "raise"):
        raise RanefError(f"missing is \"drop\" or \"raise\", not {missing!r}: turn codes such as -999 into NaN first")
    try:
        spec, rows = model_of(formula, data, keys, caller_scope())
        output = run(["fit", "spec.json", "--json"], spec_files(spec, rows))
    except RanefError as error:
        raise RanefError(_in_callers_words(str(error), data)) from error.__cause__
    fitted = Fit(spec, rows, output.text.encode(), output.summary or "")
    if missing == "raise" and fitted.result.get("dropped_rows"):
        raise RanefError(f"{fitted.result['dropped_rows']} of the rows lack a value: use missing=\"drop\"")
    return fitted


def _in_callers_words(message: str, data: Any) -> str:
    """Leaves out the program's copy of a formula that was rewritten."""
    message = re.sub(r'^formula "(?=(?:[^"\\]|\\.)*patsy\()(?:[^"\\]|\\.)*"', "the formula", message)
    if "no column" in message and isinstance(data, pd.DataFrame) and data.columns.nlevels > 1:
        return f"{message}\nNames of several levels are joined: ('y', 'mean') is y_mean."
    return message


def compare(*fits: "Fit", **named: "Fit") -> pd.DataFrame:
    """Compares fits to the same rows, fewest parameters first: compare(small=a, large=b).

    Each is tested against the one before it by the likelihood ratio, or its note says why not.
    """
    every = {f"model{place}": one for place, one in enumerate(fits, 1)} | named
    if len(every) < max(2, len(fits) + len(named)) or not all(isinstance(one, Fit) for one in every.values()):
        raise RanefError("compare takes two or more fits from ranef.fit(), with different names")
    if not all(name.isidentifier() for name in named):
        raise RanefError("name each fit with letters, digits and _")
    plugins = sorted({flag for one in every.values() for flag in one._plugin_flags()})
    output = run(["compare", *every, "--json", *plugins], {name: one._document for name, one in every.items()}).text
    figures = ["parameters", "loglik", "aic", "bic", "statistic", "df", "p_value"]
    models = table(json.loads(output)["models"], ["name", "formula", "note"], figures)
    models["note"] = models["note"].fillna("")
    return models.set_index("name")[["formula", *figures, "note"]]


def _find_plugin(path: Path) -> str:
    """Where a plugin has gone, as after a project has moved, looks for the end of its path under the working folder."""
    for place in [path, *(Path.cwd().joinpath(*path.parts[first:]) for first in range(1, len(path.parts)))]:
        if place.is_file():
            return str(place)
    raise RanefError(f"the fit's plugin is no longer at {path}: go to the folder that it has moved to with os.chdir()")


class Fit:
    """The chosen fit. It holds a copy of the columns that it used, and no path or process, so it can be pickled.

    result is the program's whole result, and estimates a table of all the chosen fit's estimates.
    """

    def __init__(self, spec: Mapping[str, Any], rows: Rows, document: bytes, text: str) -> None:
        self._spec, self._rows, self._document, self._text = spec, rows, document, text
        self.result: dict[str, Any] = json.loads(document)
        self._chosen: Object = self.result["fits"][self.result["selected"]]
        self.estimates: pd.DataFrame = estimates_table(self._chosen["estimates"])

    def __repr__(self) -> str:
        maximum = f"loglik {self.llf:.3f}" if self.objective is None else f"objective {self.objective:.3f}"
        return f"<ranef.Fit {self.result['formula']}: family {self._chosen['family']}, {maximum}>"

    def summary(self) -> Summary:
        """What `ranef fit` prints, with its warnings."""
        said = [*(self.result.get("warnings") or []), *(self._chosen.get("warnings") or [])]
        return Summary("\n".join([self._text, *(f"Warning: {warning}" for warning in said)]))

    # The fit as a whole.

    @property
    def llf(self) -> float:
        """The log-likelihood, which under REML is the restricted one."""
        return float(self._by_likelihood()["loglik"])

    @property
    def aic(self) -> float:
        return float(self._by_likelihood()["criteria"]["aic"])

    @property
    def bic(self) -> float:
        return float(self._by_likelihood()["criteria"]["bic"])

    def _by_likelihood(self) -> Object:
        if "objective" in self._chosen:
            name = self._chosen["objective"]["name"]
            raise RanefError(f"the fit maximises the objective {name}, so it has no likelihood: its value is objective")
        return self._chosen

    @property
    def objective(self) -> Optional[float]:
        """The maximum of a robust objective, or None for a fit by likelihood."""
        return float(self._chosen["objective"]["value"]) if "objective" in self._chosen else None

    @property
    def group_weights(self) -> pd.Series:
        """The weight that a robust objective gave each group. Without one, all are 1."""
        weights = [1.0 if self.objective is None else one["weight"] for one in self._chosen["group_effects"]]
        return pd.Series(weights, self.group_effects().index, dtype=float)

    @property
    def nobs(self) -> int:
        return int(self.result["rows"])

    @property
    def converged(self) -> bool:
        return bool(self._chosen["status"] == "converged")

    @property
    def scale(self) -> float:
        """σ², or a gamma response's dispersion. It is 1 for a response that has no scale, and NaN where it varies."""
        if (self.estimates["effect"] == "dispersion").any():
            return math.nan
        response = _of_effect(self.estimates, "response")["estimate"]
        own = "dispersion" if self._chosen["response"] == "inversegaussian" else "sigma2"
        return float(1 / response["shape"] if self._chosen["response"] == "gamma" else response.get(own, 1))

    @property
    def models(self) -> pd.DataFrame:
        """Every model that was fitted, with its criteria. Those by REML cannot be set against the others."""
        rows = [one | one.get("criteria", {}) | {"objective": one.get("objective", {}).get("value")}
                | {"chosen": one is self._chosen} for one in self.result["fits"]]
        words = ["family", "family_options", "response", "response_options", "structure", "status", "chosen"]
        figures = ["masses", "parameters", "loglik", "objective", *self._chosen.get("criteria", {})]
        models = table(rows, words, figures).dropna(axis="columns", how="all")
        return models.assign(reml=[one.get("reml", False) for one in self.result["fits"]])

    # The fixed effects.

    @property
    def params(self) -> pd.Series:
        """The fixed effects. The variances are in cov_re and scale, and everything is in estimates."""
        return self._fixed("estimate")

    fe_params = params

    @property
    def bse(self) -> pd.Series:
        return self._fixed("se")

    @property
    def tvalues(self) -> pd.Series:
        return self._fixed("statistic")

    @property
    def pvalues(self) -> pd.Series:
        return self._fixed("p_value")

    def _fixed(self, column: str) -> pd.Series:
        return self._fixed_rows(self.estimates)[column].rename(None)

    def _fixed_rows(self, estimates: pd.DataFrame) -> pd.DataFrame:
        rows = _of_effect(estimates, "fixed")
        return rows.rename({"(Intercept)": "Intercept"}) if self._rows.recipe.all_patsy else rows

    def cov_params(self) -> pd.DataFrame:
        terms = self.params.index
        values = self._chosen.get("fixed_covariance") or [math.nan] * len(terms) ** 2
        # Those of any further predictors follow the fixed effects.
        count = math.isqrt(len(values))
        return pd.DataFrame(np.reshape(values, (count, count))[:len(terms), :len(terms)], terms, terms)

    def conf_int(self, alpha: Optional[float] = None) -> pd.DataFrame:
        """The fixed effects' limits, in the columns 0 and 1. By default their coverage is the fit's level."""
        level = self._level(alpha)
        estimates = self.estimates
        if not math.isclose(level, self._chosen.get("level", 0)):
            estimates = estimates_table(self._ask({"ask": "estimates", "level": level}, self._rows))
        return self._fixed_rows(estimates)[["lower", "upper"]].rename(columns={"lower": 0, "upper": 1})

    def _level(self, alpha: Optional[float]) -> float:
        if alpha is None:
            return float(self.result["settings"]["level"])
        if not 0 < alpha < 1:
            raise RanefError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha}")
        return 1 - float(alpha)

    # The random effects. Terms on one factor, as those of (x || g), are taken together.

    @property
    def random_effects(self) -> dict[Any, pd.Series]:
        """Each group's posterior means, for the first factor. group_effects() has the others."""
        return {group: means for group, means in self.group_effects().iterrows()}

    def group_effects(self, factor: Optional[str] = None, sd: bool = False) -> pd.DataFrame:
        """The posterior means, or standard deviations, of a factor's levels. By default it is the first factor."""
        factor, terms = self._terms_on(factor)
        key = "sd" if sd else "mean"
        frames = []
        for names, levels in terms:
            groups = pd.Index(self._rows.values_of(factor, [level["group"] for level in levels]), name=factor)
            values = [level.get(key) or [math.nan] * len(names) for level in levels]
            frames.append(pd.DataFrame(values, groups, names, dtype=float))
        return pd.concat(frames, axis="columns")

    @property
    def cov_re(self) -> pd.DataFrame:
        """The covariance of the first factor's effects. covariance() has the others."""
        return self.covariance()

    def covariance(self, factor: Optional[str] = None) -> pd.DataFrame:
        """The covariance of a factor's effects. It is NaN where it is infinite."""
        factor, terms = self._terms_on(factor)
        rows = _of_effect(self.estimates, "covariance")
        values = rows.loc[rows["group"].fillna(factor).astype(str).str.replace("`", "") == factor, "estimate"]
        if "classes" in self._chosen and factor == self._chosen["classes"]["of"].replace("`", ""):
            terms = [(self.result["design"]["classes"].get("random") or [], []), *terms[1:]]
        names = [name for own, _ in terms for name in own]
        # Two terms may each have an effect of one name, such as the intercept. Its estimates come in their order.
        unread = {name: iter(same) for name, same in values.groupby(level=0)}
        matrix, start = np.zeros((len(names), len(names))), 0
        for own, _ in terms:
            for i, j in itertools.combinations_with_replacement(range(start, start + len(own)), 2):
                matrix[i, j] = matrix[j, i] = next(unread.get(f"{names[i]},{names[j]}", iter(())), math.nan)
            start += len(own)
        return pd.DataFrame(matrix, names, names)

    @property
    def support(self) -> Optional[pd.DataFrame]:
        """Where a point-mass law has its points, indexed from 0, with their weights in the last column."""
        points = self._chosen.get("support")
        if not points:
            return None
        return pd.DataFrame([[*p["at"], p["weight"]] for p in points], columns=[*self.result["random_terms"], "weight"])

    def _terms_on(self, factor: Optional[str]) -> tuple[str, list[tuple[list[str], list[Object]]]]:
        """Returns the factor's name, and for each of its terms the effects' names and the levels."""
        if not self.result["random_terms"]:
            raise RanefError("the formula has no random term, so there are no random effects: see estimates")
        # With one term, only the digest names its factor.
        if "terms" in self.result:
            group = self.result["terms"][0]["group"]
        else:
            group = min(self.result["rows_digest"]["groups"])
        first = {"group": group, "random_terms": self.result["random_terms"], "levels": self._chosen["group_effects"]}
        terms: dict[str, list[tuple[list[str], list[Object]]]] = {}
        for term in [first, *self._chosen.get("further_effects", [])]:
            terms.setdefault(term["group"].replace("`", ""), []).append((term["random_terms"], term["levels"]))
        factor = factor or next(iter(terms))
        if factor not in terms:
            raise RanefError(f"there is no grouping factor {factor!r}; there are {', '.join(terms)}")
        return factor, terms[factor]

    # Latent classes.

    @property
    def classes(self) -> Classes:
        """The shares, coefficients and odds ratios of a fit with classes, and the table for choosing their number."""
        return classes_of(self.result, self._chosen)

    def classify(self, exog: Optional[pd.DataFrame] = None) -> pd.DataFrame:
        """Each group's likeliest class and its probabilities: for those fitted, or for those whose rows exog has."""
        described, rows = require_classes(self._chosen), self._rows
        groups, factor = self._chosen["group_effects"], described["of"].replace("`", "")
        if exog is not None:
            rows = new_rows(exog, self._spec, self._rows)
            files = {"fit.json": self._document, "data": rows.encode()}
            groups = json.loads(run(["groups", *files, "--json"], files).text)["groups"]
        by_label = {group["group"]: group["probabilities"] for group in groups if "probabilities" in group}
        index = pd.Index(rows.values_of(factor, list(by_label)), name=factor)
        frame = classification(index, list(by_label.values()), len(described["sizes"]))
        return frame if exog is None or factor not in exog else frame[frame.index.isin(exog[factor])]

    def outcome(self, name: str, data: pd.DataFrame, level: Optional[float] = None) -> Outcome:
        """Compares a later outcome between the classes. data has it in the column name, beside the groups."""
        factor, column = require_classes(self._chosen)["of"].replace("`", ""), f"({name})"
        values = outcome_by_row(name, data, factor, self._rows.frame)
        rows = replace(self._rows, frame=self._rows.frame.assign(**{column: values}))
        call = ["outcome", "fit.json", "data", column, "--json", *flags("level", [level])]
        return outcome_of(json.loads(run(call, {"fit.json": self._document, "data": rows.encode()}).text))

    # Rows.

    @property
    def fittedvalues(self) -> Union[pd.Series, pd.DataFrame]:
        """The predictions for the rows that were fitted."""
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """The response less its prediction. residuals() has the other kinds."""
        return self.residuals()

    def residuals(self, kind: str = "response", seed: int = 0) -> pd.Series:
        """The kind is "response" or "quantile". Quantile residuals are standard normal if the model is right."""
        keys = {"response": "residuals", "quantile": "quantile_residuals"}
        if kind not in keys:
            raise RanefError(f"the kind of residuals is \"response\" or \"quantile\", not {kind!r}")
        answer = self._ask_rows({"ask": "predict", "residuals": True, "seed": _whole("seed", seed, 0)}, None)
        if keys[kind] not in answer.values:
            raise RanefError(f"this model has no {kind} residuals: use residuals(\"quantile\")")
        return answer.series(answer.values[keys[kind]])

    def predict(self, exog: Optional[pd.DataFrame] = None, *, marginal: bool = False,
                learn: bool = True, given_class: int = 0) -> Union[pd.Series, pd.DataFrame]:
        """The mean response of new rows, or of those fitted. For categories, a column of probabilities for each.

        A group of the fit gets its own effects. A new group gets the population's law, or its own posterior if exog
        has some of its responses and learn is true. With marginal, every row gets that law, as in statsmodels.
        given_class, from 1, takes every group to be of that latent class.
        """
        answer = self._predict(exog, {"marginal": marginal, "learn": learn, "class": given_class})
        categories = self._categories()
        if categories:
            return answer.frame(np.reshape(answer.values.get("probabilities", []), (-1, len(categories))), categories)
        return answer.series(answer.values["mean"])

    def predict_interval(self, exog: Optional[pd.DataFrame] = None, alpha: Optional[float] = None, *,
                         marginal: bool = False, learn: bool = True, given_class: int = 0) -> pd.DataFrame:
        """As predict, with the limits of a new response: the columns prediction, lower and upper."""
        if self._categories():
            raise RanefError("categories have no prediction interval: predict() gives their probabilities")
        question = {"marginal": marginal, "learn": learn, "interval": True, "level": self._level(alpha)}
        answer = self._predict(exog, question | {"class": given_class})
        columns = [answer.values.get(key, []) for key in ("mean", "lower", "upper")]
        return answer.frame(np.transpose(columns), ["prediction", "lower", "upper"])

    def _predict(self, exog: Optional[pd.DataFrame], options: Object) -> "_Answer":
        answer = self._ask_rows({"ask": "predict", **options}, exog)
        unseen, learnt = answer.values["unseen"] - answer.values["learnt"], answer.values["learnt"]
        if learnt > 0 and not options["marginal"]:
            warn(f"the responses of new groups ({learnt}) inform their predictions: to score those, use learn=False")
        if unseen > 0 and not options["marginal"]:
            warn(f"the population's prediction is used for new or missing groups ({unseen})")
        return answer

    def simulate(self, nsim: int = 1, seed: int = 0, exog: Optional[pd.DataFrame] = None, *,
                 given_class: int = 0) -> pd.DataFrame:
        """Draws new effects and responses, in a column for each draw. A binomial draw counts successes."""
        nsim = _whole("nsim", nsim, 1)
        question = {"ask": "simulate", "draws": nsim, "seed": _whole("seed", seed, 0), "class": given_class}
        answer = self._ask_rows(question, exog)
        draws = answer.frame(np.transpose(answer.values["draws"]), list(range(nsim)))
        categories = self._categories()
        if not categories:
            return draws
        kind = pd.CategoricalDtype(categories, ordered=not self.result["design"].get("nominal"))
        return draws.apply(lambda places: pd.Categorical.from_codes(places.fillna(0).astype(int) - 1, dtype=kind))

    def _categories(self) -> list[Any]:
        response = self.result["design"]["formula"].partition("~")[0].strip()
        response = response.removeprefix("factor(").removesuffix(")") if response.startswith("factor(") else response
        response = response.strip("`")
        return self._rows.values_of(response, self.result["design"].get("categories", []))

    def _ask_rows(self, question: Object, exog: Optional[pd.DataFrame]) -> "_Answer":
        rows = self._rows if exog is None else new_rows(exog, self._spec, self._rows)
        values = self._ask({**question, "fitted": exog is None}, rows)
        source = values["source"] or []
        return _Answer(values, source, sorted(source) if exog is None else range(len(rows.frame)), rows.frame.index)

    # The commands that come after a fit.

    def anova(self, type: int = 3, df: Optional[str] = None) -> pd.DataFrame:
        """Tests each fixed term: by F where there is a den_df, and otherwise by χ². attrs["notes"] qualify them."""
        result = json.loads(self._run("anova", ["--json", f"--type={type}", *flags("df", [df])]))
        tests = table(result["terms"] or [], ["term"], ["statistic", "df", "den_df", "p_value"]).set_index("term")
        tests.attrs["notes"] = result.get("notes") or []
        return tests

    def means(self, factors: Names = None, *, by: Names = None, at: Optional[Mapping[str, Any]] = None,
              slope: Optional[str] = None, pairs: bool = False, control: Any = None,
              contrasts: Optional[Mapping[str, Sequence[float]]] = None, adjust: Optional[str] = None,
              level: Optional[float] = None, df: Optional[str] = None) -> Means:
        """Marginal means, or slopes, and their contrasts. The arguments are the flags of `ranef means`."""
        held = [f"{_quoted(name)}={','.join(_quoted(self._value_of(name, value)) for value in listed(values))}"
                for name, values in (at or {}).items()]
        weights = [f"{name}={','.join(map(label, values))}" for name, values in (contrasts or {}).items()]
        arguments = [
            ",".join(map(_quoted, listed(factors))) or "1", "--json",
            *flags("by", map(_quoted, listed(by))), *flags("at", held), *flags("slope", [slope]),
            *flags("control", [",".join(map(label, listed(control))) or None]), *flags("contrast", weights),
            *flags("adjust", [adjust]), *flags("level", [level]), *flags("df", [df]), *(["--pairs"] if pairs else []),
        ]
        return means_of(json.loads(self._run("means", arguments)))

    def _value_of(self, name: str, value: Any) -> Any:
        column = self._rows.frame.get(name)
        return moment(value, column) if column is not None and holds_times(column) else value

    def groups(self, exog: Optional[pd.DataFrame] = None, *, above: Optional[float] = None,
               scale: Optional[str] = None, level: Optional[float] = None) -> Groups:
        """Effects and ranks, with the chances and the share above a limit. exog has the rows of any new groups."""
        rows = self._rows if exog is None else new_rows(exog, self._spec, self._rows)
        files = {"fit.json": self._document} | ({} if exog is None else {"data": rows.encode()})
        arguments = [*flags("above", [above]), *flags("scale", [scale]), *flags("level", [level])]
        result = json.loads(run(["groups", *files, "--json", *arguments, *self._plugin_flags()], files).text)
        return groups_of(result, lambda factor, new, labels: (rows if new else self._rows).values_of(factor, labels))

    def test(self, test: Names = None, replicates: int = 199, against: Optional[str] = None) -> pd.DataFrame:
        """Tests the number of "masses", or "symmetry". By default each is made where it applies."""
        spec = {key: value for key, value in self._spec.items() if key not in ("bootstrap", "level", "se", "trace")}
        spec["plugins"] = self._plugins()
        arguments = [*flags("test", listed(test)), *flags("replicates", [replicates]), *flags("against", [against])]
        output = run(["test", "spec.json", "--json", *arguments], spec_files(spec, self._rows)).text
        figures = ["statistic", "p_value", "mc_se", "replicates", "failed"]
        return table(json.loads(output)["tests"], ["test"], figures).set_index("test")

    def report(self, path: File, anonymous: bool = False) -> None:
        """Writes the tables and figures as one HTML file. Unless it is anonymous, it shows rows and groups' names."""
        page = self._run("report", ["--out=-", "--anonymous"]) if anonymous else self._page
        write_whole(path, page.encode())

    def save(self, path: File) -> None:
        """Writes the result as `ranef fit --out` does. It holds no rows, unless the fit was made with keep_rows."""
        write_whole(path, self._document)

    @cached_property
    def _page(self) -> str:
        return self._run("report", ["--out=-"])

    def _repr_html_(self) -> str:
        try:
            page = self._page
        except RanefError as error:
            return Summary(f"{self.summary()}\nThere is no report: {error}")._repr_html_()
        # The frame keeps the page's styles and the notebook's apart.
        return (f'<iframe title="ranef report" sandbox srcdoc="{html.escape(page)}" '
                'style="width: 100%; height: 48em; border: 0; resize: vertical"></iframe>')

    def _plugin_flags(self) -> list[str]:
        return flags("plugin", self._plugins())

    def _plugins(self) -> list[str]:
        return [_find_plugin(Path(path)) for path in self._spec.get("plugins", [])]

    def _run(self, command: str, arguments: Sequence[str]) -> str:
        files = {"fit.json": self._document, "data": self._rows.encode()}
        call = [command, "fit.json", "data", *arguments, *self._plugin_flags()]
        return run(call, files, lambda points: rows_at(points, self._rows).encode()).text

    def _ask(self, question: Object, rows: Rows) -> Any:
        files = {"fit.json": self._document, "data": rows.encode(), "-": json.dumps(question).encode()}
        call = ["bridge", "fit.json", "data", *self._plugin_flags()]
        if rows is not self._rows:  # A saved fit holds no rows, and some predictions need them.
            files["fitted"] = self._rows.encode()
            call.append("--fit-data=fitted")
        return json.loads(run(call, files).text)


class _Answer:
    """What the program says of rows. Its lists follow source; kept gives the rows that the caller gets."""

    def __init__(self, values: Object, source: Sequence[int], kept: Sequence[int], index: pd.Index) -> None:
        self.values, self.source, self.kept, self.index = values, source, list(kept), index

    def frame(self, values: Any, columns: Sequence[Any]) -> pd.DataFrame:
        rows = pd.DataFrame(values, self.source, columns, dtype=float).reindex(self.kept)
        rows.index = self.index[self.kept]
        return rows

    def series(self, values: Sequence[Optional[float]]) -> pd.Series:
        return self.frame(values, [0])[0].rename(None)


def _of_effect(estimates: pd.DataFrame, effect: str) -> pd.DataFrame:
    return estimates[estimates["effect"] == effect].set_index("term").rename_axis(None)


def _whole(argument: str, value: Any, least: int) -> int:
    if not isinstance(value, (int, float, np.number)) or value < least or float(value) % 1 != 0:
        raise RanefError(f"{argument} must be a whole number from {least}, not {value!r}")
    return int(value)


def _quoted(value: Any) -> str:
    return '"' + label(value).replace('"', '""') + '"'
