import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import avgkit as ak
from tests import browser as driver

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if "browser" in getattr(item, "fixturenames", ()):  # a notebook's cell has no fixtures
        item.add_marker("browser")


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
    if driver.chromium_path() is None:
        reason = "no Chromium on PATH or in AVGKIT_CHROMIUM"
        (pytest.fail if os.environ.get("AVGKIT_REQUIRE_BROWSER") else pytest.skip)(reason)
    with driver.chromium() as running:
        yield running
