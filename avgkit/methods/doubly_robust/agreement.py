"""The Wald test that G and H estimate the same parameters. Its p-value sets τ."""

import numpy as np

from avgkit._checks import Names, chosen, quoted
from avgkit.errors import InputError
from avgkit.inference.hypotheses import ChiSquaredTest
from avgkit.methods.doubly_robust.variance import variance_of
from avgkit.results.fit import GMMFit

FLAT = 1e-12  # G and H cannot differ where their gap has less than this share of their variance


def compared_params(params: Names, shared: list[str], dummies: list[str]) -> list[str]:
    """The parameters of the Wald test. Dummies with no covariance stay out, as if absorbed."""
    names = chosen(params, shared, "shared parameter")
    kept = [name for name in names if name not in dummies]
    if not kept or (params is not None and kept != names):
        raise InputError(
            f"The Wald rule cannot compare {quoted(sorted(set(names) - set(kept)), 4)}: the "
            "clusters are too few to give these dummies a covariance. Name other params."
        )
    return kept


def agreement_test(g: GMMFit, h: GMMFit, names: list[str], dummies: list[str]) -> ChiSquaredTest:
    """Measured against the two estimates' own variances, so that units do not matter."""
    gap = (g.params[names] - h.params[names]).to_numpy()
    total = (g.cov.loc[names, names] + h.cov.loc[names, names]).to_numpy()
    scale = np.sqrt(np.diag(total))
    sizes, axes = np.linalg.eigh(total / np.outer(scale, scale))
    white = (axes / np.sqrt(np.maximum(sizes, np.finfo(float).eps))).T / scale
    spread = variance_of(np.array([1.0, -1.0]), [g, h], names, dummies)
    shares, directions = np.linalg.eigh(white @ spread @ white.T)
    live = shares > FLAT
    stat = np.sum((directions.T @ white @ gap)[live] ** 2 / shares[live])
    return ChiSquaredTest(float(stat), int(live.sum()), "G and H estimate the same parameters")
