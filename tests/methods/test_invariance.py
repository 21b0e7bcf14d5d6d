"""What any estimator must do, asked of every average, for linear and nonlinear models."""

import re
from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import avgkit as ak
from tests.methods.averages import AVERAGES, SLOPE, Exponential, G, H, Linear, answer, draw

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
each_average = pytest.mark.parametrize("average", AVERAGES.values(), ids=AVERAGES)
each_study = pytest.mark.parametrize("study", [Linear, Exponential])
DATA = draw(600, seed=0, invalid=0.1)
COPIES = DATA.loc[DATA.index.repeat(DATA["people"])].reset_index(drop=True)


def assert_same(first, second, scale=1.0, within=1e-5):
    """The same estimate, interval and weights. The estimate's standard error is about 0.07."""
    if hasattr(
        first, "selection"
    ):  # average_models divides by n − p, which copies and effects change
        within = max(within, 1e-4)
    assert_allclose(answer(first), scale * answer(second), atol=within, rtol=0)
    if first.weights.ndim == 1:
        assert_allclose(first.weights, second.weights, atol=10 * within)


@each_study
@pytest.mark.parametrize("name", AVERAGES)
def test_the_error_shrinks_as_the_sample_grows(study, name):
    invalid = 0.0 if name == "combine" else 0.4  # which alone takes every instrument as valid
    for n in (150, 9600):
        each = study(draw(n, seed=0, invalid=invalid))
        bound = 3 * ak.gmm(each.model(G)).std_errors["x"]
        assert abs(AVERAGES[name](each).params["x"] - SLOPE) < bound < 4.5 / np.sqrt(n)
    assert not invalid or abs(ak.gmm(each.model(G + H)).params["x"] - SLOPE) > bound


@cache
def clustered(study, average):
    return average(study(DATA, cluster="unit"))


@each_study
@each_average
def test_copying_rows_within_their_clusters_changes_nothing(study, average):
    copied = DATA.loc[DATA.index.repeat(3)].reset_index(drop=True)
    assert_same(average(study(copied, cluster="unit")), clustered(study, average))


@each_study
@each_average
def test_the_order_of_the_rows_does_not_matter(study, average):
    shuffled = DATA.sample(frac=1, random_state=0)
    assert_same(average(study(shuffled, cluster="unit")), clustered(study, average))


@each_study
@each_average
def test_units_do_not_matter(study, average):
    units = {"x": 1e3, "w": 1e-2, "z1": 1e4, "z3": -1e-3, "y": 50}
    rescaled = DATA.assign(**{name: DATA[name] * unit for name, unit in units.items()})
    scale = units["x"] / (units["y"] if study is Linear else 1)
    assert_same(clustered(study, average), average(study(rescaled, cluster="unit")), scale)


@each_study
@each_average
def test_an_irrelevant_control_moves_the_estimate_little(study, average):
    error = ak.gmm(study(DATA).model(G)).std_errors["x"]
    larger = average(study(DATA, ["w", "noise"], cluster="unit"))
    moved = answer(larger) - answer(clustered(study, average))
    assert np.abs(moved).max() < error / 4


@each_study
@each_average
def test_whole_number_weights_are_copied_rows(study, average):
    # Centring and a scaled first step go by the row, which makes a second-order difference.
    options = {"center": False, "first_step": None}
    weighted = average(study(DATA, cluster="unit", weights="people"), **options)
    assert_same(weighted, average(study(COPIES, cluster="unit"), **options))


def test_without_clusters_weights_are_copied_rows_in_the_candidates_2sls():
    def candidates(study):
        homoskedastic = {"cov": "homoskedastic"}
        results = [
            ak.average_gmm(study.model(G), H, **homoskedastic),
            ak.doubly_robust(study.model(G), study.model(H), **homoskedastic),
            ak.average_models(study.model(G), ["w"]),
            ak.average_fits(*(ak.gmm(study.model(z), weighting="2sls") for z in (G, H))),
            ak.combine(study.model(G + H)),
        ]
        return np.vstack([result.candidates for result in results])

    assert_allclose(candidates(Linear(DATA, weights="people")), candidates(Linear(COPIES)))


@each_average
@pytest.mark.parametrize("effects", [["unit"], ["unit", "year"]], ids=str)
def test_absorbing_is_demeaning(average, effects):
    demeaned, columns = DATA.copy(), ["y", "x", "w", *G, *H]
    for name in effects:  # the panel is balanced, so one pass does it
        demeaned[columns] -= demeaned.groupby(name)[columns].transform("mean")
    absorbed = average(Linear(DATA, absorb=effects, cluster="unit"))
    assert_same(absorbed, average(Linear(demeaned, constant=False, cluster="unit")))


@each_average
@pytest.mark.parametrize("singleton", [False, True])
def test_unit_dummies_with_clusters_by_unit_are_absorbed_effects(average, singleton):
    data = draw(320, seed=1, invalid=0.1, units=40)
    data.loc[0, "unit"] = 99 if singleton else 0
    dummies = average(Linear(data, ["w", "C(unit)"], cluster="unit"))
    absorbed = average(Linear(data, absorb="unit", cluster="unit"))
    # Absorbing drops a singleton from the counts, and the two-step interval is simulated.
    assert singleton or dummies.params["x"] == pytest.approx(absorbed.params["x"], abs=1e-5)
    assert_same(dummies, absorbed, within=0.007)


