"""A frame of any make gives the fit of a plain one, and a subset gives pandas' rows."""

import numpy as np
import pandas as pd
import pytest

import ranef

FORMULA = "y ~ x + arm + wet + day + (1 | g)"


def fit(rows, formula=FORMULA, **keys):
    return ranef.fit(formula, rows, family="normal", **keys)


@pytest.fixture
def plain():
    random, count = np.random.default_rng(1), 96
    return pd.DataFrame({
        "g": np.arange(count) % 8, "x": random.integers(0, 4, count), "arm": np.resize(["c", "a", "b"], count),
        "wet": random.random(count) < 0.5, "y": random.normal(size=count) + np.arange(count) % 8,
        "day": pd.Timestamp("2020-03-06") + pd.to_timedelta(np.arange(count) * 4_200_123, "ms"),
    })


def arrow():
    return pytest.importorskip("pyarrow")


def with_dictionary(rows):
    encoded = pd.arrays.ArrowExtensionArray(arrow().array(rows["arm"].tolist()).dictionary_encode())
    return rows.assign(arm=encoded)


MAKES = {
    "index": lambda rows: rows.set_index("g"),
    "indices": lambda rows: rows.set_index(["g", "day", "arm"]),
    "index and column": lambda rows: rows.set_index("g", drop=False),
    "two levels": lambda rows: rows.set_axis(pd.MultiIndex.from_product([rows.columns, [""]]), axis="columns"),
    "unused twins": lambda rows: pd.concat([rows, *[rows.x.rename(name) for name in ["v", "data"] * 2]], axis=1),
    "sparse": lambda rows: rows.astype({"x": pd.SparseDtype(int, 0), "y": pd.SparseDtype(float), "wet": "Sparse[bool]",
                                        "arm": pd.SparseDtype(object, "a")}),
    "nullable": lambda rows: rows.convert_dtypes(),
    "objects": lambda rows: rows.astype(object),
    "bytes": lambda rows: rows.assign(arm=rows.arm.str.encode("utf-8")),
    "dict": lambda rows: rows.to_dict("list"),
    "records": lambda rows: rows.to_dict("records"),
    "record array": lambda rows: rows.to_records(index=False),
    "arrow columns": lambda rows: arrow().Table.from_pandas(rows).to_pandas(types_mapper=pd.ArrowDtype),
    "arrow dictionary": with_dictionary,
    "arrow table": lambda rows: arrow().Table.from_pandas(rows),
    "polars": lambda rows: pytest.importorskip("polars").from_pandas(rows.astype({"arm": "category"})),
}


@pytest.mark.parametrize("make", MAKES)
def test_a_frame_of_any_make(make, plain):
    rows, expected = MAKES[make](plain), fit(plain)
    ours = fit(rows)
    pd.testing.assert_series_equal(ours.params, expected.params)
    assert list(ours.random_effects) == list(range(8))
    np.testing.assert_allclose(ours.predict(plain), expected.fittedvalues)
    np.testing.assert_allclose(expected.predict(rows), expected.fittedvalues)
    np.testing.assert_allclose(fit(rows, "y ~ np.cbrt(x) + C(arm)", groups="g").llf,
                               fit(plain, "y ~ I(x^(1/3)) + arm + (1 | g)").llf)


def test_the_data_are_left_as_they_were(plain):
    before = plain.copy()
    fit(plain, "y ~ np.cbrt(x)", groups=plain.g % 4, weights=plain.x + 1, subset=plain.x > 0)
    pd.testing.assert_frame_equal(plain, before)


def test_names_of_two_levels_are_joined(plain):
    cells = plain.groupby(["g", "arm"]).agg({"y": ["mean", "size"]})
    flat = cells["y"].reset_index()
    assert fit(cells, "y_mean ~ arm + (1 | g)").llf == fit(flat, "mean ~ arm + (1 | g)").llf
    with pytest.raises(ranef.RanefError, match="is y_mean"):
        fit(cells, "y ~ arm + (1 | g)")
    with pytest.raises(ranef.RanefError, match="two columns of the data are named 'x'"):
        fit(pd.concat([plain, plain.x], axis=1))


