"""The weight's panel shows all of a distribution: its density and each of its atoms."""

import numpy as np
import pytest

from avgkit.explorers import DoubtfulExplorer
from avgkit.plots.weights import HEIGHT
from tests.exploring import studies


def bars_of(panel):
    """Each solid bar of the top row: its weight, and its probability."""
    corners = [patch.get_xy() for patch in panel.axes.patches if patch.get_alpha() == 1]
    ends = [(each.min(axis=0), each.max(axis=0)) for each in corners]
    return sorted(((low[0] + high[0]) / 2, high[1] / HEIGHT) for low, high in ends if low[1] == 0)


@pytest.mark.parametrize("steps", [(0.3, 0.3, 0.3), (1, 0.5, 0), (0.8, 0.4, 0.1)])
def test_a_rule_of_steps_has_a_bar_at_each(steps):
    def staircase(q, gain):
        return np.select([q < gain, q < 4 * gain], steps[:2], steps[2])

    panel = studies.mroz(rule=staircase).explore(d=1).canvas.panels[2]
    weights, chances = np.transpose(bars_of(panel))
    assert weights == pytest.approx(sorted(set(steps)))
    assert chances.sum() == pytest.approx(1)
    written = {text.get_text().split()[0] for text in panel.axes.texts}
    assert written >= {f"{chance:.0%}" for chance in chances}


def test_the_label_of_a_certain_weight_stays_inside_the_panel():
    explorer = DoubtfulExplorer(d=10)
    assert explorer.png  # which lays the texts out
    axes = explorer.canvas.panels[2].axes
    (label,) = [text for text in axes.texts if text.get_text() == "100%\nat 0"]
    assert label.get_window_extent().x0 > axes.bbox.x0 + 2
