"""What Shi's averages and the partially linear fits say of themselves."""

import warnings

import numpy as np
import pandas as pd
import pytest

import avgkit as ak
from avgkit.errors import AvgkitWarning, WeakInstrumentsWarning

ROLES = {"outcome": "y", "focus": "x", "series": ["x", "z"]}


def ordinary(seed=0, n=500):
    x, z, error = np.random.default_rng(seed).standard_normal((3, n))
    return pd.DataFrame({"x": x, "z": z, "y": x + 0.3 * z + error, "state": np.arange(n) % 50})


def doubts(result):
    return [note.kind for note in result.notes if note.doubts]


def test_the_library_s_own_pair_is_never_asked_its_order_and_a_swapped_one_always():
    saves_nothing = 0
    for seed in range(12):
        series, parametric = ak.partially_linear(ordinary(seed), **ROLES, degree=2)
        result = ak.average_fits(series, parametric)
        assert not doubts(result) and not doubts(ak.adapt(result))
        saves_nothing += result.weight == 0
        with pytest.warns(AvgkitWarning, match="robust one first"):
            assert doubts(ak.average_fits(parametric, series)) == ["swapped"]
    assert saves_nothing


def test_least_squares_before_two_stages_is_told(iv_data):
    two_stages, least = (ak.gmm(ak.iv(f"y ~ w + {x}", iv_data)) for x in ("[x ~ z1]", "x"))
    assert not doubts(ak.average_fits(two_stages, least))
    with pytest.warns(AvgkitWarning, match="robust one first"):
        assert doubts(ak.average_fits(least, two_stages)) == ["swapped"]


def test_effects_that_make_the_robust_fit_the_more_precise_are_no_swap():
    data = ordinary()
    data["y"] += 3 * np.cos(data["state"])
    within, pooled = (
        ak.gmm(ak.iv("y ~ x", data, absorb=effect, cluster="state")) for effect in ("state", None)
    )
    assert within.std_errors["x"] < pooled.std_errors["x"] / 1.5
    assert not doubts(ak.average_fits(within, pooled))


def test_a_treatment_in_one_cluster_is_told_once_at_each_step():
    data = ordinary().assign(x=lambda frame: frame["x"] * (frame["state"] == 0))
    with pytest.warns(AvgkitWarning, match="count for about 1") as caught:
        pair = ak.partially_linear(data, outcome="y", focus="x", series="z", cluster="state")
    result = ak.average_fits(*pair)  # the fits have warned already
    assert len(caught) == 1 and doubts(result) == ["few-clusters"]
    assert result.effective_clusters == pytest.approx(1, abs=0.2)
    assert all("Effective number of clusters" in each.summary() for each in (*pair, result))


def test_many_terms_are_told_with_advice_that_ends_the_note():
    with pytest.warns(AvgkitWarning, match="cov='HC2'"):
        pair = ak.partially_linear(ordinary(n=100), **ROLES, degree=4)
    assert [doubts(fit) for fit in pair] == [["many-parameters"], []]
    (note,) = (note for note in ak.average_fits(*pair).notes if note.doubts)
    assert "cov=" not in note  # average_fits takes none
    mended = ak.partially_linear(ordinary(n=100), **ROLES, degree=4, cov="HC2")
    assert not doubts(ak.average_fits(*mended))


def test_only_the_robust_fit_s_j_test_is_a_note(iv_data):
    data = iv_data.assign(y=iv_data["y"] + iv_data["z3"])
    valid, invalid = (ak.gmm(ak.iv(f"y ~ w + [x ~ {z}]", data)) for z in ("z1", "z1 + z2 + z3"))
    assert doubts(invalid) == ["rejected"] and not doubts(ak.average_fits(valid, invalid))
    assert doubts(ak.average_fits(invalid, ak.gmm(ak.iv("y ~ w + x", data)))) == ["rejected"]


def test_the_bootstrap_keeps_the_notes_of_a_single_fit():
    def weak(frame):
        return ak.gmm(ak.iv("y ~ [x ~ z]", frame))

    with pytest.warns(WeakInstrumentsWarning):
        result = ak.average_bootstrap(
            weak, lambda f: {"x": f["y"].cov(f["x"])}, ordinary(), reps=20
        )
    assert doubts(result) == ["weak-instruments"]


def test_the_bootstrap_weighs_its_clusters_by_their_sizes():
    data = ordinary().assign(state=np.maximum(np.arange(500) - 450, 0))
    estimators = (lambda f: f["y"].iloc[::2].mean()), (lambda f: f["y"].mean())
    with pytest.warns(AvgkitWarning, match="count for about 1"):
        result = ak.average_bootstrap(*estimators, data, cluster="state", reps=20)
    assert result.effective_clusters == pytest.approx(500**2 / (451**2 + 49))


@pytest.mark.parametrize(
    "names",
    [
        ("const", "1", "is_a", "is_b", "0"),
        ("params", "nobs", "robust", "average", "index"),
        ("z", "x", "firm_1", "firm_2", "x:z"),
    ],
)
@pytest.mark.parametrize("absorbed", [False, True])
def test_no_name_changes_a_number(names, absorbed):
    data = ordinary(n=250)
    data = data.assign(a=1.0 * (data["y"].rank() % 3 == 0), b=1.0 * (data["x"].rank() % 4 == 0))

    def numbers(x, z, a, b, state):
        frame = data.rename(columns={"x": x, "z": z, "a": a, "b": b, "state": state})
        rows = {"cluster": state, "absorb": state if absorbed else None}
        pair = ak.partially_linear(
            frame, outcome="y", focus=[x, a], series=[x, z], controls=b, degree=3, **rows
        )
        result = ak.average_fits(*pair)
        return [*result.params, result.weight, ak.adapt(result, result.params.index[0]).estimate]

    with warnings.catch_warnings(action="ignore", category=AvgkitWarning):
        assert numbers(*names) == pytest.approx(numbers("x", "z", "a", "b", "state"))
