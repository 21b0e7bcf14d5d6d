"""Every estimator goes through every check. The whole grid is benchmarks/interval_coverage.py."""

import inspect
import re
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import avgkit as ak
from avgkit.checks.review import CHECKS
from avgkit.notes import KINDS, Note, of_kind
from benchmarks import coverage_designs as designs
from benchmarks.interval_coverage import cells, misses


def _rivals(study):
    return [study.model(study.trusted), study.model(study.doubtful)]


def _average_gmm(study):
    return ak.average_gmm(study.model(study.trusted), study.doubtful, **study.options)


def _fits(study):
    return [ak.gmm(study.model(z), **study.options) for z in (study.trusted, study.instruments)]


def _multiply_robust(study):
    """It has no interval, and so no small-sample correction."""
    options = {key: value for key, value in study.options.items() if key != "small_sample"}
    return ak.multiply_robust(_rivals(study), **options)


ESTIMATORS = {
    "gmm": lambda s: ak.gmm(s.model(), **s.options),
    "average_gmm": _average_gmm,
    "adapt": lambda s: partial(ak.adapt, _average_gmm(s), "x"),
    "average_fits": lambda s: partial(ak.average_fits, *_fits(s), params="x"),
    "doubly_robust": lambda s: ak.doubly_robust(*_rivals(s), params="x", **s.options),
    "multiply_robust": _multiply_robust,
    "average_models": lambda s: ak.average_models(
        s.model(), s.controls[:1], **{"cov": "robust", "weighting": "two-step"} | s.options
    ),
    "combine": lambda s: ak.combine(s.model(), **s.options),
}


def changed(draw, change=None, **options):
    def drawn(rng):
        study = draw(rng)
        data = change(study.data) if change else study.data
        return replace(study, data=data, options=study.options | options)

    return drawn


def balanced(data):
    """Errors that sum to zero in every unit and year make a two-way variance negative."""
    error = data["y"] - data["x"]
    for by in ("unit", "year"):
        error -= error.groupby(data[by]).transform("mean")
    return data.assign(y=data["x"] + error)


fifty = partial(designs.clustered, sizes=[15] * 50)
TROUBLES = {
    "rejected": designs.invalid,
    "weak-instruments": partial(designs.endogenous, count=4, strength=0.03),
    "many-instruments": partial(designs.endogenous, count=60, strength=0.13),
    "units-matter": changed(
        designs.plain, lambda d: d.assign(z0=1e3 * d["z0"]), first_step="identity"
    ),
    "ignored-clusters": changed(fifty, cov="homoskedastic"),
    "few-clusters": partial(designs.reform, reformed=2),
    "mended-covariance": changed(partial(designs.two_way, side=16, shared=0), balanced),
    "lone-dummy": changed(fifty, lambda d: d.assign(c0=1.0 * (d["group"] == 0))),
    "many-parameters": designs.short_panel,
    "uneven-weights": partial(designs.weighted, spread=3),
    "dominant-rows": partial(designs.skewed, count=20),
    "several-series": changed(designs.plain, lambda d: d.assign(firm=d.index // 50), cov="hac"),
    "persistent": partial(designs.persistent, rho=0.9),
}


def test_each_check_has_its_trouble():
    assert {check.__name__.replace("_", "-") for check in CHECKS} == set(TROUBLES)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("kind", TROUBLES)
def test_an_estimator_tells_of_a_trouble_once(kind, name):
    study = TROUBLES[kind](np.random.default_rng(0))
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = ESTIMATORS[name](study)
        if callable(result):  # what it was given has had its own warnings
            caught.clear()
            result = result()
    assert all(isinstance(note, Note) for note in result.notes)
    if (name, kind) == ("average_fits", "ignored-clusters"):  # it makes a covariance of its own
        assert "cluster-robust" in result.summary() and not of_kind(result.notes, kind)
        return
    if name.endswith("_robust") and kind == "rejected":  # one rival may well be wrong
        kind = "all-rejected"
    (note,) = of_kind(result.notes, kind)
    assert len({str(each.message) for each in caught}) == len(caught)
    if name not in ("adapt", "average_fits"):  # those pass on the advice for their inputs' calls
        assert (note in [str(each.message) for each in caught]) == bool(KINDS[kind].warning)
        advised = {word for each in result.notes for word in re.findall(r"(\w+)=", each.advice)}
        assert advised <= set(inspect.signature(getattr(ak, name)).parameters)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_summary_weighs_the_clusters(name):
    with warnings.catch_warnings(action="ignore"):
        result = ESTIMATORS[name](designs.reform(np.random.default_rng(0), reformed=3))
        summary = (result() if callable(result) else result).summary()
    assert 2.5 < float(re.search(r"Effective number of clusters: ([\d.]+)", summary)[1]) < 5


@pytest.mark.slow
@pytest.mark.parametrize("design", ["a reform in 1 of 50 states", "20 skewed instruments"])
def test_intervals_that_fail_do_not_fail_in_silence(design):
    table = cells(design, 20, ["gmm", "average_gmm", "doubly_robust", "combine"])
    assert table["covers"].min() < 0.85
    assert not misses(design, table)


@pytest.mark.slow
def test_ordinary_data_are_seldom_doubted():
    """A rate of one in ten fails this once in a hundred."""
    table = cells("500 rows", 30, ["gmm", "average_gmm", "adapt", "doubly_robust", "combine"])
    assert (30 * table["noted"]).round().max() <= 7


def test_the_docs_list_every_kind():
    page = (Path(__file__).parents[2] / "docs" / "notes.md").read_text(encoding="utf-8")
    cells = re.findall(r"^\| (`.*?) \|", page, re.M)
    assert sorted(re.findall("[a-z-]+", " ".join(cells))) == sorted(KINDS)
