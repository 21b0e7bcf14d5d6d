"""The roles' colours, as readers with and without colour blindness see them."""

from itertools import combinations

import numpy as np
import pytest
from colorspacious import cspace_convert
from matplotlib.colors import rgb_to_hsv, to_rgb

from avgkit.plots import style
from avgkit.plots.canvas import Canvas

ROLES = {name: each for name, each in vars(style).items() if isinstance(each, style.Style)}
EYES = ["deuteranomaly", "protanomaly"]


def contrast_with_white(color):
    return 1.05 / (cspace_convert(to_rgb(color), "sRGB1", "XYZ1")[1] + 0.05)


def distance(first, second, eyes):
    """In CAM02-UCS, after Machado, Oliveira and Fernandes's (2009) model of a missing cone."""
    lacking = {"name": "sRGB1+CVD", "cvd_type": eyes, "severity": 100}
    seen = cspace_convert([to_rgb(first), to_rgb(second)], lacking, "sRGB1").clip(0, 1)
    return np.linalg.norm(np.subtract(*cspace_convert(seen, "sRGB1", "CAM02-UCS")))


@pytest.mark.parametrize("role", ROLES)
def test_words_in_a_roles_colour_can_be_read_and_keep_its_hue(role):
    color = ROLES[role].color
    written = Canvas().panels[0].text(0, 0, "0.5", color=color).get_color()
    tint = 0.93 + 0.07 * np.array(to_rgb(color))  # a lane of the weights' panel
    assert contrast_with_white(written) / contrast_with_white(tint) >= 4.5
    assert rgb_to_hsv(to_rgb(written))[0] == pytest.approx(rgb_to_hsv(to_rgb(color))[0], abs=0.02)


@pytest.mark.parametrize("eyes", EYES)
def test_the_truth_and_the_main_roles_differ_without_red_or_green_cones(eyes):
    main = ["TRUTH", "AVERAGE", "SAFE", "BOLD", "SELECT"]
    for first, second in combinations(main, 2):
        assert distance(ROLES[first].color, ROLES[second].color, eyes) > 20, (first, second)


@pytest.mark.parametrize("eyes", EYES)
def test_roles_that_look_alike_differ_in_dash_and_marker(eyes):
    for first, second in combinations(ROLES.values(), 2):
        if distance(first.color, second.color, eyes) <= 20:
            assert first.marker != second.marker
            assert first.dash != second.dash or first.width > 2 * second.width