@each_study
@each_average
def test_two_way_clusters_of_which_one_is_nested_are_one_way(study, average):
    nested = average(study(DATA, cluster=["row", "unit"]))
    assert_same(nested, clustered(study, average))


def series_average(data, **options):
    pair = ak.partially_linear(data, outcome="count", focus="x", series=["x", "w"], **options)
    return ak.average_fits(*pair)


def test_the_series_average_has_the_same_invariances():
    weighted = series_average(DATA, cluster="unit", weights="people", absorb="year")
    shuffled = COPIES.sample(frac=1, random_state=0)
    assert_same(weighted, series_average(shuffled, cluster="unit", absorb="year"))
    moved = DATA.assign(x=1e3 * DATA["x"] + 5, w=1990 - DATA["w"], count=DATA["count"] + 1e3)
    assert_same(series_average(DATA), series_average(moved), 1e3)


# What a column is called decides nothing.

ROLES = ["y", "x", "w", *G, *H, "union", "married", "capital", "region", "unit", "people"]
FUNCTIONS = ["sum", "mean", "exp", "log", "abs", "min", "max", "scale", "center", "poly", "lag",
             "nansum", "id"]  # fmt: skip
PREFIXES = ["", "is_", "nan", "nan_", "d_", "C", "lag_", "Intercept_", "T_"]
STEMS = ["a", "year", "state", "id", "time", "sum", "mean", "exp", "scale", "center", "const"]
SUFFIXES = ["", "1", "2", "_1", "_2", "1990", "_T", "_sq"]
column_names = st.tuples(*map(st.sampled_from, (PREFIXES, STEMS, SUFFIXES))).map("".join)


@cache
def awkward_data():
    """Clusters, two unrelated dummies, one for a single cluster, categories and missing values."""
    data, rng = draw(400, seed=2, invalid=0.1, units=40), np.random.default_rng(2)
    data["union"], data["married"] = 1.0 * (rng.random((2, 400)) < 0.3)
    data["capital"] = 1.0 * (data["unit"] == 0)
    data["region"] = rng.choice(["east", "north", "west"], 400)
    for start, name in enumerate(["y", "w", "z3", "union", "region"]):
        data.loc[start + 7 :: 67, name] = np.nan
    return data[ROLES]


def results_under(names):
    """`gmm`, every average and `adapt`, on the data with these names for the ROLES."""
    y, x, w, z1, z2, z3, z4, union, married, capital, region, unit, people = names
    data = awkward_data().set_axis(names, axis=1)
    controls = f"{w} + I({w} > 0) + {union} + {married} + {capital} + C({region})"

    def model(*instruments):
        formula = f"{y} ~ {controls} + [{x} ~ {' + '.join(instruments)}]"
        return ak.iv(formula, data, cluster=unit, weights=people)

    g, h, both = model(z1, z2), model(z3, z4), model(z1, z2, z3, z4)
    average = ak.average_gmm(g, [z3, z4])
    series = {"outcome": y, "focus": [x, union, married], "series": w, "degree": 2}
    return {
        "gmm": ak.gmm(both),
        "average_gmm": average,
        "adapt": ak.adapt(average, x),
        "doubly_robust": ak.doubly_robust(g, h),
        "multiply_robust": ak.multiply_robust([g, h]),
        "average_models": ak.average_models(g, [union, married], cov="robust"),
        "average_fits": ak.average_fits(ak.gmm(g.on_rows(both.sample.rows)), ak.gmm(both)),
        "series": ak.average_fits(*ak.partially_linear(data, **series, cluster=unit)),
        "combine": ak.combine(both),
        "combine, one by one": ak.combine([g, h], params=[x, union]),
    }


@cache
def plain_results():
    return results_under(ROLES)


def tables_of(result):
    """Those of its summary and, but for `adapt`, which has none, its table for a paper."""
    tables = list(result.report().tables.values())
    if hasattr(result, "paper_table"):
        tables += [result.paper_table().frame(), result.params.to_frame()]
    return tables


def by_role(labels, names):
    """The labels, with each column's name put back to its role."""
    roles = dict(zip(names, ROLES, strict=True))
    return [re.sub(r"\w+", lambda word: roles.get(word[0], word[0]), str(each)) for each in labels]


@pytest.mark.slow
@settings(max_examples=3, deadline=None, phases=[Phase.explicit, Phase.generate])
@given(st.lists(column_names, min_size=len(ROLES), max_size=len(ROLES), unique=True))
@example([f"is_{role}" for role in ROLES])
@example([f"nan{j}" for j in range(len(ROLES))])
@example(FUNCTIONS)
def test_renaming_the_columns_changes_no_number_and_no_row_of_a_table(names):
    renamed = results_under(names)
    for method, plain in plain_results().items():
        other = renamed[method]
        assert len(other.notes) == len(plain.notes), method
        for theirs, ours in zip(tables_of(other), tables_of(plain), strict=True):
            assert by_role(theirs.index, names) == by_role(ours.index, ROLES), method
            numbers = (table.select_dtypes("number") for table in (theirs, ours))
            assert_allclose(*numbers, rtol=1e-9, err_msg=method)
