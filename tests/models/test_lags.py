"""Lags of every kind of term, and of panels whose periods are not one apart."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import AvgkitWarning, InputError

PANEL = {"panel": ("id", "year")}


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.arange(160) // 8, "year": 1980 + np.arange(160) % 8})
    data[["y", "w", "z"]], data["regime"] = rng.normal(size=(160, 3)), rng.integers(1, 4, 160)
    data.loc[::13, "w"] = np.nan
    data["word"] = data["regime"].map({1: "low", 2: "middle", 3: "high"}).mask(data.index == 5)
    return data.assign(level=data["word"].astype("category"))


def columns(term, data, **options):
    model = ak.iv(f"y ~ {term}", data, **options)
    return pd.DataFrame(model.x, model.sample.index).reindex(data.index).sort_index()


@pytest.mark.parametrize(
    "term",
    [
        "C(regime)",
        "C(regime, contr.treatment(base=2))",
        "C(regime, contr.sum)",
        "C(w > 0)",
        "C(np.where(w > 0, 'up', 'down'))",
        "word",
        "level",
        "C(level)",
        "pd.cut(w, 3)",
        "poly(z, 3)",
        "bs(z, df=4)",
        "scale(z)",
        "np.column_stack([w > 0, z > 0])",
    ],
)
def test_the_lag_of_a_term_is_its_columns_lagged(data, term):
    now = columns(term, data)
    before = now.groupby(data["id"]).shift(2)
    shuffled = data.sample(frac=1, random_state=0)
    assert_allclose(columns(f"lag({term}, k=2)", shuffled, **PANEL), before, atol=1e-12)
    assert_allclose(columns(f"lag(lag({term}))", data, **PANEL), before, atol=1e-12)
    series = data.drop(columns=["id", "year"])
    assert_allclose(columns(f"lag({term}, k=-1)", series), now.shift(-1), atol=1e-12)


def test_lagged_levels_keep_their_names(data):
    names = ak.iv("y ~ lag(C(regime), offset=1):z", data, **PANEL).param_names
    assert names[1:] == tuple(f"lag(C(regime), offset=1)[{level}]:z" for level in (1, 2, 3))


def test_the_lag_of_what_pandas_has_sorted(data):
    data = data.sort_values("year", kind="stable")
    rolling = "z.groupby(id).rolling(2).mean()"
    before = columns(f"I({rolling})", data).groupby(data["id"]).shift()
    assert_allclose(columns(f"lag({rolling})", data, **PANEL), before)


@pytest.mark.parametrize("code", ["C(regime).groupby(id).shift()", "I(C(regime) * z)"])
def test_categories_that_would_turn_into_numbers_are_refused(data, code):
    with pytest.raises(InputError, match=r"Put C\(...\) outermost"):
        ak.iv(f"y ~ I({code})", data)


@pytest.mark.parametrize(
    "clock", [lambda year: year, lambda year: pd.to_datetime(year.astype(str))]
)
def test_a_five_yearly_panel(data, clock):
    years = 1980 + 5 * (data["year"] - 1980)
    waves = data.assign(year=clock(years))
    with pytest.raises(InputError, match=r"periods are 5 apart.*lag\(x, 5\)"):
        ak.iv("y ~ lag(z)", waves, **PANEL)
    for term in ("lag(z, 5)", "I(z.groupby(id).shift())"):
        assert_allclose(columns(term, waves, **PANEL), columns("lag(z)", data, **PANEL))
    with pytest.warns(AvgkitWarning, match="jumps by more than 5 in 1 place"):
        ak.iv("y ~ lag(z, 5)", waves[years != 1990], **PANEL)
