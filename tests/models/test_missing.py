"""No way of writing a term turns a missing value into a number, unless it says so."""

from functools import partial, reduce, wraps  # noqa: F401
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy import isnan as absent  # noqa: F401
from numpy import nansum as total  # noqa: F401
from numpy import where as choose  # noqa: F401
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import AvgkitWarning


def positive(values, *others, **options):
    return 1.0 * (values > 0)


nanny = nansum = fillna = mean = shift = isna = where = positive
mine = SimpleNamespace(fillna=positive, isna=positive)
disguised = wraps(np.nansum)(lambda values: positive(values))

data = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)), columns=["y", "w", "z"])
data.loc[[3, 10, 11, 12, 13, 14, 41], "w"] = np.nan
data["g"] = np.arange(60) // 5
data["kind"] = pd.Series(np.where(data.w > 0, "up", "down")).where(data.w.notna())
columns, stacked = [data.w, data.z], data[["w", "z"]].to_numpy().T
high = (1.0 * (data.w > 0)).where(data.w.notna())


def values(code):
    model = ak.iv(f"y ~ 0 + I({code})", data)
    assert model.sample.dropped == len(data) - len(model.x)
    return pd.Series(model.x[:, -1], model.sample.rows).reindex(data.index)


@pytest.mark.parametrize(
    "code",
    [
        "np.sum([w > 0, z > 0], axis=0)",
        "2 * np.mean((w > 0, z > 0), axis=0)",
        "np.count_nonzero([w > 0, z > 0], axis=0)",
        "np.array([w > 0, z > 0]).sum(axis=0)",
        "np.sum(np.vstack([w, z]) > 0, axis=0)",
        "np.c_[w > 0, z > 0].sum(axis=1)",
        "np.ones(2) @ np.stack([w > 0, z > 0])",
        "sum([w > 0, z > 0])",
        "sum(v > 0 for v in (w, z))",
        "sum(map(positive, [w, z]))",
        "np.sum([v > 0 for v in columns], axis=0)",
        "(stacked > 0).sum(axis=0)",
        "np.add(*[1 * (w > 0), z > 0])",
        "reduce(np.add, [1 * (w > 0), z > 0])",
        "pd.concat([w > 0, z > 0], axis=1).sum(axis=1)",
        "pd.DataFrame(dict(a=w > 0, b=z > 0)).sum(axis=1)",
        "pd.DataFrame({'a': w > 0, 'b': z > 0}).mean(axis=1) * 2",
        "(data[['w', 'z']] > 0).sum(axis=1)",
        "np.nansum(np.c_[w > 0, z > 0], axis=1)",
        "z.pipe(lambda v: 1 * (v > 0) + (w > 0))",
        "[1 * (a > 0) + (b > 0) for a, b in zip(w, z)]",
    ],
)
def test_a_count_is_missing_where_one_of_its_parts_is(code):
    assert_allclose(values(code), high + (data.z > 0))


@pytest.mark.parametrize(
    "code",
    [
        *(f"{name}(w)" for name in ("nanny", "nansum", "fillna", "mean", "shift", "isna")),
        "mine.fillna(w)",
        "mine.isna(w)",
        "disguised(w)",
        "where(w, z > 0, 0)",
        "positive(w, na=0)",
        "partial(positive, w)()",
        "np.vectorize(positive)(w)",
        "(lambda: w > 0)()",
        "w > 0 if len(w) else z",
        "choose(w > 0, 1, 0)",
        "pd.factorize(kind, sort=True)[0]",
        "np.argmax([0 * z, w], axis=0)",
        "np.r_[(w > 0)[:30], (w > 0)[30:]]",
        "np.r_[w.values[:30] > 0, w.values[30:] > 0]",
    ],
)
def test_what_a_function_is_called_decides_nothing(code):
    assert_allclose(values(code), high)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("total([w, z], axis=0)", data.w.fillna(0) + data.z),
        ("np.nan_to_num(w)", data.w.fillna(0)),
        ("choose(absent(w), 0, w)", data.w.fillna(0)),
        ("choose(z > 0, w, 0)", data.w.where(data.z > 0, 0)),
        ("w.add(z, fill_value=0)", data.w.fillna(0) + data.z),
        (
            "np.nanmean([w > 0, z > 0], axis=0)",
            ((high + (data.z > 0)) / 2).fillna(1 * (data.z > 0)),
        ),
        ("data[['w', 'z']].mean(axis=1)", data[["w", "z"]].mean(axis=1)),
        ("data[['w', 'z']].sum(axis=1)", data.w + data.z),
        ("data[['w', 'z']].sum(axis=1, skipna=True)", data.w.fillna(0) + data.z),
        ("kind.str.startswith('u', na=False)", data.w > 0),
        ("stacked.T[:, 1]", data.z),
        ("columns[1]", data.z),
        ("z * (w > 0).std()", data.z * high.std()),
        ("z - z[w > 0].mean()", data.z - data.z[data.w > 0].mean()),
        ("z > w.quantile([0.2, 0.8]).iloc[0]", data.z > data.w.quantile(0.2)),
        (
            "np.r_[0, np.diff(w) > 0]",
            (data.w.diff() > 0).where(data.w.diff().notna() | (data.index == 0)),
        ),
        (
            "w.groupby(g).transform('sum')",
            data.w.groupby(data.g).transform("sum").mask(data.g == 2),
        ),
        ("w.groupby(g).transform('count')", data.w.groupby(data.g).transform("count")),
        ("w.rolling(3, min_periods=1).sum()", data.w.rolling(3, min_periods=1).sum()),
    ],
)
def test_rows_stay_if_the_formula_deals_with_their_gaps(code, expected):
    assert_allclose(values(code), expected.astype(float))


@pytest.mark.parametrize(
    "function", ["positive", "nanny", "lambda v: v > 0", "lambda v: mine.fillna(v)"]
)
def test_a_function_of_groups_fills_no_row(function):
    with pytest.warns(AvgkitWarning, match="meets a missing value"):
        assert_allclose(values(f"w.groupby(g).transform({function})"), high)
