"""The table for a paper, of every fit and average, and the attributes that maketables reads."""

import csv
import io
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS, IVGMM
from numpy.testing import assert_allclose

import avgkit as ak
from avgkit.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
ODD = [r"=1+1 $\x_1$ 5% & #co", "@β² ~ [a]^{b}", "-año <*>|\\input{x}", "average"]


def results(data, y="y", x="x", w="w", z1="z1", **options):
    g, h, ols = (
        ak.iv_from_columns(data, outcome=y, **roles, **options)
        for roles in (
            {"endogenous": [x], "controls": [w], "instruments": [z1, "z2"]},
            {"endogenous": [x], "controls": [w], "instruments": ["z3", "z4"]},
            {"controls": [w, x]},
        )
    )
    pair = ak.partially_linear(data, outcome=y, focus=x, series=w, degree=3, **options)
    return {
        "gmm": ak.gmm(g),
        "series": pair.series,
        "average_gmm": ak.average_gmm(g, ["z3"]),
        "doubly_robust": ak.doubly_robust(g, h),
        "multiply_robust": ak.multiply_robust([g, h]),
        "average_models": ak.average_models(g, [w]),
        "average_fits": ak.average_fits(ak.gmm(g), ak.gmm(ols)),
        "series average": ak.average_fits(*pair),
        "combine": ak.combine(g),
    }


def read(text):
    return pd.read_csv(io.StringIO(text), index_col=0, dtype=str).map(float)  # every digit


def test_the_numbers_are_linearmodels(wage_model, mroz):
    result = ak.average_gmm(wage_model, "huseduc", center=False)
    table, data = read(result.to_csv()), mroz.dropna(subset="lwage")
    formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc{}]"
    safe = IVGMM.from_formula(formula.format(""), data).fit()
    rows = ["educ", "J statistic", "J p-value", "Observations"]
    expected = [safe.params["educ"], safe.j_stat.stat, safe.j_stat.pval, 428]
    assert_allclose(table.loc[rows, "conservative"], expected)
    for name, more in [("conservative", ""), ("aggressive", " + huseduc")]:
        fit = IV2SLS.from_formula(formula.format(more), data)
        stage = fit.fit(cov_type="unadjusted", debiased=True).first_stage.diagnostics
        share, count = stage.loc["educ", "partial.rsquared"], 2 + bool(more)
        expected = share / (1 - share) * (428 - 3 - count) / count
        assert table.loc["First-stage F, educ", name] == pytest.approx(expected)
    assert_allclose(table.loc["educ (std. error)"].iloc[:2], result.candidate_std_errors["educ"])
    assert_allclose(table.loc["Weight in the average"].iloc[:2], result.weights)
    ends = table.loc[["educ (lower 95%)", "educ (upper 95%)"], "average"]
    assert_allclose(ends, result.conf_int().loc["educ"])


def test_latex_is_set_as_journals_set_it(wage_model):
    result = ak.average_gmm(wage_model, "huseduc")
    lines = result.to_latex(["educ", "Intercept"], digits=3).splitlines()
    assert lines[2:8] == [
        r" & \multicolumn{3}{c}{Outcome: lwage} \\",
        r" & conservative & aggressive & average \\",
        r"\hline",
        r"educ & 0.061 & 0.080 & 0.073 \\",
        r" & (0.033) & (0.022) & $[-0.011, 0.148]$ \\",
        r"Intercept & 0.048 & $-0.185$ & $-0.099$ \\",
    ]
    assert r"Weight in the average & 0.370 & 0.630 &  \\" in lines
    assert "$[-0.00188, 0.00007]$" in result.to_latex() and "exper" not in "".join(lines)
    tiny = ak.average_published(1e-9, 2e-9, np.diag([4e-18, 1e-18])).to_latex()
    assert r"b1 & $1.000\times10^{-9}$" in tiny
    with pytest.raises(InputError, match="Did you mean 'educ'"):
        result.to_latex("edu")


