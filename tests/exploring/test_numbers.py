"""The figure's numbers, against the result's own, refits and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import avgkit as ak
from avgkit.exploring.cast import BOUND, ESTIMATED
from avgkit.plots.style import AVERAGE, THIRD
from avgkit.risk import Rule
from tests.drawn import drawn_points, lines
from tests.exploring import studies


def halved(q, gain):
    return gain / (gain + 2 * q)


def shaded(explorer, label):
    panel = explorer.canvas.panels[1]
    return next(each for each in panel.axes.patches if each.get_label() == f"_{label}").get_xy()


@pytest.mark.parametrize("study", ["mroz", "two_fits", "published", "nonlinear", "wide"])
def test_as_estimated_the_risks_are_the_experiments(study):
    result = getattr(studies, study)()
    explorer, limit = result.explore(rules=[halved], loss="all", d=2.5, tau=2), result.experiment
    d = explorer.misspecification
    assert np.linalg.norm(limit.means(d)) == pytest.approx(2.5)
    rules = ["pretest-0.05", Rule.of("james-stein", tau=2 * limit.largest), halved, "optimal"]
    expected = [limit.fixed_risk(d), *(limit.risk(d, rule) for rule in rules)]
    assert explorer.risks.to_numpy() == pytest.approx(np.ravel(expected), rel=1e-9)

    panel = explorer.canvas.panels[1]
    for style, rule in [(AVERAGE, "optimal"), (THIRD, halved)]:
        grid, heights = lines(panel, style)[0].get_data()
        assert heights == pytest.approx(limit.risk(np.outer(grid, d / 2.5), rule), rel=1e-9)
    assert ("strength" in explorer.settings) == (study in ("mroz", "wide"))


def test_the_mark_is_hausmans_statistic_and_the_direction_is_the_disagreement():
    result = studies.two_fits()
    cov, (robust, restricted) = result.joint_cov.to_numpy(), result.candidates.to_numpy()
    contrast = np.hstack([-np.eye(4), np.eye(4)])
    gap = restricted - robust
    d = np.sqrt(gap @ np.linalg.solve(contrast @ cov @ contrast.T, gap))
    explorer = result.explore(d=d)
    assert drawn_points(explorer.canvas.panels[1], ESTIMATED)[0] == pytest.approx(d)
    assert explorer.misspecification == pytest.approx(np.sqrt(result.nobs) * gap)
    ends = shaded(explorer, "d not ruled out")[:, 0]
    assert (ends.min(), ends.max()) == pytest.approx((0, d + np.sqrt(stats.chi2.ppf(0.95, 4))))


def test_on_mroz_the_data_allow_a_clear_gain_and_a_loss():
    result = studies.mroz()
    own = result.risk_range_of("educ")
    expected = f"from {1 - own.best:.0%} less risk to {own.worst - 1:.0%} more risk"
    assert expected in result.explore().sentence
    assert "31% less risk to 15% more" in expected


def test_the_band_is_figure_nines_and_the_bound_is_the_theorems():
    result = studies.wide()
    explorer = result.explore(loss="all", bound=True, d=1)
    grid, bound = next(
        line for line in lines(explorer.canvas.panels[1], BOUND) if len(line.get_xdata()) > 2
    ).get_data()
    along = np.outer(grid, explorer.misspecification)
    assert bound == pytest.approx(result.experiment.theorem_bound(along))
    corners, bounds = shaded(explorer, "All directions")[:, 1], result.risk_bounds(grid)
    assert corners[: len(grid)] == pytest.approx(bounds["best"], abs=0.002)
    assert corners[len(grid) : 2 * len(grid)][::-1] == pytest.approx(bounds["worst"], abs=0.002)

    explorer.set(loss="x1")
    worst = shaded(explorer, "All directions")[:, 1].max()
    assert 1.5 < worst <= result.risk_range_of("x1").worst + 1e-6
    assert "in the worst direction" in explorer.sentence


@pytest.mark.parametrize("loss", ["precision", "identity"])
@pytest.mark.parametrize("doubtful", ["huseduc + age", "educ"])
def test_another_strength_is_a_refit_of_data_with_that_first_stage(loss, doubtful):
    data, formula = studies.working_women(), "lwage ~ exper + [educ ~ motheduc]"
    result = ak.average_gmm(ak.iv(formula, data), doubtful, loss=loss)
    net = ak.gmm(ak.iv("motheduc ~ exper", data)).residuals
    change = 0.6 * net * (net @ data["educ"]) / (net @ net)
    slope = result.candidates.loc["conservative", "educ"]
    stronger = data.assign(educ=data["educ"] + change, lwage=data["lwage"] + slope * change)
    refit = ak.average_gmm(ak.iv(formula, stronger), doubtful, loss=loss).experiment

    explorer = result.explore(strength=1.6, d=2, loss="all")
    assert explorer.experiment.variance == pytest.approx(refit.variance)
    risk = refit.risk(explorer.misspecification).item()
    assert explorer.risks["Your average"] == pytest.approx(risk)


def test_doubtful_moments_from_a_function_follow_the_strength_too():
    def moments(theta, data):
        error = data["lwage"] - theta["Intercept"] - data[theta.index[1:]] @ theta.iloc[1:]
        return error * data["huseduc"]

    named, written = (
        studies.mroz(doubtful).explore(strength=0.6, d=1).risks for doubtful in ("huseduc", moments)
    )
    # They are equal but for heteroskedasticity.
    assert written.to_numpy() == pytest.approx(named.to_numpy(), abs=0.02)


def draw_design(rng, shape, strength, fault):
    """y, x and all the instruments, with columns last. The doubtful moments' mean is ``fault``."""
    normals = rng.standard_normal((*shape, 8))
    z, own, v, e = normals[..., :3], normals[..., 3:5], normals[..., 5:7], normals[..., 7:]
    u = e * np.sqrt(0.5 + 0.5 * z[..., :1] ** 2)
    x = strength * z @ [[1.4, 0.3], [0.2, 1.0], [0.5, -0.6]] + own @ [[0.9, 0.2], [-0.3, 0.6]]
    w = own + 0.5 * z[..., :2]
    return u + own @ fault[:, None], x + 0.7 * v + 0.3 * u, np.concatenate([z, w], axis=-1)


