"""Minimax rules for the mean b of one observation T ~ N(b, 1).

A minimax rule is the posterior mean under the least favourable prior: the one whose Bayes risk is
highest. That risk is concave in the prior's masses, so Newton's method finds them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from avgkit._checks import Array
from avgkit.errors import ConvergenceError
from avgkit.risk.gaussian import normal_density

STEP = 0.2  # of the midpoint rule in t
TAIL = 7  # T lies within this of its mean
ITERATIONS = 200
TOLERANCE = 1e-7


def likelihoods(t: Array, atoms: Array) -> tuple[Array, Array]:
    """The density of |T| at each t when b = ±atom, and its slope; both (t, atoms)."""
    below, above = atoms - t[:, None], -atoms - t[:, None]
    near, far = normal_density(below), normal_density(above)
    return near + far, below * near + above * far


@dataclass(frozen=True, eq=False)
class Priors:
    """The symmetric priors on ±atoms, (m,), and the rules δ(t) = t + g(t) that are best for them.

    g is the slope of the log density of T (Tweedie's formula). Beyond ``reach`` it is held
    constant, so that the risk stays bounded for means beyond the last atom.
    """

    atoms: Array
    reach: float = np.inf

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """Each cell's probability, and its E[b − T; cell], for each atom."""
        t = np.arange(STEP / 2, self.atoms.max() + TAIL, STEP)
        starts = np.flatnonzero(t < self.reach + STEP)  # the last cell takes all the rest
        chance, slope = likelihoods(t, self.atoms)
        return STEP * np.add.reduceat(chance, starts), STEP * np.add.reduceat(slope, starts)

    def correction(self, masses: Array) -> Array:
        """g in each cell of t."""
        chance, slope = self._cells
        return (slope @ masses) / (chance @ masses)

    def risks(self, masses: Array) -> Array:
        """E(δ − b)² at each atom: the gradient of the Bayes risk in the masses."""
        (chance, slope), g = self._cells, self.correction(masses)
        return 1 + g**2 @ chance - 2 * g @ slope

    def _curvature(self, masses: Array) -> Array:
        """Minus the Hessian of the Bayes risk."""
        (chance, slope), g = self._cells, self.correction(masses)
        root = (slope - g[:, None] * chance) / np.sqrt(chance @ masses)[:, None]
        return 2 * root.T @ root

    def least_favourable(self, allowed: Array, unit: Array, start: Array) -> Array:
        """The masses π that maximise π'(risks − allowed), given π'unit = 1.

        Their rule has the least a for which risks ≤ allowed + a · unit at every atom. The method
        is primal-dual interior point: ``slack`` is the room in each of those inequalities.
        """
        masses = start / (start @ unit)
        level, slack, stride = 0.0, 0.1 * masses.mean() / masses, 1.0
        for _ in range(ITERATIONS):
            missed = self.risks(masses) - allowed - level * unit
            if masses @ slack + masses @ np.abs(missed + slack) < TOLERANCE * (1 + abs(level)):
                return masses
            target = (0.2 if stride >= 0.7 else 0.6) * np.mean(masses * slack) / masses
            system = self._curvature(masses) + np.diag(slack / masses)
            sides = np.column_stack([missed + target, unit])
            free, tied = np.linalg.solve(system, sides).T
            rise = unit @ free / (unit @ tied)
            move = free - rise * tied
            slack_move = target - slack - slack * move / masses
            stride = 0.9 / max(0.9, np.max(-move / masses), np.max(-slack_move / slack))
            masses, slack = masses + stride * move, slack + stride * slack_move
            level += stride * rise
        raise ConvergenceError("The least favourable prior was not found. Use rule='soft'.")
