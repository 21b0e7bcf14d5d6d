"""A short cut to the GMM minimum, for a smooth model that starts close to it."""

import numpy as np

from avgkit._checks import Array
from avgkit.core.linalg import first_dependent, left_inverse
from avgkit.core.model import Model
from avgkit.core.optimise import minimise

MAX_STEPS = 60
SETTLED = 1e-6  # in standard errors


def gauss_newton(model: Model, root: Array, start: Array) -> Array:
    """Solve the linearised moments over and over. A step that fails hands over to `minimise`."""
    noise = np.sqrt(np.mean((model.moments(start) @ root.T) ** 2) / model.nobs)
    theta, white = start, root @ model.mean(start)
    for _ in range(MAX_STEPS):
        slope = root @ model.jacobian(theta)
        if first_dependent(slope) is not None:
            break
        step = -left_inverse(slope) @ white
        if np.linalg.norm(slope @ step) < SETTLED * noise:
            return theta + step
        moved = root @ model.mean(theta + step)
        if not np.linalg.norm(moved) <= (1 + 1e-12) * np.linalg.norm(white):
            break
        theta, white = theta + step, moved
    return minimise(model, root, theta)
