"""Checks of a HAC covariance: that the rows are one series, and that its memory is short."""

import numpy as np

from avgkit.checks.estimate import Estimate
from avgkit.inference.covariance import sensitivity
from avgkit.notes import Note

MISSED = 0.32  # the share of the long-run variance that the kernel may miss


def several_series(estimate: Estimate) -> Note | None:
    """HAC refuses a declared panel. Effects, the index or the columns only suggest one."""
    sample = estimate.sample
    if estimate.covariance.kind != "hac" or sample.panel or not sample.unit:
        return None
    return Note(
        "several-series",
        f"The HAC covariance takes the rows as one series, across {sample.unit!r}. If they are a "
        "panel, the standard errors do not hold.",
        "Cluster by its unit instead.",
    )


def persistent(estimate: Estimate) -> Note | None:
    """The rows' influence is still correlated where the kernel ends."""
    if estimate.covariance.kind != "hac":
        return None
    influence, model, theta = estimate.influence, estimate.identifying, estimate.theta
    if influence is None and model is not None and theta is not None:
        values = model.moments(theta)
        root = np.diag(1 / np.maximum(values.std(axis=0), np.finfo(float).tiny ** 0.25))
        influence = values @ sensitivity(root, model.jacobian(theta)).T
    if influence is None:
        return None
    lags, rows = estimate.covariance.bandwidth(len(influence)), influence - influence.mean(axis=0)
    squares = np.sum(rows**2, axis=0)
    first = np.max(np.sum(rows[1:] * rows[:-1], axis=0) / np.where(squares > 0, squares, 1))
    # For an AR(1), the Bartlett kernel misses about this share of the long-run variance.
    if first < 0.3 or 2 * first / (1 - first**2) / (lags + 1) < MISSED:
        return None
    return Note(
        "persistent",
        f"The moments are persistent (autocorrelation {first:.2f}) for {lags} lags: standard "
        "errors are too small.",
        "More lags help, but only a long series cures it." if estimate.can_set("lags") else "",
    )
