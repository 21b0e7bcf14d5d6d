"""Curves along a slider: what is drawn, where, and what the legend lists."""

import numpy as np
import pytest

from avgkit.plots.canvas import Canvas
from avgkit.plots.curves import Curve, draw_curves, write_height
from avgkit.plots.style import AVERAGE, BOLD, GUIDE, SAFE

GRID = np.array([0.0, 0.5, 1.0])


@pytest.fixture
def canvas():
    canvas = Canvas()
    canvas.panels[0].frame((0, 1), (0, 4))
    return canvas


def test_each_curve_gets_the_line_shade_and_marker_that_it_asks_for(canvas):
    curves = [
        Curve(SAFE.named("Safe"), [1, 1, 1]),
        Curve(BOLD.named("Bold"), [0, 1, 3], here=0.0, error=[0.1, 0.2, 0.3]),
        Curve(AVERAGE.named("Average"), [1, 2, 1], here=1.5, band=([0, 1, 0], [2, 2, 3])),
    ]
    (panel,) = canvas.panels
    lines = draw_curves(panel, GRID, curves, slider="w", at=0.25)

    assert list(canvas.drawing().legend) == ["Safe", "Bold", "Average"]
    for curve in curves:
        assert lines[curve.style].get_xydata().T.tolist() == [GRID.tolist(), curve.heights]
    error, band = (shade.get_xy()[:-1, 1] for shade in panel.axes.patches)
    assert error == pytest.approx([-0.1, 0.8, 2.7, 3.3, 1.2, 0.1])
    assert band == pytest.approx([0, 1, 0, 3, 2, 2])
    others = [line for line in panel.axes.lines if line not in lines.values()]
    assert {line.get_color(): line.get_xydata().tolist() for line in others} == {
        GUIDE.color: [[0.25, 0], [0.25, 4]],
        BOLD.color: [[0.25, 0]],
        AVERAGE.color: [[0.25, 1.5]],
    }
    assert panel.slider == "w"


@pytest.mark.parametrize("at", [0, 0.7, 1])
@pytest.mark.parametrize("height", [1, 9])
def test_a_markers_number_stays_inside_the_panel(canvas, at, height):
    (panel,) = canvas.panels
    write_height(panel, at, height, AVERAGE, above=True)
    canvas.png()
    (text,) = panel.axes.texts
    assert text.get_text() == f"{height}.00"
    room = panel.axes.bbox.padded(1)
    assert all(room.contains(*corner) for corner in text.get_window_extent().corners())