def test_every_result_names_its_outcome_effects_clusters_and_weights(iv_data, tmp_path):
    data = iv_data.assign(people=1.0 + iv_data.index % 3)
    for name, result in results(data, cluster="group", absorb="kind", weights="people").items():
        text = result.to_csv(tmp_path / "table.csv")
        table = pd.read_csv(tmp_path / "table.csv", index_col=0)
        assert_allclose(table, read(text))
        own = table.iloc[:, -1]
        assert own["x"] == pytest.approx(result.params["x"], rel=1e-12), name
        assert (own["Observations"], own["Clusters of group"]) == (400, 40)
        assert {"Outcome: y", "Fixed effects: kind", "Rows are weighted by people."} <= {*own.index}
        assert table.loc["x (std. error)"].notna().any(), name
        assert np.isfinite(own.get("x (lower 95%)", np.nan)) == (
            name not in ("average_models", "multiply_robust")
        )
        if "series" not in name:
            assert table.loc["First-stage F, x"].max() > 10, name
            assert table.loc["J p-value"].notna().any(), name
        latex = result.to_latex()
        assert all(part in latex for part in ("{Outcome: y}", "kind & Yes", "group & 40", "people"))
        assert result.__maketables_depvar__ == "y"
        assert result.__maketables_fixef_string__ == "kind"
        assert result.__maketables_vcov_info__["clustervar"] == "group"
        assert [result.__maketables_stat__(key) for key in ("N", "n_clusters", "r2")] == [
            400, 40, None
        ]  # fmt: skip
        assert result.__maketables_coef_table__["b"].equals(result.params.rename("b"))


def test_maketables_gets_no_standard_error_that_is_not_valid(wage_model):
    fit, result = ak.gmm(wage_model), ak.average_gmm(wage_model, "huseduc")
    table = fit.__maketables_coef_table__
    assert_allclose(table[["b", "se", "p"]].T, [fit.params, fit.std_errors, fit.pvalues])
    table = result.__maketables_coef_table__
    assert table[["se", "t", "p"]].isna().all(axis=None)
    assert_allclose(table[["ci95l", "ci95u"]], result.conf_int())
    assert result.__maketables_stat__("Weight on aggressive") == result.weight


def test_dummies_without_a_covariance_stay_out_unless_asked_for(iv_data):
    model = ak.iv("y ~ w + C(group) + [x ~ z1 + z2]", iv_data, cluster="group")
    averages = ak.average_gmm(model, "z3"), ak.combine(model), ak.average_models(model, "w")
    for result in (ak.gmm(model), *averages):
        assert result.paper_table().params == ["w", "x"]
        assert list(result.__maketables_coef_table__.index) == ["w", "x"]
        table = result.paper_table("C(group)[T.1]")
        assert "C(group)[T.1]" in table.frame().index and "do not hold" in table.csv()


def test_published_numbers_make_a_table_without_rows():
    table = read(ak.average_published(0.1, 0.06, [[16e-4, 1e-4], [1e-4, 1e-4]]).to_csv())
    assert_allclose(table.loc["b1 (std. error)"], [0.04, 0.01, np.nan])
    assert "Observations" not in table.index


@pytest.fixture
def oddly_named(iv_data):
    names = dict(zip(["y", "x", "w", "z1"], ODD, strict=True))
    return results(iv_data.rename(columns=names), **names)


def test_no_name_becomes_a_spreadsheet_formula_or_hides_a_column(oddly_named):
    for result in oddly_named.values():
        rows = list(csv.reader(io.StringIO(result.to_csv())))
        words = [*rows[0], *(row[0] for row in rows)]
        assert "'" + ODD[1] in words and not any(re.match(r"\s*[=+@-]", word) for word in words)
        assert r"\input" not in result.to_latex()
    assert oddly_named["combine"].paper_table().frame().shape[1] == 3


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_with_no_package(oddly_named, tmp_path):
    body = "\n\\newpage\n".join(result.to_latex() for result in oddly_named.values())
    source = f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}"
    (tmp_path / "tables.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "tables.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]


