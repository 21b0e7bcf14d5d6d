import gc
import os
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import avgkit as ak
from tests import browser as driver

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
os.environ["PYTHONSTARTUP"] = str(Path(__file__).with_name("kernel_startup.py"))

# Kinds of test that are slow for every method. Any other slow test carries the marker itself.
SLOW = [
    "notebooks/*",
    "tests/methods/*/test_figures.py::*",
    "tests/methods/*/test_lesson.py::*",
    "tests/methods/*/test_simulation.py::*",
    "tests/methods/*/test_*stud*.py::*",
    "tests/methods/test_coverage.py::*",
    "tests/live/test_explorers.py::test_extremes_*",
    "tests/released/test_stored.py::*",
    "tests/test_lessons.py::test_each_check_*",
    "tests/test_lessons.py::test_examples_*",
    "tests/*::test_reproduce_writes_*",
    "tests/*::test_*_cover*",
    "tests/*::test_*_brute_force*",
    "tests/*::test_*dask*",
    "tests/files/test_long_files.py::*",
    "tests/methods/test_invariance.py::*",
    "tests/methods/semiparametric/test_estimator.py::test_bootstrap_*",
    "tests/methods/semiparametric/test_estimator.py::test_design_*",
    "tests/own_data/test_state.py::test_awkward_names_*",
    "tests/released/test_pickles.py::*",
    "tests/serving/test_site.py::*",
]


def add_markers(item):
    if any(fnmatch(item.nodeid, pattern) for pattern in SLOW):
        item.add_marker("slow")
    fixtures = getattr(item, "fixturenames", ())  # a notebook's cell has none
    if "browser" in fixtures:
        item.add_marker("browser")
    if "demo" in fixtures:
        item.add_marker("server")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        add_markers(item)


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk through all the libraries and tests


@pytest.fixture
def mroz():
    return ak.datasets.load("mroz")


@pytest.fixture
def wage_model(mroz):
    return ak.iv("lwage ~ exper + expersq + [educ ~ motheduc + fatheduc]", mroz)


@pytest.fixture
def iv_data():
    """One endogenous regressor x, a control w, valid instruments z1 to z4, and groups."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((400, 5)), columns=["w", "z1", "z2", "z3", "z4"])
    error = rng.standard_normal(400) * (1 + 0.3 * data["z1"].abs())
    data["x"] = 0.6 * data.sum(axis=1) + 0.5 * error + rng.standard_normal(400)
    data["y"] = 1 + data["w"] + 2 * data["x"] + error
    return data.assign(group=np.arange(400) % 40, kind=rng.choice(["a", "b", "c"], 400))


@pytest.fixture(scope="module")
def browser():
    """Chromium. Where there is none the test skips, unless AVGKIT_REQUIRE_BROWSER is set."""
    if driver.chromium_path(bare=True) is None:
        reason = "no Chromium on PATH or in AVGKIT_CHROMIUM"
        (pytest.fail if os.environ.get("AVGKIT_REQUIRE_BROWSER") else pytest.skip)(reason)
    # Without smooth scrolling, a key's scroll is over at once.
    with driver.chromium("--disable-smooth-scrolling", bare=True) as running:
        yield running


@pytest.fixture(scope="session")
def shared_demo():
    with driver.Server("demo", "--preheat", "0") as server:
        yield server


@pytest.fixture(scope="module")
def demo(shared_demo):
    """`avgkit demo`, started once for all the files. Other pages' kernels may still be running."""
    earlier = len(shared_demo.log)
    yield shared_demo
    log = shared_demo.log[earlier:]
    assert "Traceback" not in log, log
