"""What must not switch double robustness off in silence: clusters, controls, rejected models."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import avgkit as ak
from avgkit.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")
REAL_WEIGHT = "holds real weight"


def sample(seed, n=2000, controls=0, spoil=0.15):
    """G is right, and H's instruments enter the outcome."""
    rng = np.random.default_rng(seed)
    z, (e, v) = rng.standard_normal((n, 4)), rng.standard_normal((2, n))
    x = z @ [0.4, 0.4, 0.5, 0.1] + 0.5 * e + v
    data = pd.DataFrame(z, columns=["g1", "g2", "h1", "h2"])
    data = data.assign(x=x, y=x + e + spoil * (z[:, 2] + z[:, 3]), unit=np.arange(n))
    return data.join(pd.DataFrame(rng.standard_normal((n, controls))).add_prefix("c"))


def rivals(data, **options):
    roles = {"outcome": "y", "endogenous": ["x"], "controls": list(data.filter(regex=r"^c\d"))}
    sets = ["g1", "g2"], ["h1", "h2"]
    return [ak.iv_from_columns(data, **roles, instruments=each, **options) for each in sets]


def general(data, **options):
    def model(names):
        def moments(theta, data):
            residual = data["y"] - np.exp(theta["b"]) * data["x"]
            return data[names].to_numpy() * residual.to_numpy()[:, None]

        return ak.moments(moments, data, start={"b": 0.0}, **options)

    return model(["g1", "g2"]), model(["h1", "h2"])


@pytest.mark.parametrize("models", [rivals, general])
@pytest.mark.parametrize("options", [{}, {"tau": 0.6}, {"transform": np.log1p}])
def test_copying_rows_within_clusters_changes_nothing(models, options):
    data = sample(3, n=400, spoil=0.25)
    copies = models(data.loc[data.index.repeat(7)].reset_index(drop=True), cluster="unit")
    once, often = (ak.doubly_robust(*pair, **options) for pair in (models(data), copies))
    for name in ("params", "std_errors", "weights", "objectives"):
        np.testing.assert_allclose(getattr(often, name), getattr(once, name), rtol=1e-5)
    for rule in ("average", "product"):
        once, often = (ak.multiply_robust(pair, rule=rule) for pair in (models(data), copies))
        np.testing.assert_allclose(often.params, once.params, rtol=1e-5)


def test_params_gives_the_wald_test_of_those_parameters():
    result = ak.doubly_robust(*rivals(sample(0, 500, controls=3)), params="x")
    g, h = result.fits["G"], result.fits["H"]
    stat = (g.params["x"] - h.params["x"]) ** 2 / ((g.influence - h.influence)["x"] ** 2).mean()
    assert (result.wald.df, result.wald.stat) == (1, pytest.approx(500 * stat))
    assert result.tau == pytest.approx(stats.chi2.cdf(500 * stat, 1))
    assert len(result.params) == 5 and "comparing 'x'" in result.summary()


def test_irrelevant_controls_do_not_blunt_a_wald_rule_on_the_slope():
    blunted = 0
    for seed in range(5):
        plain = ak.doubly_robust(*rivals(sample(seed)), params=["x"])
        models = rivals(sample(seed, controls=40))
        named, every = ak.doubly_robust(*models, params=["x"]), ak.doubly_robust(*models)
        assert abs(named.params["x"] - plain.params["x"]) < plain.candidate_std_errors["x"]["G"]
        assert named.weights["F"] < 0.1
        if every.weights["F"] > 0.5:
            blunted += 1
            assert any(REAL_WEIGHT in note and "params=" in note for note in every.notes)
    assert blunted


def test_params_is_checked():
    models = rivals(sample(0, 200))
    for options, message in [
        ({"params": ["xx"]}, "no shared parameter 'xx'"),
        ({"params": []}, "empty"),
        ({"params": ["x"], "tau": 0.75}, "Leave out one"),
    ]:
        with pytest.raises(InputError, match=message):
            ak.doubly_robust(*models, **options)
    with pytest.raises(InputError, match="names that read the same"):
        ak.multiply_robust({1: models[0], "1": models[1]})


def test_a_rejected_model_with_a_tenth_of_the_weight_is_always_reported():
    seen = set()
    for seed in range(20):
        models = rivals(sample(seed, 400, spoil=0.1))
        for result in (ak.doubly_robust(*models, tau=0.3), ak.multiply_robust(models)):
            failed = [name for name, test in result.j_tests.items() if test.pvalue < 0.05]
            told = any(REAL_WEIGHT in note or "premise" in note for note in result.notes)
            if result.weights[failed].sum() > 0.1 or not failed:
                assert told == bool(failed)
                seen.add(told)
    assert seen == {True, False}


def test_a_small_weight_that_moves_the_estimate_is_reported():
    result = ak.multiply_robust(rivals(sample(0, 2000, spoil=0.5)), transform=np.sqrt)
    moved = (result.params - result.candidates.iloc[0]) / result.candidate_std_errors.iloc[0]
    assert result.weights.iloc[1] < 0.1 and moved["x"] > 0.5
    assert any(REAL_WEIGHT in note for note in result.notes)