@pytest.mark.parametrize("average", [ak.average_fits, lambda *fits: ak.combine(fits)])
def test_the_first_fits_weights_and_effects_do_not_label_the_others(iv_data, average):
    data = iv_data.assign(size=1 + iv_data["z4"] ** 2)
    first = ak.gmm(ak.iv("y ~ w + [x ~ z1]", data, weights="size", absorb="group"))
    result = average(first, ak.gmm(ak.iv("y ~ w + [x ~ z2]", data)))
    rows = {name: fact for name, fact in result.facts().items() if name.startswith("Rows")}
    assert list(rows.values()) == ["400, weighted by size, with effects of group", "400"]
    assert all(f"{name}: {fact}." in result.to_csv() for name, fact in rows.items())
    assert "Rows are weighted" not in result.to_csv()
    assert result.__maketables_fixef_string__ is None


def test_a_table_names_each_candidates_instruments_or_terms(iv_data):
    g, h = (ak.iv(f"y ~ w + kind + [x ~ {z}]", iv_data) for z in ("z1 + z2", "z3 + z4"))
    short = ak.gmm(ak.iv("y ~ w + [x ~ z1 + z2]", iv_data))
    expected = [
        (ak.average_gmm(g, "z3"), "Instruments: z1, z2 & Yes & Yes &", "z3 & No & Yes &"),
        (ak.doubly_robust(g, h), "z1, z2 & Yes & No & Yes &", "z3, z4 & No & Yes & Yes &"),
        (ak.combine([g, h]), "z1, z2 & Yes & No &", "z3, z4 & No & Yes &"),
        (ak.average_models(g, ["w", "kind"]), "terms: w & Yes & Yes &", "kind & Yes & No &"),
        (ak.average_fits(ak.gmm(g), short), "z1, z2 & Yes & Yes &", "regressors: kind{[}T.b{]},"),
    ]
    for result, *rows in expected:
        assert all(row in result.to_latex() for row in rows), result.to_latex()
    assert "Instruments of aggressive: z1, z2, z3" in expected[0][0].to_csv()


def test_labels_and_notes(wage_model):
    result = ak.average_gmm(wage_model, "huseduc")
    labels = {"educ": "Schooling & $", "lwage": "Log wage", "huseduc": "Husband's", "other": "?"}
    latex = result.to_latex(labels=labels | {"average": "(3)"}, notes=False)
    assert r"Schooling \& \$ & 0.0611" in latex and r"First-stage F, Schooling \& \$" in latex
    assert "Outcome: Log wage" in latex and "Husband's & No & Yes" in latex and "& (3)" in latex
    assert not re.search(r"\beduc|lwage|footnotesize", latex)
    with pytest.raises(InputError, match="two coefficients the same name"):
        result.to_latex(labels={"exper": "educ"})
    with pytest.raises(InputError, match="labels must map"):
        result.to_latex(labels=["Schooling"])


@pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
def test_each_caution_is_printed_once_and_for_a_papers_reader(iv_data):
    data = iv_data.assign(group=iv_data.index % 12, a=np.cos(iv_data.index), b=iv_data.index % 7)
    g, h = (ak.iv(f"y ~ w + [x ~ {z}]", data, cluster="group") for z in ("a + b", "z3 + z4"))
    for result in (ak.gmm(g), ak.average_gmm(g, "z3"), ak.doubly_robust(g, h), ak.combine(g)):
        small_print = " ".join(result.paper_table().remarks)
        assert small_print.count("Few clusters") == small_print.count("are weak") == 1
        assert "=" not in small_print and result.to_latex().count("footnotesize") <= 9
        assert "Anderson-Rubin set, x" in result.to_latex()


def test_least_squares_is_called_that(iv_data):
    model = ak.iv("y ~ x + w", iv_data)
    for result in (ak.gmm(model, weighting="2sls"), ak.average_models(model, "w")):
        assert "2SLS" not in result.summary() + result.to_latex()