def test_one_row_is_predicted(plain):
    ours = fit(plain)
    for row in (plain.iloc[5], plain.iloc[5].to_dict()):
        assert ours.predict(row).item() == pytest.approx(ours.fittedvalues[5])


@pytest.mark.parametrize("zone", [None, "America/New_York", "Asia/Kolkata"])
def test_dates_are_read_in_the_columns_zone(zone, plain):
    """New York's clocks change within these days."""
    plain["day"] = plain.day.dt.tz_localize("UTC").dt.tz_convert(zone)
    day, moments = plain.day, plain.day.dt.strftime("%Y-%m-%d %H:%M:%S.%f")
    masks = {'day >= "2020-03-08"': day >= "2020-03-08", f'day != "{moments[40]}"': day != moments[40],
             '"2020-03-09" > day & x > 0': (day < "2020-03-09") & (plain.x > 0),
             'wet and day < "2020-03-10"': plain.wet & (day < "2020-03-10")}
    for moment in moments[[20, 21, 50]]:  # The last two round otherwise as a date and a time.
        masks |= {f"day <= '{moment}'": day <= moment, f"day >= '{moment}'": day >= moment}
    for test, mask in masks.items():
        assert list(fit(plain, "y ~ (1 | g)", subset=test).resid.index) == list(plain.index[mask]), test

    step = fit(plain, "y ~ I(day >= '2020-03-08') + (1 | g)")
    assert step.llf == pytest.approx(fit(plain.assign(late=day >= "2020-03-08"), "y ~ late + (1 | g)").llf)
    line, clock = fit(plain, "y ~ day + (1 | g)"), plain.assign(day=plain.day.dt.tz_localize(None))
    np.testing.assert_allclose(line.predict(clock), line.fittedvalues)
    mean = line.means(at={"day": moments[44]}).means["estimate"].item()
    assert mean == pytest.approx(line.predict(plain, marginal=True)[44])
    hours = fit(plain, "y ~ I(day.dt.hour) + (1 | g)")
    mean = hours.means(at={"day": moments[44]}).means["estimate"].item()
    assert mean == pytest.approx(hours.predict(plain, marginal=True)[44])


def test_a_date_that_is_no_one_moment_is_refused(plain):
    zoned = plain.assign(day=plain.day.dt.tz_localize("UTC").dt.tz_convert("America/New_York"))
    with pytest.raises(ranef.RanefError, match="not one moment"):
        fit(zoned, subset='day > "2020-03-08 02:30"')
    with pytest.raises(ranef.RanefError, match="several zones"):
        fit(zoned.assign(day=[zoned.day[0].tz_convert("Asia/Tokyo"), *zoned.day[1:]]), subset='day > "2020-03-08"')
    with pytest.raises(ranef.RanefError, match="had none in the fit"):
        fit(plain).predict(zoned)


def test_a_subset_is_a_test_a_mask_or_labels(plain):
    plain.index, arms = plain.index[::-1] * 2, ["a", "b"]
    mask = plain.arm.isin(arms) & (plain.x > 0)
    expected = fit(plain[mask]).params
    for subset in ('arm %in% c("a", "b") & x > 0', "arm in ['a', 'b'] and not x == 0", "arm.isin(@arms) & (x > 0)",
                   mask, mask.tolist(), plain.index[mask]):
        ours = ranef.fit(FORMULA, plain, family="normal", subset=subset)
        pd.testing.assert_series_equal(ours.params, expected)
    for subset in ([1, 3], mask.astype(int), "x // 2", "xx > 0 and wet"):
        with pytest.raises(ranef.RanefError, match="subset|not True or False"):
            fit(plain, subset=subset)


def test_weights_may_be_values(plain):
    assert fit(plain, weights=plain.x + 1).llf == fit(plain.assign(w=plain.x + 1), weights="w").llf != fit(plain).llf
