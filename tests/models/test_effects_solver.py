"""Several absorbed effects, in a forked worker and when the solver gives up."""

import subprocess
import sys

import numpy as np
import pytest
import within

import avgkit as ak
from avgkit.errors import ConvergenceError
from avgkit.models import effects_solver

FORKED = """
import multiprocessing, numpy as np, pandas as pd, avgkit as ak

def slope(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.integers(1, 50, (20000, 3)), columns=["a", "b", "people"])
    data["x"] = rng.normal(size=20000) + data["a"] - data["b"]
    data["y"] = data["x"] + data["b"] + rng.normal(size=20000)
    return ak.gmm(ak.iv("y ~ x", data, absorb=["a", "b"], weights="people")).params["x"]

first = slope(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(first, pool.apply_async(slope, [0]).get(120))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_forked_worker_gives_the_parents_estimate():
    parent, child = map(float, subprocess.check_output([sys.executable, "-c", FORKED]).split())
    assert child == pytest.approx(parent, rel=1e-9)


@pytest.mark.parametrize("forked", [False, True])
def test_a_solver_that_is_cut_short_says_so(forked, iv_data, monkeypatch):
    monkeypatch.setattr(effects_solver, "_threads_are_lost", forked)
    monkeypatch.setattr(effects_solver, "MAX_ITERATIONS", 1)
    data = iv_data.assign(other=np.random.default_rng(0).integers(30, size=400))
    with pytest.raises(ConvergenceError, match="could not be taken out"):
        ak.iv("y ~ x", data, absorb=["group", "kind", "other"])


def test_a_solver_that_diverges_says_so(iv_data, monkeypatch):
    class Diverging:
        def __init__(self, *_):
            pass

        def solve(self, *_):
            raise RuntimeError("subdomain solve failed")

    monkeypatch.setattr(within, "Solver", Diverging)
    with pytest.raises(ConvergenceError, match="could not be taken out"):
        ak.iv("y ~ x", iv_data, absorb=["group", "kind"])
