"""What a formula sees and means, and the kinds of table that it can read."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import AvgkitWarning, InputError, RedundantColumnWarning
from tests.models.panels import panel


def values(term, data, **options):
    """The term's last column on all the data's rows, with NaN where a row was dropped."""
    model = ak.iv(f"y ~ {term}", data, **options)
    found = np.full(len(data), np.nan)
    found[model.sample.rows] = model.x[:, -1]
    return found


def is_high(column):
    return 1.0 * (column > 0)


@pytest.fixture
def gappy(iv_data):
    iv_data.loc[::7, ["w", "kind"]] = np.nan
    return iv_data.assign(flag=(iv_data["w"] > 0).astype("boolean").mask(iv_data["w"].isna()))


@pytest.mark.parametrize("nullable", [False, True])
@pytest.mark.parametrize(
    "term",
    [
        "I(w > 0)",
        "C(w > 0)",
        "np.where(w > 0, 1, 0)",
        "I((w > 0).astype(int) * 1.0)",
        "I(1 - (w <= 0))",
        "I((w > 0) & (z1 > -9))",
        "{w.gt(0)}",
        "{w.between(0, 99)}",
        "{w.values > 0}",
        "{w.apply(lambda v: 1 if v > 0 else 0)}",
        "np.select([w > 0, w <= 0], [1, 0])",
        "np.digitize(w, [0])",
        "I(Q('w') > 0)",
        "is_high(w)",
        "{[int(v > 0) for v in w]}",
        "{(w > 0).tolist()}",
        "I(~(~flag))",
        "I(flag == True)",
    ],
)
def test_a_missing_value_stays_missing(gappy, term, nullable):
    expected = (gappy["w"] > 0).astype(float).mask(gappy["w"].isna())
    assert_allclose(values(term, gappy.convert_dtypes() if nullable else gappy), expected)


@pytest.mark.parametrize(
    ("term", "by_hand"),
    [
        ("I(kind == 'a')", lambda d: 1.0 * (d.kind == "a").where(d.kind.notna())),
        ("{kind.isin(['a'])}", lambda d: 1.0 * (d.kind == "a").where(d.kind.notna())),
        ("{kind.str.startswith('a')}", lambda d: 1.0 * (d.kind == "a").where(d.kind.notna())),
        ("I(np.log(z1) > 0)", lambda d: (1.0 * (d.z1 > 1)).where(d.z1 > 0)),
        ("I(lag(w) > 0)", lambda d: (1.0 * (d.w > 0)).where(d.w.notna()).shift()),
        ("lag(w > 0)", lambda d: (1.0 * (d.w > 0)).where(d.w.notna()).shift()),
        ("lag(w)", lambda d: d.w.shift()),
        ("{w.fillna(0)}", lambda d: d.w.fillna(0)),
        ("{w.isna()}", lambda d: d.w.isna()),
        ("np.where(np.isnan(w), 0, w)", lambda d: d.w.fillna(0)),
        ("I(w.notna() & (w > 0))", lambda d: d.w > 0),
        ("np.where(z1 > 0, w, 0)", lambda d: d.w.where(d.z1 > 0, 0)),
        ("{w.where(z1 > 0, 0)}", lambda d: d.w.where(d.z1 > 0, 0)),
        ("I(z1 - w.median())", lambda d: d.z1 - d.w.median()),
        ("{w.groupby(group).transform('mean')}", lambda d: d.w.groupby(d.group).transform("mean")),
        (
            "{(w > 0).groupby(group).transform('mean')}",
            lambda d: (1.0 * (d.w > 0)).where(d.w.notna()).groupby(d.group).transform("mean"),
        ),
    ],
)
def test_only_the_rows_that_need_a_missing_value_are_dropped(gappy, term, by_hand):
    assert_allclose(values(term, gappy), by_hand(gappy).astype(float))


@pytest.mark.parametrize("power", ["w + w^2", "w**2", "w + (w)**2", "w*w", "w + w:w"])
def test_a_power_that_is_none_is_named(iv_data, power):
    with pytest.warns(AvgkitWarning, match=r"Write I\(w\*\*2\)"):
        assert "I(w**2)" in ak.iv(f"y ~ {power} + [x ~ z1]", iv_data).notes[0]


def test_powers_elsewhere(iv_data):
    assert not ak.iv("y ~ (w + z3)**2 + I(w**2) + [x ~ z1]", iv_data).notes
    with pytest.warns(AvgkitWarning, match=r"I\(z3\*\*2\)"):
        ak.average_gmm(ak.iv("y ~ [x ~ z1]", iv_data), "z3 + z3^2")
    with pytest.raises(InputError, match=r"written \*\*, not \^"):
        ak.iv("y ~ I(group^2)", iv_data)


@pytest.mark.parametrize(
    ("controls", "endogenous", "flagged"),
    [
        ("w + x:w", "x", True),
        ("I(x**2)", "x", True),
        ("I(x > 0)", "np.exp(x)", True),
        ("lag(x)", "x", False),
        ("w", "x + x:w", False),
    ],
)
@pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
def test_a_control_built_from_an_endogenous_regressor(iv_data, controls, endogenous, flagged):
    model = ak.iv(f"y ~ {controls} + [{endogenous} ~ z1 + z2]", iv_data)
    assert any("built from an endogenous" in note for note in model.notes) == flagged


def test_formulas_see_the_index():
    data = panel().sample(frac=1, random_state=0).set_index("firm")
    by_firm = data["w"].groupby(level=0)
    assert_allclose(
        values("{w.groupby(level=0).transform('mean')}", data), by_firm.transform("mean")
    )
    data = data.set_index("year", append=True)
    rolling = "{w.groupby(level=0).rolling(2).mean()}"  # pandas returns it sorted by firm
    assert_allclose(values(rolling, data), (by_firm.shift().to_numpy() + data["w"]) / 2)


def test_formulas_see_the_callers_variables_as_they_were(iv_data):
    cutoff, w, C, outside = 0.5, "not the column", [1], iv_data["z4"].iloc[::-1]  # noqa: F841
    model = ak.iv("y ~ I(w > cutoff) + outside + C(kind) + [x ~ z1]", iv_data)
    cutoff = 0.0  # noqa: F841
    iv_data["z3"] = iv_data["z3"].mask(iv_data.index == 0)
    assert_allclose(model.on_rows(np.arange(1, 400)).x[:, 1], iv_data["w"][1:] > 0.5)
    assert_allclose(model.x[:, 2], iv_data["z4"])
    assert ak.average_gmm(model, "I(z2 > cutoff)").j_tests["aggressive"].df == 1
    with pytest.raises(InputError, match="no column 'outside'"):
        ak.iv_from_columns(iv_data, outcome="y", controls=["outside"])


def test_a_fit_can_be_saved_whatever_the_caller_has(iv_data):
    w = (row for row in iv_data)  # noqa: F841
    fit = ak.gmm(
        ak.iv("y ~ np.exp(w) + [x ~ z1]", iv_data, absorb=["group", "kind"]), small_sample=True
    )
    assert_allclose(pickle.loads(pickle.dumps(fit)).residuals, fit.residuals)


def test_booleans_are_both_logic_and_numbers(iv_data):
    data = iv_data.assign(a=iv_data["w"] > 0, b=iv_data["z1"] > 0)
    assert_allclose(values("I(a & ~b)", data), data["a"] & ~data["b"])
    assert_allclose(values("I(a + b)", data), 1 * data["a"] + data["b"])


def test_dummies_are_the_same_when_built_a_block_at_a_time(gappy, monkeypatch):
    formula = "y ~ C(group, contr.sum) + kind:z1 + poly(z2, 2) + C(w > 0)"
    whole = ak.iv(formula, gappy)
    monkeypatch.setattr("avgkit.models.columns.BLOCK_ROWS", 31)  # too few to hold every level
    monkeypatch.setattr("avgkit.models.columns.BLOCK_CELLS", 0)
    blocks = ak.iv(formula, gappy)
    assert blocks.param_names == whole.param_names
    assert_allclose(blocks.x, whole.x)


def test_transforms_of_several_columns(gappy):
    gappy.loc[3, "y"] = np.nan
    for term, width in (("poly(z1, 3)", 3), ("bs(z1, df=4)", 4), ("C(kind, contr.sum):z1", 3)):
        model = ak.iv(f"y ~ {term}", gappy.set_index("group"))
        assert model.x.shape == (gappy["kind"].count() - 1 if "kind" in term else 399, 1 + width)


@pytest.mark.parametrize(
    "clock",
    [
        lambda year: year,
        lambda year: pd.to_datetime(year.astype(str) + "-06-30"),
        lambda year: pd.PeriodIndex.from_ordinals(year, freq="Q"),
        lambda year: pd.PeriodIndex.from_ordinals(year - 1500, freq="M").to_timestamp(),
    ],
)
@pytest.mark.parametrize("offset", [1, 2, -1])
def test_lags_stay_within_units_and_respect_gaps(clock, offset):
    data = panel().sample(frac=1, random_state=0)
    known = {(firm, year): w for firm, year, w in data[["firm", "year", "w"]].to_numpy()}
    expected = [
        known.get((firm, year - offset), np.nan) for firm, year in data[["firm", "year"]].to_numpy()
    ]
    data["time"] = clock(data["year"])
    with pytest.warns(AvgkitWarning, match="jumps by more than 1"):
        assert_allclose(values(f"lag(w, {offset})", data, panel=("firm", "time")), expected)


@pytest.mark.parametrize(
    ("term", "options"),
    [
        ("lag(w)", {"cluster": "firm"}),
        ("lag(w)", {"absorb": "state"}),
        ("{w.diff()}", {"panel": ("firm", "year")}),
    ],
)
def test_a_lag_across_units_is_flagged(term, options):
    with pytest.warns(AvgkitWarning, match="across '(firm|state)'.*panel="):
        ak.iv(f"y ~ {term}", panel(), **options)
    assert not ak.iv("y ~ {w.groupby(firm).shift()}", panel(), cluster="firm").notes


@pytest.mark.parametrize("stored", ["float32", "float64"])
@pytest.mark.parametrize("shares", ["a + b + c", "z4 + z4:a + z4:b + z4:c", "c + b + a"])
def test_columns_collinear_in_single_precision(iv_data, stored, shares):
    rounded = np.random.default_rng(0).dirichlet([200, 20, 0.5], 400).astype("float32")
    iv_data[["a", "b", "c"]] = rounded.astype(stored)
    rest, _, last = shares.rpartition(" + ")
    with pytest.warns(RedundantColumnWarning, match=f"Dropped '{last}': collinear"):
        model = ak.iv(f"y ~ {shares} + [x ~ z1]", iv_data)
    assert model.param_names == ak.iv(f"y ~ {rest} + [x ~ z1]", iv_data).param_names


def test_single_precision_alone_drops_nothing(iv_data):
    data = iv_data.assign(year=1980 + iv_data["group"] / 12).drop(columns="kind").astype("float32")
    assert not ak.iv("y ~ w + year + I(year**2) + [x ~ z1]", data).notes


def test_columns_collinear_to_eight_digits_are_flagged(iv_data):
    data = iv_data.assign(both=(iv_data["w"] + iv_data["z4"]).round(7))
    with pytest.warns(AvgkitWarning, match="'both': collinear .* to seven digits"):
        ak.iv("y ~ w + z4 + both", data)


@pytest.mark.parametrize("dtype", ["int64", "Int64", "UInt64", object])
def test_long_ids_stay_apart(iv_data, dtype):
    data = iv_data.assign(id=(10**17 + iv_data["group"]).astype(dtype))
    if dtype != "int64":
        data.loc[0, "id"] = None
    assert len(ak.iv("y ~ C(id)", data).param_names) == 40
    assert np.nansum(values("I(id == 10**17 + 1)", data)) == 10
    assert values("0 + np.log(id)", data)[1] == pytest.approx(17 * np.log(10))
    sample = ak.iv("y ~ w", data, absorb="id", cluster="id").sample
    assert sample.absorbed == sample.n_clusters == 40


@pytest.mark.parametrize("library", ["pyarrow", "polars"])
def test_other_kinds_of_table(gappy, library):
    module = pytest.importorskip(library)
    data = gappy.assign(name="firm " + gappy["group"].astype(str), id=10**17 + gappy["group"])
    data["id"] = data["id"].astype("Int64").mask(data.index == 1)
    lists = {k: v.astype(object).where(v.notna(), None).tolist() for k, v in data.items()}
    if library == "polars":
        table = module.DataFrame(lists)
        tables = [table, table.lazy(), table.cast({"kind": module.Categorical})]
    else:
        table = module.table(lists)
        coded = module.table(lists | {"kind": table["kind"].dictionary_encode()})
        tables = [table, *(each.to_pandas(types_mapper=pd.ArrowDtype) for each in (table, coded))]
    formula = "y ~ w + kind + I(~flag) + C(id) + [x ~ z1 + z2]"
    expected, *fits = (ak.gmm(ak.iv(formula, each, cluster="name")) for each in (data, *tables))
    for fit in fits:
        pd.testing.assert_series_equal(fit.std_errors, expected.std_errors)


@pytest.mark.parametrize("wrap", ["I({})", "np.abs({})", "C({} > 1.5)"])
def test_comparisons_add_up_as_numbers(gappy, wrap):
    data = gappy.assign(a=gappy["z1"] > 0, b=gappy["z2"] > 0)
    data["count"] = data["a"].astype(float) + data["b"]
    expected = values(wrap.format("count"), data)
    for term in ["(z1 > 0) + (z2 > 0)", "a + b", "data.a + data.b", "z1.gt(0) - -z2.gt(0)"]:
        found = ak.iv(f"y ~ {wrap.format(term)}", data).x[:, -1]
        assert_allclose(found, expected)
    assert_allclose(values("I((w > 0) - (w <= 0))", data), np.sign(data["w"]))


def test_a_column_of_the_callers_table_loses_only_its_own_gaps(gappy):
    array = gappy[["z1", "w"]].to_numpy()
    for term in ["gappy.z1", "gappy['z1'] > 0", "array[:, 0]", "gappy[['z1', 'z2']].max(axis=1)"]:
        assert ak.iv(f"y ~ I({term})", gappy).nobs == len(array)
    for term in ["gappy.w > 0", "array[:, 1] > 0"]:
        assert ak.iv(f"y ~ I({term})", gappy).nobs == gappy["w"].count()


def test_a_threshold_that_is_nan_is_refused(gappy):
    with pytest.raises(InputError, match="compares with NaN"):
        ak.iv("y ~ np.where(w > np.median(w), z1, z2)", gappy)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("y ~ w/z1", "I(w/z1)"),
        ("y ~ w - z1", "I(w - z1)"),
        ("y - w ~ z1", "I(y - w)"),
        ("y ~ w + [x ~ z1 - w]", "I(z1 - w)"),
        ("y ~ (w - z1)^2", "I(w - z1)"),
        ("y ~ w:z1:w", "I(w**2)"),
        ("y ~ z1*w*z1", "I(z1**2)"),
        ("y ~ w*z1 - w:z1", None),
        ("y ~ w + [x ~ z1] + z2 - w", None),
        ("y ~ C(kind)/w - 1", None),
        ("y ~ I(w/z1 - z2)", None),
    ],
)
def test_signs_that_look_like_arithmetic(iv_data, formula, advice, recwarn):
    notes = ak.iv(formula, iv_data).notes
    assert len(notes) == len(recwarn) == bool(advice)
    assert all(advice in note for note in notes)


@pytest.mark.parametrize(
    "term", ["w.rolling(2).mean()", "np.roll(w, 1)", "w.cumsum()", "w.ffill()"]
)
def test_any_function_of_the_rows_before_may_cross_units(iv_data, term):
    with pytest.warns(AvgkitWarning, match="across 'group'"):
        ak.iv(f"y ~ I({term})", iv_data, cluster="group")
    assert not ak.iv("y ~ I(w.groupby(group).cumsum())", iv_data, cluster="group").notes


def test_effects_are_pointed_to_absorb():
    data = panel(firms=310, years=5)
    with pytest.warns(AvgkitWarning, match="dummies are slow.*absorb="):
        ak.iv("y ~ w + C(firm)", data)
    with pytest.raises(InputError, match="go in absorb="):
        ak.iv("y ~ w | firm", data)


def test_a_period_that_no_unit_has_is_told():
    data = panel(20, 6)[:-2]
    assert not ak.iv("y ~ lag(w)", data, panel=("firm", "year")).notes
    with pytest.warns(AvgkitWarning, match="jumps by more than 1 in 1 place,"):
        ak.iv("y ~ lag(w)", data[data["year"] != 2003], panel=("firm", "year"))


@pytest.mark.parametrize(
    ("call", "flagged"),
    [
        ("transform(lambda v: v > 0)", True),
        ("transform(func=lambda v: v.gt(v.mean()) * 1.0)", True),
        ("transform(lambda v: (v > 0).mean())", True),
        ("transform(lambda v: v.shift() > 0)", True),
        ("transform(is_high)", True),
        ("apply(lambda v: v > 0)", True),
        ("transform(lambda v: v.fillna(0) > 0)", False),
        ("transform(lambda v: v.median())", False),
        ("transform(lambda v: np.exp(v) - v.mean())", False),
    ],
)
def test_a_function_of_groups_that_hides_missing_values(gappy, call, flagged, recwarn):
    notes = ak.iv(f"y ~ I(w.groupby(group).{call})", gappy).notes
    assert ["meets a missing value" in note for note in notes] == [True] * flagged
    assert len(recwarn) == flagged
    complete = ak.iv(f"y ~ I(z1.groupby(group).{call})", gappy)
    assert bool(complete.notes) == ("shift" in call)


@pytest.mark.parametrize(
    "call", ["shift()", "diff()", "transform('shift')", "transform(lambda v: v.shift())"]
)
def test_a_grouped_shift_that_is_not_the_panels_lag(iv_data, call):
    data = iv_data.assign(t=iv_data.groupby("group").cumcount())
    formula, options = f"y ~ I(w.groupby(group).{call})", {"panel": ("group", "t")}
    assert not ak.iv(formula, data.sort_values("t"), **options).notes
    for spoilt in (data[::-1], data.drop(data.index[data["t"] == 4][0])):
        with pytest.warns(AvgkitWarning, match=r"order of the rows.*lag\(\)"):
            ak.iv(formula, spoilt, **options)


@pytest.mark.parametrize("term", ["day", "hour", "I(stamp.dt.date)"])
def test_dates_that_become_dummies(iv_data, term):
    stamp = pd.to_datetime(iv_data["group"] % 4 * 25, unit="h").mask(iv_data.index == 0)
    data = iv_data.assign(stamp=stamp, day=stamp.dt.date, hour=stamp.dt.time)
    with pytest.warns(AvgkitWarning, match="dates or times, and gets a dummy for each"):
        ak.iv(f"y ~ {term}", data)
    assert not ak.iv(f"y ~ C({term})", data).notes


def previous(column):
    return column.shift()


def within(column, unit):
    return column.groupby(unit).diff()


def change(column):
    return np.r_[np.nan, np.diff(column)]


def total(frame):
    return frame["w"].cumsum()


def standard(column, by):
    return (column - column.groupby(by).transform("mean")) / column.std() + column.rank()


def jitter(column):
    return column + np.random.default_rng().standard_normal(len(column))


@pytest.mark.parametrize(
    "options", [{}, {"absorb": "year"}, {"cluster": "state"}, {"panel": ("firm", "year")}]
)
@pytest.mark.parametrize("by", ["firm", "year"])
def test_a_shift_inside_a_function_of_the_users(options, by, recwarn):
    data = panel(20, 6)[:-2].assign(year=lambda d: 2000 + d.groupby("firm").cumcount())
    data = data.sort_values(by, kind="stable")
    sizes = data["pop"].to_numpy()

    def scaled(column):
        return column * sizes

    crossing = ["previous(w)", "change(w)", "total(data)", "I(w.pipe(previous) > 0)"]
    crossing += ["C(np.where(previous(w) > 0, 'up', 'down'))", "I(w.pipe(lambda v: v.diff()))"]
    sound = ["within(w, firm)", "I(w.groupby(firm).transform(previous))", "standard(w, year)"]
    sound += ["jitter(w)", "scaled(w)", "bs(standard(w, firm), df=4)", "C(is_high(w))"]
    sound += ["is_high(lag(w))"] * ("panel" in options)
    for term in crossing + sound:
        notes = ak.iv(f"y ~ {term}", data, **options).notes
        assert any("from the row before, across" in n for n in notes) == (term in crossing), term
        assert not any("order of the rows" in note for note in notes)
    assert not ak.iv("y ~ previous(w)", data[["y", "w"]]).notes


def test_a_function_of_the_users_that_shifts_over_a_gap():
    data, options = panel(20, 6)[:-2], {"panel": ("firm", "year")}
    for term in ["within(w, firm)", "I(w.groupby(firm).transform(previous))"]:
        with pytest.warns(AvgkitWarning, match="order of the rows.*skip a period"):
            ak.iv(f"y ~ {term}", data, **options)
    assert not ak.iv("y ~ standard(w, firm) + is_high(lag(w))", data, **options).notes
    series = data[["y", "w"]].assign(y=data["y"].mask(data.index % 5 == 0))  # rows that we drop
    assert_allclose(values("previous(w)", series), series["w"].shift().where(series["y"].notna()))
