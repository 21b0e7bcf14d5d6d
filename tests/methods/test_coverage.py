"""Intervals cover where the docs say that they do: many clusters, and strong instruments."""

import numpy as np
import pytest
from scipy import stats

import avgkit as ak
from tests.methods.averages import AVERAGES, SLOPE, Exponential, G, H, Linear, draw

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")


def assert_covers(intervals):
    """A valid 95% interval fails this once in a thousand."""
    lower, upper = np.transpose(intervals)
    assert np.sum((lower < SLOPE) & (upper > SLOPE)) >= stats.binom.ppf(0.001, len(lower), 0.95)


def interval(result):
    two_step = {"params": "x", "draws": 1000} if hasattr(result, "experiment") else {}
    return result.conf_int(**two_step).loc["x"]


def with_repeats(seed, invalid):
    """Each row four times over: an interval that overlooked the clusters would cover 67%."""
    data = draw(300, seed, invalid)
    return data.loc[data.index.repeat(4)].reset_index(drop=True)


@pytest.mark.parametrize(
    ("name", "invalid"),
    [("average_gmm", 0.2), ("average_fits", 0.2), ("doubly_robust", 0), ("combine", 0)],
)
def test_with_weights_effects_and_clusters(name, invalid):
    options = {"cluster": "row", "weights": "people", "absorb": "year"}
    studies = (Linear(with_repeats(seed, invalid), **options) for seed in range(40))
    assert_covers([interval(AVERAGES[name](study)) for study in studies])


@pytest.mark.parametrize(("name", "invalid"), [("average_gmm", 0.2), ("combine", 0)])
def test_in_a_nonlinear_model(name, invalid):
    studies = (Exponential(draw(500, seed, invalid)) for seed in range(25))
    assert_covers([interval(AVERAGES[name](study)) for study in studies])


def test_the_anderson_rubin_set_covers_with_irrelevant_trusted_instruments():
    def covers(seed):
        data = draw(200, seed, invalid=1)
        data["z1"], data["z2"] = data["noise"], data["people"]
        return SLOPE in ak.average_gmm(Linear(data).model(G), H).anderson_rubin()

    assert sum(map(covers, range(40))) >= stats.binom.ppf(0.001, 40, 0.95)