@pytest.mark.slow
def test_another_strength_agrees_with_brute_force():
    """With 2,000 rows, real samples still gain 0.01 more than the limit."""
    rng, rows, many = np.random.default_rng(0), 10_000, 200_000
    sample = np.hstack(draw_design(rng, (many,), 1, np.array([6, -3]) / np.sqrt(many)))
    data = pd.DataFrame(sample, columns=["y", "x1", "x2", "z1", "z2", "z3", "w1", "w2"])
    result = ak.average_gmm(ak.iv("y ~ 0 + [x1 + x2 ~ z1 + z2 + z3]", data), "w1 + w2")
    explorer = result.explore("x1", strength=0.5, d=1.5)

    def fit(weights, zx, zy):
        variance = np.linalg.inv(zx.mT @ weights @ zx)
        return variance @ zx.mT @ weights @ zy, variance

    errors = []
    for _ in range(50):
        y, x, z = draw_design(rng, (25, rows), 0.5, explorer.misspecification / np.sqrt(rows))
        zx, zy = z.mT @ x, z.mT @ y
        first = fit(np.linalg.inv((z.mT @ z)[:, :3, :3]), zx[:, :3], zy[:, :3])[0]
        moments = z * (y - x @ first)
        omega = moments.mT @ moments
        safe, v1 = fit(np.linalg.inv(omega[:, :3, :3]), zx[:, :3], zy[:, :3])
        bold, v2 = fit(np.linalg.inv(omega), zx, zy)
        h, gap = np.linalg.inv(v1), bold - safe
        gain = np.sum(h * (v1 - v2), axis=(1, 2), keepdims=True)
        errors.append([safe, bold, safe + gain / (gain + gap.mT @ h @ gap) * gap])
    errors = np.concatenate(errors, axis=1)[..., 0]
    summed = np.vecdot(errors @ np.linalg.inv(np.cov(errors[0].T)), errors)

    for loss, losses in [("x1", errors[..., 0] ** 2), ("all", summed)]:
        simulated = losses[1:].mean(axis=1) / losses[0].mean()
        spread = (losses[1:] - simulated[:, None] * losses[0]).std(axis=1) / losses[0].mean()
        margin = 3 * spread / np.sqrt(losses.shape[1])
        for strength in (0.5, 1):  # the simulation can tell them apart
            explorer.set(loss=loss, strength=strength)
            drawn = explorer.risks[["Aggressive", "Your average"]].to_numpy()
            assert (np.abs(drawn - simulated) < margin).all() == (strength == 0.5)
