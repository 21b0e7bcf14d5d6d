"""The joint covariance of many linear IV estimates that share their controls.

Write y = c'γ + x'β + e, and Q for the controls c made orthonormal. Every estimator fits the
controls' moments exactly, so all have the same Q'(c, x)θ / n, namely Q'y / n. That shared part
is counted once, which takes the place of a pseudo-inverse and keeps V small. It and each
estimator's β make up the distinct estimates, b = (Q, levers)'y / n.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from avgkit._checks import Array
from avgkit.estimation.first_step import FirstStep, first_root, first_step_name
from avgkit.inference.hypotheses import ChiSquaredTest
from avgkit.methods.many_estimators.candidates import Candidates
from avgkit.methods.many_estimators.equation import PartialledEquation
from avgkit.methods.many_estimators.weights import rank
from avgkit.models.linalg import left_inverse
from avgkit.models.linear import LinearModel


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearCandidates(Candidates):
    """With k controls and q endogenous regressors, b has m = k + τq entries."""

    equation: PartialledEquation
    levers: Array  # q of the equation's columns for each estimator
    groups: list[list[int]]  # each estimator's instruments
    first_step: FirstStep  # a matrix is for the controls and all the equation's instruments

    @cached_property
    def pilot(self) -> Array:
        first_step = self.first_step
        if first_step_name(first_step) not in (None, "2sls") and (model := self.pooled):
            if isinstance(first_step, np.ndarray):
                k = self.equation.k
                in_use = np.r_[:k, k + np.array(self._instruments)]
                first_step = first_step[np.ix_(in_use, in_use)]
            return model.minimise(first_root(model, first_step), model.start)
        slope, target = self._instrument_moments
        return self.equation.parameters(left_inverse(slope) @ target)

    @cached_property
    def own_blocks(self) -> Array:
        back = self.equation.unshift
        if len(self.sample.clusters) > 1:  # making V positive would mix the estimators up
            mixes = (back @ np.eye(self._rows.max() + 1)[rows] for rows in self._rows)
            return np.array(list(map(self._sandwich, mixes, self.estimates)))
        blocks = [mix @ self._own[np.ix_(at, at)] @ mix.T for at, mix in self._own_parts]
        return back @ np.array(blocks) @ back.T

    def common_blocks(self) -> Array:
        back, rows = self.equation.unshift, self._rows
        return back @ self._common[rows[:, :, None], rows[:, None, :]] @ back.T

    def stacked(self) -> tuple[Array, Array]:
        equation, k, count = self.equation, self.equation.k, self.levers.shape[1]
        # Estimators that share instruments have a singular V, which own residuals would hide.
        if self.own and rank(equation.products(self.levers, self.levers)) == count:
            at = np.r_[:k, -count:0]
            joint = self._own[np.ix_(at, at)]
        else:
            joint = self._common.copy()
        # More variance in the shared part leaves the weights as they are. A dummy for a cluster
        # has none, and its rounding error must not pass for information.
        errors = equation.residuals(self.pilot)
        joint[range(k), range(k)] += equation.products(errors, errors).item()
        design = np.empty((k + count, len(self.param_names)))
        design[self._rows] = np.eye(len(self.param_names))
        return joint, design

    def unstacked(self, weights: Array) -> Array:
        on_b = self.equation.unshift @ weights
        on_b[:, : self.equation.k] /= len(self.names)  # the shared part, split equally
        return on_b[:, self._rows].transpose(1, 0, 2) @ self.equation.shift

    def variance(self, weights: Array, theta: Array) -> Array:
        p, size = len(self.param_names), len(self._own) if self.own else self._rows.max() + 1
        parts = self._own_parts if self.own else ((at, np.eye(p)) for at in self._rows)
        total = np.zeros((p, size))
        for weight, (at, mix) in zip(weights, parts, strict=True):
            total[:, at] += weight @ self.equation.unshift @ mix
        if self.own or theta is self.pilot:
            return total @ (self._own if self.own else self._common) @ total.T
        return self._sandwich(total, theta)

    def j_test(self) -> ChiSquaredTest | str:
        """Hansen's, for all the instruments in use. The controls' moments add nothing to it."""
        (slope, target), k = self._instrument_moments, self.equation.k
        if len(target) == self.equation.q:
            return ChiSquaredTest(0.0, 0)
        omega = self._omega[k:, k:]
        if self.pooled is None or self.units <= len(target) or rank(omega) < len(omega):
            return f"The covariance of the {len(target):,} instruments' moments is singular."
        values, vectors = np.linalg.eigh(omega)
        slope, target = ((vectors / np.sqrt(values)).T @ each for each in (slope, target))
        left = target - slope @ (left_inverse(slope) @ target)
        nobs = self.sample.nobs
        if self.covariance.small_sample:  # as in gmm
            nobs -= self.covariance.absorbed(self.sample)
        return ChiSquaredTest.of_moments(left, nobs, self.equation.q)

    @cached_property
    def pooled(self) -> LinearModel | None:
        """The model with all the instruments in use, if there are rows enough for it."""
        spare = self.sample.nobs - self.sample.absorbed - self.equation.k - len(self._instruments)
        return self.equation.with_instruments(self._instruments) if spare > 0 else None

    @property
    def spare(self) -> int:
        return (len(self.names) - 1) * self.equation.q

    def instrument(self, weights: Array) -> Array:
        """The q instruments, (n, q), whose IV estimate of β is the sum with these weights."""
        on_beta = weights[:, self.focus][:, :, self.focus]
        return self.equation.values(self.levers @ np.hstack(list(on_beta)).T)

    def subset(self, kept: Array) -> Self:
        return replace(
            self,
            names=tuple(self.names[j] for j in kept),
            estimates=self.estimates[kept],
            levers=self.levers[:, self._rows[kept][:, self.focus].ravel() - self.equation.k],
            groups=[self.groups[j] for j in kept],
        )

    @cached_property
    def _rows(self) -> Array:
        """Where in b each estimator's (shared part, β) is, (τ, p)."""
        k, q, count = self.equation.k, self.equation.q, len(self.names)
        own = k + np.arange(count * q).reshape(count, q)
        return np.hstack([np.tile(np.arange(k), (count, 1)), own])

    @cached_property
    def _instruments(self) -> list[int]:
        return sorted(set().union(*self.groups))

    @cached_property
    def _span(self) -> Array:
        return self.equation.span(self._instruments)

    @cached_property
    def _instrument_moments(self) -> tuple[Array, Array]:
        """The orthonormal instruments' products with x and with y."""
        equation = self.equation
        slope = equation.products(self._span, equation.endogenous)
        return slope, equation.products(self._span, equation.outcome)[:, 0]

    @cached_property
    def _omega(self) -> Array:
        """The covariance of the moments of Q and of the orthonormal instruments, at the pilot."""
        return self._beside_controls(1, self._span, self.equation.residuals(self.pilot))

    @cached_property
    def _common(self) -> Array:
        """V of b at the pilot, (m, m)."""
        mix = block_diag(np.eye(self.equation.k), self.equation.products(self.levers, self._span))
        return mix @ self._omega @ mix.T

    def _sandwich(self, mix: Array, theta: Array) -> Array:
        """V of the p estimates mix @ b, with the residuals at θ."""
        equation = self.equation
        levers, errors = np.hstack([equation.controls, self.levers]), equation.residuals(theta)
        return equation.covariance(levers @ mix.T, errors, self.covariance, equation.model.dummies)

    def _beside_controls(self, copies: int, levers: Array, errors: Array) -> Array:
        columns = np.hstack([*[self.equation.controls] * copies, levers])
        minor = np.arange(columns.shape[1]) < copies * self.equation.k
        return self.equation.covariance(columns, errors, self.covariance, minor)

    @cached_property
    def _own(self) -> Array:
        """The covariance of Q times the pilot's residuals, Q times each x, and the levers times
        their own residuals. Every estimator's influence is a mix of these: see `_own_parts`."""
        equation, k, q = self.equation, self.equation.k, self.equation.q
        betas = np.vstack([self.pilot, self.estimates])[:, self.focus]
        pilot, own = np.hsplit(equation.outcome - equation.endogenous @ betas.T, [1])
        errors = [np.hstack([pilot, equation.endogenous]).repeat(k, axis=1), own.repeat(q, axis=1)]
        return self._beside_controls(1 + q, self.levers, np.hstack(errors))

    @property
    def _own_parts(self) -> Iterator[tuple[Array, Array]]:
        """For each estimator, its places in `_own`, and the mix that is its (shared part, β).

        Its residuals are the pilot's, plus x times the gap between their estimates.
        """
        k, q = self.equation.k, self.equation.q
        for rows, gap in zip(self._rows, (self.pilot - self.estimates)[:, k:], strict=True):
            mix = np.eye(k + q, k * (1 + q) + q, k * q)
            mix[:k, :-q] = np.kron(np.r_[1, gap], np.eye(k))
            yield np.r_[: k * (1 + q), rows[k:] + k * q], mix
