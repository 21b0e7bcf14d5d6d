"""Zhang's designs and resampling studies."""

import numpy as np
import pytest

import avgkit as ak
from avgkit.cli import main
from avgkit.errors import InputError
from avgkit.methods.model_averaging.application import OPTIONAL, HousingStudy, housing_model
from avgkit.methods.model_averaging.reproduce import TABLE_2
from avgkit.methods.model_averaging.simulation.batch import fit_batch
from avgkit.methods.model_averaging.simulation.design import INCLUDED, ManyModels, moment_errors
from avgkit.montecarlo.runner import stream


@pytest.mark.filterwarnings("ignore::avgkit.errors.WeakInstrumentsWarning")
@pytest.mark.filterwarnings("ignore:8 parameters are many for 40 rows")
@pytest.mark.parametrize("variance", ["structural", "projected"])
def test_the_simulation_equals_the_public_estimator(variance):
    design = ManyModels(misspecification=2)
    data = design.sample(0.6, 40, seed=3)
    result = ak.average_models(ak.iv(design.formula, data), design.optional, variance=variance)
    options = {"n": 40, "reps": 1, "seed": 3, "variance": variance}
    study = design.simulate([0.3, 0.6], **options)
    assert np.allclose(study.draws.errors[:, 0, 1, 0], result.table().loc["x"] - 1)
    assert np.allclose(study.mean_weight.loc[0.6], result.variable_weights)

    data["Intercept"] = 1.0
    errors = (data[result.params.index] @ result.table()).sub(data["signal"], axis=0)
    z = data.filter(regex="^[Ihq]").to_numpy()
    loss = np.mean((z @ np.linalg.lstsq(z, errors)[0]) ** 2, axis=0)
    assert np.allclose(design.simulate(0.6, loss="moments", **options).absolute_risk, loss)


def test_the_designs_are_the_papers():
    data = ManyModels(strength=0.5).sample(r2=0.3, n=200_000)
    error, h = data["y"] - data["signal"], data.filter(regex="^h").to_numpy()
    u = data["x"] - h @ np.linalg.lstsq(h, data["x"])[0]
    assert data["signal"].var() / data["y"].var() == pytest.approx(0.3, abs=0.005)
    assert 1 - u.var() / data["x"].var() == pytest.approx(0.5, abs=0.005)
    assert error.corr(u) == pytest.approx(0.5, abs=0.005)
    linear = "1 + x + 0.2 * q1 - 0.001 * q2 + q3 + 0.01 * q4"
    assert np.allclose(data["signal"], data.eval(f"{linear} + 0.2 * q5 + 0.01 * q6"))
    data = ManyModels(misspecification=1).sample()
    assert np.allclose(data["signal"], data.eval(f"{linear} + exp(0.2 * q5) + exp(0.01 * q6)"))


def test_the_criterion_tracks_the_risk_at_fixed_weights():
    """Proposition 1, on the difference between two sets of weights."""
    samples = ManyModels(1, 0.8).draw(np.array([0.5]), 400, np.random.default_rng(0), 1000)
    fit, weights = fit_batch(*samples[:3], INCLUDED, "structural"), np.zeros((2, 64))
    weights[0, -1], weights[1, [3, -1]] = 1, (0.8, 0.2)
    errors = moment_errors(samples, fit, weights @ fit.criterion.estimates[:, 0])
    excess = np.diff(fit.criterion(weights) - np.sum(errors**2, axis=-1))
    error = excess.std() / np.sqrt(len(excess))
    assert abs(excess.mean()) < 3 * error
    assert 2 * np.abs(np.diff(fit.criterion.penalty @ weights.T).mean()) > 10 * error


def test_table_2_needs_residuals_drawn_in_pairs():
    study, printed = HousingStudy(), np.array(list(TABLE_2.values()))
    table = ak.average_models(
        housing_model(), OPTIONAL, variance="projected", small_sample=True
    ).table()
    assert np.allclose(study.estimates, table.T)
    paired, apart = study.bootstrap(4000), study.bootstrap(1000, paired=False)
    assert (np.abs(paired.risk - printed) < 3 * paired.risk_se).all(axis=None)
    # Relative to the full model, most of the noise cancels.
    relative = [each / each[:, :1] for each in (printed, paired.risk.values, apart.risk.values)]
    assert np.allclose(relative[1], relative[0], atol=0.03)
    assert (relative[2] - relative[0])[:, 1:].min() > 0.3


@pytest.mark.filterwarnings("ignore::avgkit.errors.WeakInstrumentsWarning")
def test_a_split_predicts_as_the_public_estimator_does():
    study, model = HousingStudy(), housing_model()
    order = study._split(35, stream(0))
    fit = ak.average_models(
        model.on_rows(np.sort(order[:35])), OPTIONAL, variance="projected", small_sample=True
    )
    errors = model.y[order[35:], None] - model.x[order[35:]] @ fit.table().to_numpy()
    assert np.allclose(study.predict(35, reps=1).draws.errors[..., 0, 0], errors.T)


@pytest.mark.parametrize("options", [{"r2": 1}, {"n": 14}, {"loss": "x"}, {"variance": "x"}])
def test_bad_settings_are_named(options):
    with pytest.raises(InputError, match=f"^{next(iter(options))} must"):
        ManyModels().simulate(**{"r2": 0.5, "reps": 2} | options)


def test_reproduce_writes_the_figures_and_tables(tmp_path):
    assert main(["reproduce", "zhang", "--out", str(tmp_path), "--reps", "20"]) == 0
    names = {"figure_1.png", "figure_2.png", "table_1.csv", "table_2.csv", "table_3.csv"}
    names |= {f"figure_{number}_strength_{r2}.png" for number in (1, 2) for r2 in (50, 80)}
    assert names <= {path.name for path in (tmp_path / "zhang").iterdir()}


@pytest.mark.parametrize("training", [0, 6, 50, 30.5])
def test_a_split_needs_states_on_both_sides(training):
    with pytest.raises(ak.errors.InputError, match="training"):
        ak.designs.HousingStudy().predict(training, reps=10)
