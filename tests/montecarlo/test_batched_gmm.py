"""Linear GMM on a batch equals linearmodels on each of its samples."""

import numpy as np
import pytest
from linearmodels.iv import IV2SLS, IVGMM

from avgkit.montecarlo.batched_gmm import linear_gmm, moment_covariance

N = 150


@pytest.fixture
def samples():
    """z and [X, y], with two leading axes. The errors are heteroskedastic and endogenous."""
    rng = np.random.default_rng(0)
    z, (u, v) = rng.standard_normal((2, 3, N, 5)), rng.standard_normal((2, 2, 3, N))
    x = z[..., 1:].sum(axis=-1) + v
    y = z[..., 0] - 2 * x + (u + v) * (1 + np.abs(z[..., 1]))
    return z, np.stack([z[..., 0], x, y], axis=-1)


@pytest.mark.parametrize("center", [True, False])
def test_both_steps_equal_linearmodels(samples, center):
    z, xy = samples
    cross = z.mT @ xy / N
    first = linear_gmm(cross, z.mT @ z / N)
    residuals = xy @ first.residual_loadings[..., None]
    second = linear_gmm(cross, moment_covariance(z * residuals, center=center))
    for at in np.ndindex(2, 3):
        exogenous, endogenous, y = xy[at].T
        data = y, exogenous, endogenous, z[at][:, 1:]
        tsls, gmm = IV2SLS(*data).fit(cov_type="unadjusted"), IVGMM(*data, center=center).fit()
        assert first.params[at] == pytest.approx(tsls.params.to_numpy())
        assert residuals[at][:, 0] == pytest.approx(tsls.resids.to_numpy())
        assert tsls.s2 * first.variance[at] / N == pytest.approx(tsls.cov.to_numpy())
        assert second.params[at] == pytest.approx(gmm.params.to_numpy())
        assert N * second.criterion[at] == pytest.approx(gmm.j_stat.stat)


def test_without_omega_it_is_least_squares_on_the_moments(samples):
    z, xy = samples
    cross = z[0, 0].T @ xy[0, 0] / N
    params, (squares,), *_ = np.linalg.lstsq(cross[:, :-1], cross[:, -1])
    assert linear_gmm(cross).params == pytest.approx(params)
    assert linear_gmm(cross).criterion == pytest.approx(squares)
