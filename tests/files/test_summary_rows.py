"""Totals and other summary rows are found by label or by value, and ordinary rows are not."""

import numpy as np
import pandas as pd
import pytest

import avgkit as ak

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")

RNG = np.random.default_rng(0)
EXACT = pd.DataFrame(
    {"y": RNG.normal(size=24), "x": RNG.lognormal(3, 1, 24), "n": RNG.integers(1, 90, 24)}
)
DATA = EXACT.round(2)
DATA.insert(0, "firm", [f"F{row}" for row in range(24)])
SUM, MEAN = DATA[list(EXACT)].sum(), DATA[list(EXACT)].mean()


def row(values, label=None):
    return pd.DataFrame([{"firm": label, **dict(values)}])


def found(*parts, after=""):
    """The positions of the rows that are taken for summaries."""
    text = pd.concat(parts).to_csv(index=False, float_format="%.12g") + after
    return [line - 2 for line in ak.read_table(text.encode()).attrs.get("summary_rows", [])]


def by_group(label, first=False):
    groups = [DATA[start : start + 6] for start in range(0, 24, 6)]
    pairs = [(group, row(group[list(EXACT)].sum(), label)) for group in groups]
    return [part for pair in pairs for part in (pair[::-1] if first else pair)]


STATISTICS = [
    row(DATA[list(EXACT)].agg(name).round(2), label)
    for name, label in [
        ("min", "Min"),
        ("max", "Max"),
        ("mean", "Mean"),
        ("std", "SD"),
        ("count", "N"),
    ]
]
FORMS = {
    "sums": ([DATA, row(SUM)], [24]),
    "sums under an ordinary name": ([DATA, row(SUM, "EU27")], [24]),
    "sums of unrounded terms": ([DATA, row(EXACT.sum().round(2))], [24]),
    "one sum": ([DATA, row(SUM[["n"]])], [24]),
    "no labels at all": ([DATA[["x", "n"]], row(SUM)[["x", "n"]]], [24]),
    "a sum, a mean and a ratio": ([DATA, row({"y": 0.31, "x": SUM["x"], "n": MEAN["n"]})], [24]),
    "means": ([DATA, row(MEAN)], [24]),
    "rounded means": ([DATA, row(MEAN.round(2))], [24]),
    "sums, then means": ([DATA, row(SUM), row(MEAN.round(1))], [24, 25]),
    "five statistics": ([DATA, *STATISTICS], [24, 25, 26, 27, 28]),
    "a label alone": ([DATA, row(SUM * 1.1, "Insgesamt")], [24]),
    "a weighted average": ([DATA, row(MEAN * 1.1, "OECD average")], [24]),
    "a label among years": ([DATA.assign(firm=range(2000, 2024)), row(SUM, "Total")], [24]),
    "sums on top": ([row(SUM, "World"), DATA], [0]),
    "subtotals": (by_group(None), [6, 13, 20, 27]),
    "subtotals and a total": ([*by_group("Region total"), row(SUM)], [6, 13, 20, 27, 28]),
    "subtotals of one row, and rounded": (
        [
            *(DATA[:1], row(DATA.iloc[0][1:], "Malta total")),
            *(DATA[1:9], row(DATA[1:9][list(EXACT)].sum() * 1.001, "Spain total")),
            *(DATA[9:], row(DATA[9:][list(EXACT)].sum() * 0.999, "Total for Italy")),
        ],
        [1, 10, 26],
    ),
    "subtotals on top": (by_group("Region", first=True), [0, 7, 14, 21]),
    "labelled totals of rates": ([DATA[:3], row(MEAN, "Total"), DATA[3:]], [3]),
    "a person called Max": ([DATA, row(MEAN * 3, "Max")], []),
    "zeros under residuals": ([(EXACT - EXACT.mean()).round(6), row(SUM * 0)[list(EXACT)]], []),
    "an answer": ([DATA.assign(firm=["good", "average"] * 12)], []),
    "a company": ([DATA[:9], row(MEAN * 3, "Total Energies"), DATA[9:]], []),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("after", ["", "\nSource: a survey\n"], ids=["", "source"])
def test_each_form_is_found(form, after):
    parts, expected = FORMS[form]
    assert found(*parts, after=after) == expected


def test_the_advice_keeps_the_rows_that_are_already_skipped():
    text = pd.concat([DATA[:1], DATA, row(SUM)]).to_csv(index=False)
    assert "skip_rows=[2, 27]" in ak.read_table(text.encode(), skip_rows=[2]).attrs["notes"][0]


def test_ordinary_tables_raise_no_alarm():
    rng = np.random.default_rng(1)
    draws = [
        lambda shape: rng.integers(0, 2, shape),
        lambda shape: rng.integers(1, 6, shape),
        lambda shape: rng.poisson(0.7, shape),
        lambda shape: rng.normal(size=shape).round(1),
        lambda shape: np.sort(rng.lognormal(0, 2, shape).round(2), axis=0),
    ]
    shapes = [(rows, columns) for rows in (4, 12, 150) for columns in (1, 2, 5, 12)]
    tables = [pd.DataFrame(draw(shape)).add_prefix("x") for draw in draws for shape in shapes]
    tables += [ak.datasets.load(name).iloc[:300] for name in ak.datasets.CREDITS]
    assert [found(table) for table in tables] == [[]] * len(tables)


def test_a_total_is_found_among_the_other_rows():
    assert found(DATA[:15], row(SUM, "EU27"), DATA[15:]) == [15]
    long = DATA.assign(firm=np.repeat(list("ABCDXY"), 4), year=np.tile(range(2000, 2004), 6))
    world = long.groupby("year", as_index=False).sum().assign(firm="World")
    assert found(long[:16], world, long[16:]) == [16, 17, 18, 19]
    assert found(long) == []


def test_a_stata_file_has_its_total_found_and_skipped(tmp_path):
    pd.concat([DATA, row(SUM, "")]).to_stata(path := tmp_path / "a.dta", write_index=False)
    assert "Observation 25 holds the sums" in ak.read_table(path).attrs["notes"][0]
    kept = ak.read_table(path, skip_rows=[25])
    assert np.allclose(kept[list(EXACT)], DATA[list(EXACT)])
    assert not kept.attrs["notes"]
    assert ak.read_table(path, skip_rows=[30]).attrs["summary_rows"] == [25]


EUROPE, WIDER = ["Germany", "France", "Malta"], ["India", "Kenya", "South Africa", "United States"]


@pytest.mark.parametrize(
    ("countries", "groups"),
    [
        (EUROPE, ["EU27"]),
        (EUROPE, ["EU-28", "Euro area (19 countries)", "OECD - Total"]),
        (EUROPE, ["European Union - 27 countries (from 2020)"]),
        (["A,PC,DE", "A,PC,FR", "A,PC,EL"], ["A,PC,EU27_2020", "A,PC,EA19"]),
        (["DEU", "JPN", "USA"], ["OECD", "G20"]),
        (WIDER, ["World", "South Asia", "Sub-Saharan Africa", "Low income", "Other small states"]),
        ([*WIDER, "Central African Republic", "Other Asia", "Rest of the world"], ["World"]),
        (["Euro area", "Japan", "United States"], []),  # none includes another
        (["Germany", "France", "Asia", "Africa"], []),  # places of birth
        (["World", "Sport", "Business"], []),
        (["OECD", "non-OECD"], []),
        (["EA10", "EA11", "G7"], []),
    ],
)
def test_groups_among_countries_are_found_by_name(countries, groups):
    names = np.resize(sorted(countries + groups), 24)
    assert found(DATA.assign(firm=names)) == np.flatnonzero(np.isin(names, groups)).tolist()


@pytest.mark.parametrize("name", ["Somme", "Soma", "All Saints", "Total Energies", "Mean Green"])
def test_a_name_at_the_end_is_a_total_only_by_its_values(name):
    ordinary = row(DATA.iloc[5][1:], name)
    assert found(DATA, ordinary) == found(DATA, ordinary, row(DATA.iloc[2][1:], "Tarn")) == []
    assert found(DATA, row(SUM, name)) == found(DATA, row(SUM * 1.1, name)) == [24]


def test_a_label_with_ordinary_rows_after_it_is_no_total():
    assert found(DATA[:-1], row(DATA.iloc[5][1:], "Average"), DATA[-1:]) == []


@pytest.mark.parametrize("imputed", [["y"], ["y", "x"]])
def test_a_row_with_imputed_means_is_no_total(imputed):
    filled = row(dict(DATA.iloc[5][1:]) | dict(MEAN[imputed]), "F24")
    assert found(DATA, filled) == found(filled, DATA) == []
