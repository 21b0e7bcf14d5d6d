"""A user's function of (q, gain), called safely and held to what a weight must be."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from avgkit._checks import Array
from avgkit.errors import InputError

RuleFunction = Callable[[Array, Array], ArrayLike]

ROUNDING = 1e-7  # a weight may be off by this much
WITNESSES = np.array([0.01, 0.1, 0.3, 1, 2, 4, 10, 100])  # values of q, in units of the gain


def name_of(function: object) -> str:
    while isinstance(function, partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


class WeightFunction:
    """The function gets two flat arrays of one length, which are its own to change.

    Every call also asks again for the weights at a few q that the first call asked for. That
    catches a function which is random, pools its q's, or reads a variable that has since changed.
    """

    def __init__(self, function: RuleFunction) -> None:
        self.function, self.name = function, name_of(function)
        self._witnesses: tuple[Array, Array, Array] | None = None  # q, gain and weight

    def __call__(self, distance: ArrayLike, gain: ArrayLike) -> Array:
        # Rounding can take a sum of squares to 0 or below, where a rule may divide by it.
        q, gains = np.broadcast_arrays(np.maximum(distance, np.finfo(float).tiny), gain)
        if not q.size:
            return np.zeros(q.shape)
        known_q, known_gain, known = self._witnesses or self._first_call(float(gains.flat[0]))
        weights = self._checked(np.append(known_q, q), np.append(known_gain, gains))
        changed = np.flatnonzero(np.abs(weights[: len(known)] - known) > ROUNDING)
        if len(changed):
            at = changed[0]
            raise InputError(
                f"The rule {self.name!r} gave {known[at]:.6g} {_at(known_q, known_gain, at)}, and "
                f"now gives {weights[at]:.6g}. Each weight must depend on its own q and gain "
                "alone. If the function reads a variable that you have changed, pass it in again."
            )
        return weights[len(known) :].reshape(q.shape)

    def _first_call(self, gain: float) -> tuple[Array, Array, Array]:
        gain = gain if np.isfinite(gain) else 1.0
        q, gains = WITNESSES * (abs(gain) or 1), np.full(len(WITNESSES), gain)
        self._witnesses = q, gains, self._checked(q, gains)
        return self._witnesses

    def _checked(self, q: Array, gain: Array) -> Array:
        """The weights, in [0, 1]. A failed replication's q is NaN, and so is its weight."""
        given = np.isfinite(q + gain)
        if not given.all():
            weights = np.full(len(q), np.nan)
            weights[given] = self._checked(q[given], gain[given])
            return weights
        weights = self._numbers(q, gain)
        if not -ROUNDING <= weights.min() <= weights.max() <= 1 + ROUNDING:
            at = np.flatnonzero(~(np.abs(weights - 0.5) <= 0.5 + ROUNDING))[0]
            found = "NaN" if np.isnan(weights[at]) else f"{weights[at]:.8g}"
            raise InputError(
                f"The rule {self.name!r} returned {found} {_at(q, gain, at)}. A weight must be a "
                "number in [0, 1] at every q; np.clip(weight, 0, 1) cuts one off there."
            )
        return np.clip(weights, 0, 1)

    def _numbers(self, q: Array, gain: Array) -> Array:
        try:
            returned = self._run(q.copy(), gain.copy())
            weights = np.ma.filled(returned, np.nan) if np.ma.is_masked(returned) else returned
            weights = np.asarray(weights)
        except Exception as error:  # the user's code may raise anything
            raise self._failure(q, gain, error) from error
        if weights.dtype.kind not in "biuf":
            raise InputError(
                f"The rule {self.name!r} returned {returned!r:.40} {_at(q, gain, 0)}. It must "
                "return real numbers, one weight for each q."
            )
        if weights.shape not in (q.shape, ()):  # one number is a constant weight
            raise InputError(
                f"The rule {self.name!r} returned shape {weights.shape} for q of shape {q.shape}, "
                f"starting {_at(q, gain, 0)}. It must return one weight for each q."
            )
        return np.broadcast_to(weights.astype(float, copy=False), q.shape)

    def _run(self, q: Array, gain: Array) -> ArrayLike:
        with np.errstate(all="ignore"):  # np.where computes both branches; the result is checked
            return self.function(q, gain)

    def _fails(self, q: Array, gain: Array) -> bool:
        try:
            self._run(q.copy(), gain.copy())
        except Exception:  # as above
            return True
        return False

    def _failure(self, q: Array, gain: Array, error: Exception) -> InputError:
        """Halve the arrays until the q that the function fails at is found."""
        while len(q) > 1:
            middle = len(q) // 2
            half = slice(middle) if self._fails(q[:middle], gain[:middle]) else slice(middle, None)
            q, gain = q[half], gain[half]
        advice = "A rule is called as rule(q, gain), with two arrays."
        if not self._fails(q[0], gain[0]):
            advice = (
                "It is written for single numbers, but q and gain are arrays: use np.where for "
                "if, np.minimum and np.maximum for min and max, and np.exp for math.exp."
            )
        cause = f"{type(error).__name__}: {error}".rstrip(".")
        return InputError(f"The rule {self.name!r} failed {_at(q, gain, 0)}: {cause}. {advice}")


def _at(q: Array, gain: Array, index: int | np.integer) -> str:
    return f"at q = {q[index]:.6g} (gain = {gain[index]:.6g})"
