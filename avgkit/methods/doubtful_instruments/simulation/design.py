"""The simulation design of Cheng, Liao and Shi (Section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import ClassVar, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from avgkit._checks import Array, check_choice, check_count, finite, grid
from avgkit.errors import IdentificationError, InputError
from avgkit.methods.doubtful_instruments.simulation import second_moments
from avgkit.methods.doubtful_instruments.simulation.batch import Fits, SampleMoments, layout
from avgkit.methods.doubtful_instruments.simulation.second_moments import THETA, Loadings, loadings
from avgkit.models.linalg import triangular_inverse
from avgkit.montecarlo.draws import Draws
from avgkit.montecarlo.runner import RunOptions, run
from avgkit.montecarlo.simulation import Simulation
from avgkit.risk import LimitExperiment, Rule, WeightDistribution
from avgkit.risk.loss import Loss, loss_matrix
from avgkit.risk.rules import RuleLike, all_rules, named_apart

CHUNK = 250


@dataclass(frozen=True)
class DoubtfulInstruments:
    """Six coefficients, trusted instruments of a given ``strength`` (the paper's β), and
    doubtful instruments whose covariance with the error is d/√n.

    Six regressors are endogenous in Model 1, the last three in Model 2, the last in Model 3.
    A ``loss`` is ``"identity"``, ``"precision"``, a list of names (x1 to x6) or a matrix.
    """

    model: int = 1
    strength: float = 0.5

    parameters: ClassVar[tuple[str, ...]] = ("x1", "x2", "x3", "x4", "x5", "x6")

    def __post_init__(self) -> None:
        check_choice("model", self.model, (1, 2, 3))
        if not (isinstance(self.strength, Real) and 0 <= self.strength < np.inf):
            raise InputError(f"strength must be a number, 0 or more, not {self.strength!r}.")

    @cached_property
    def loadings(self) -> Loadings:
        return loadings(self.model, self.strength)

    @property
    def endogenous(self) -> list[str]:
        return list(self.parameters[self.loadings.exogenous :])

    @property
    def exogenous(self) -> list[str]:
        return list(self.parameters[: self.loadings.exogenous])

    @property
    def doubtful(self) -> list[str]:
        """The doubtful instruments' names in a `sample`."""
        return [f"w{j + 1}" for j in range(len(self.loadings.doubtful))]

    @property
    def formula(self) -> str:
        """The conservative model of a `sample`."""
        stage = f"[{' + '.join(self.endogenous)} ~ {' + '.join(self._excluded)}]"
        return f"y ~ {' + '.join(['0', *self.exogenous, stage])}"

    @property
    def _excluded(self) -> list[str]:
        return [f"z{j + 1}" for j in range(len(self.loadings.excluded))]

    def sample(
        self, d: float = 0, n: int = 500, seed: int | np.random.Generator = 0
    ) -> pd.DataFrame:
        """One data set."""
        check_count("n", n)
        parts = self.loadings
        outcome = THETA * parts.regressors.sum(axis=0) + parts.error
        doubtful = parts.doubtful + finite("d", d) / np.sqrt(n) * parts.error
        rows = np.vstack([outcome, parts.regressors, parts.excluded, doubtful])
        normals = np.random.default_rng(seed).standard_normal((rows.shape[1], n))
        names = ["y", *self.parameters, *self._excluded, *self.doubtful]
        return pd.DataFrame((rows @ normals).T, columns=names)

    def limit(self, loss: Loss = "identity") -> LimitExperiment:
        """The limit experiment, in which d has one entry for each doubtful instrument."""
        if self.strength == 0:
            raise IdentificationError("At strength 0 the conservative estimator has no limit.")
        parts = self.loadings
        z = np.vstack([parts.trusted, parts.doubtful])
        root = triangular_inverse(np.linalg.cholesky(z @ z.T), lower=True)
        jacobian, trusted = -z @ parts.regressors.T, len(parts.trusted)
        white = (root @ jacobian)[:trusted]
        h = loss_matrix(loss, self.parameters, np.linalg.inv(white.T @ white))
        return LimitExperiment.from_moments(jacobian, root, trusted, h)

    def along(self, d: ArrayLike) -> Array:
        """The paper's direction: the same d for every doubtful instrument, (grid, instruments)."""
        return np.outer(grid("d", d), np.ones(len(self.doubtful)))

    def asymptotic_risk(
        self,
        d: ArrayLike,
        *,
        loss: Loss = "identity",
        tau: float | None = None,
        level: float | None = None,
        rules: Sequence[RuleLike] = (),
    ) -> pd.DataFrame:
        """Risk relative to the conservative estimator: a row for each d, a column for each rule.

        ``tau`` sets the James-Stein constant, and ``level`` adds a pre-test at that level.
        ``rules`` adds your own, each a function of (q, gain).
        """
        limit, points = self.limit(loss), self.along(d)
        columns = {"conservative": np.ones(len(points)), "aggressive": limit.fixed_risk(points)}
        for rule in _compared(tau, level, rules):
            twin = rule.name == "james-stein-positive"  # the same weight, since τ ≥ 0
            columns[rule.name] = columns["james-stein"] if twin else limit.risk(points, rule)
        columns["oracle"] = limit.oracle_risk(points)
        return pd.DataFrame(columns, pd.Index(points[:, 0], name="d"))

    def asymptotic_weights(
        self, d: float, rule: RuleLike = "optimal", *, loss: Loss = "identity"
    ) -> WeightDistribution:
        """The limiting distribution of the weight on the aggressive estimator."""
        return self.limit(loss).weight_distribution(self.along(d), rule)

    def simulate(
        self,
        d: ArrayLike,
        n: int = 500,
        reps: int = 10_000,
        seed: int = 0,
        *,
        loss: Loss = "identity",
        tau: float | None = None,
        level: float | None = None,
        cov: str = "robust",
        truncate: float | None = None,
        rules: Sequence[RuleLike] = (),
        **options: Unpack[RunOptions],
    ) -> Simulation:
        """Finite-sample risk, on the same draws for every d.

        ``cov="robust"`` is the paper's estimator: an identity first step and centred robust
        weighting. ``"homoskedastic"`` averages two 2SLS fits, at a cost that is free of n.
        The loss n(θ̂ − θ)'H(θ̂ − θ) is cut off at ``truncate``, the paper's ζ. H is fixed:
        ``"precision"`` is the inverse of the conservative estimator's limiting variance.
        """
        check_choice("cov", cov, ("robust", "homoskedastic"))
        check_count("n", n, least=len(self.loadings.error) + 1)
        precision = isinstance(loss, str) and loss == "precision"
        h = self.limit(loss).loss if precision else loss_matrix(loss, self.parameters)
        compared, values = _compared(tau, level, rules), grid("d", d)
        trusted, shifts = len(self.loadings.trusted), self.shifts(values, n)

        def batch(rng: np.random.Generator, count: int) -> Draws:
            moments = self.draw_moments(rng, count, n, cov)
            return Fits(moments, trusted, n, h).path(shifts).draws(compared)

        labels = layout(values, compared, self.parameters, n, h, truncate)
        return run(batch, labels, reps=reps, seed=seed, chunk=CHUNK, **options)

    def draw_moments(self, rng: np.random.Generator, count: int, n: int, cov: str) -> SampleMoments:
        if cov == "robust":
            return second_moments.robust_moments(self.loadings, rng, n, count)
        grams = second_moments.wishart(rng, len(self.loadings.error), n, count)
        return second_moments.homoskedastic_moments(self.loadings, grams, n)

    def shifts(self, d: Array, n: int) -> Array:
        """How much of ε each d adds to the doubtful instruments' scaled sum."""
        return d * np.sqrt(len(self.doubtful) / n)


def _compared(tau: float | None, level: float | None, own: Sequence[RuleLike]) -> list[Rule]:
    """The paper's rules and then the user's, each under a name that no other column has."""
    papers = all_rules(tau, level)
    taken = ["conservative", "aggressive", "oracle", *(rule.name for rule in papers)]
    return papers + named_apart(own, taken)
