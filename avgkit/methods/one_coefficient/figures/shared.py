"""What the lesson's figures share: two sliders, and the rules that they set."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from avgkit.live.controls import Slider
from avgkit.methods.one_coefficient.weights import MoveRule, SoftThreshold, rivals

GAIN = Slider("gain", "Precision gained ρ²", 0.6, 0.05, 0.95, 0.05)
THRESHOLD = Slider("threshold", "Threshold λ", 0.65, 0, 2, 0.05)
BIASES = np.linspace(0, 6, 61)


def rules(settings: Mapping[str, Any]) -> dict[str, MoveRule]:
    """Each rule by name. The restricted estimator is efficient: it saves all that can be saved."""
    size = float(np.sqrt(settings["gain"]))
    return rivals(-size, size) | {"soft threshold": SoftThreshold(-size, settings["threshold"])}
