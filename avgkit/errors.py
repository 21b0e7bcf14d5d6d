"""Errors and warnings. Each message names the cause and a remedy."""

import sys
import warnings


class AvgkitError(ValueError):
    """The base of every error that avgkit raises on purpose."""


class InputError(AvgkitError):
    """The data, the formula or an option cannot be used as given."""


class IdentificationError(AvgkitError):
    """The moments, rows or clusters are too few to pin the parameters down."""


class ConvergenceError(AvgkitError):
    """An optimiser stopped before it reached a minimum."""


class AvgkitWarning(UserWarning):
    """A result was computed, but should be read with care."""


class RedundantColumnWarning(AvgkitWarning):
    """A column or moment that repeats the others was dropped."""


class WeakInstrumentsWarning(AvgkitWarning):
    """The first stage is too weak for the normal approximation."""


def warn(message: str, category: type[Warning] = AvgkitWarning) -> str:
    """Warn at the line of the user's code, and return the message for the result's notes."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("avgkit."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
    return message
