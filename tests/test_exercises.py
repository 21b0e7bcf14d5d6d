"""The checks' verdicts. tests/test_lessons.py runs the solutions through them."""

import re

import nbformat
import numpy as np
import pandas as pd
import pytest

from avgkit import exercises
from avgkit.live.exercise import PRECISIONS
from avgkit.serving import lessons

NAMES = [f"{lesson}.{number}" for lesson in (1, 2, 3, 4, 5, 6, 8, 9) for number in (1, 2, 3)]
MARKED = {name: exercises.find(name) for name in NAMES}
RIGHT, ROUNDED = "right.", "nearly. That is rounded"
PERCENTAGE, FRACTION = "nearly. You gave a percentage", "nearly. You gave a fraction"
WRONG, UNREAD = "wrong. (?!The answer is)", "wrong. The answer is"
TYPED = [
    *(("1.2", each, RIGHT) for each in (0.1075, 0.107, "0.1075", " ,1075", "10.75%", "10,75 %")),
    *(("1.2", each, RIGHT) for each in ("+1.075E-1", "[0.1075]", "10,75\u202f%", [0.1075])),
    *(("1.2", each, ROUNDED) for each in (0.11, 0.1, "0,11", "11%")),
    *(("1.2", each, PERCENTAGE) for each in (10.75, 10.7, 11, "10,75")),
    *(("1.2", each, WRONG) for each in (0.12, 0.0614, 0, 1.075, 12, "−0.1075", "0.1075%", "1e999")),
    *(("1.2", each, UNREAD) for each in ("0.1+0.0075", "nan", "1_0", "0x1", "٤", "%", "<b>", {})),
    *(("1.2", each, UNREAD) for each in ("0.1075 0.1", "0,10,75", "10.75%%", 10**400)),
    ("1.1", "1,219", RIGHT),
    ("1.1", 1.2, ROUNDED),
    ("1.1", 1, WRONG),
    ("1.3", "4,0", RIGHT),
    *(("1.3", each, WRONG) for each in (3, 4.4, 400)),
    *(("2.1", each, RIGHT) for each in ("16,000", "16.000", "16 000", "15,612.05", "15612.054")),
    ("2.1", "16", WRONG),
    *(("3.3", each, RIGHT) for each in ("−0,156; 0,714", "–0.156, 0.714", "(-0.156,0.714)")),
    *(("3.3", each, RIGHT) for each in ("− 15.6 % 0.714", pd.Series([-0.156, 0.714]))),
    ("3.3", [-0.16, 0.714], ROUNDED),
    ("3.3", [-15.6, 0.714], PERCENTAGE),
    *(("3.3", each, WRONG) for each in ([0.156, 0.714], [0.714, -0.156], [-15.6, 0.5])),
    *(("3.3", each, UNREAD) for each in (-0.156, "-0,156", "-0,156,0,714")),
    ("4.1", 0.76, ROUNDED),
    ("8.1", "0.361%", RIGHT),
    ("8.1", 0.00361, FRACTION),
    *(("9.1", each, RIGHT) for each in ("doubly_robust", '"Doubly robust"', "ak.doubly_robust")),
    *(("9.1", each, WRONG) for each in ("average_gmm", "not doubly_robust")),
    ("9.1", 3, UNREAD),
    *(("9.2", each, RIGHT) for each in (1.3, "1,3%")),
    ("9.2", 0.013, FRACTION),
    ("9.2", 130, WRONG),
]


def test_a_rounded_answer_or_a_percentage_is_told_from_a_wrong_one(capsys):
    for name, answer, verdict in TYPED:
        exercises.check(name, answer)
        assert re.match(f"Exercise {name}: {verdict}", capsys.readouterr().out), (name, answer)


@pytest.mark.parametrize("name", [name for name in NAMES if MARKED[name].unit])
def test_an_exercise_asks_for_the_precision_that_its_check_does(name):
    (path,) = lessons.folder().glob(f"0{name[0]}_*.ipynb")
    prose = "\n".join(cell.source for cell in nbformat.read(path, 4).cells)
    (question,) = re.findall(rf"^\*\*{name}\*\*.*", prose, re.M)
    exercise = MARKED[name]
    assert PRECISIONS.get(exercise.decimals, "a whole number") in question
    unit = exercise.unit.name.split()[-1]
    assert unit in question or unit == "number" or "relative risk" in question


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in NAMES if MARKED[name].unit])
def test_an_answer_to_the_precision_asked_for_is_right(name):
    exercise = MARKED[name]
    right = [np.mean(ranges[0]) for ranges in exercise.key.grades[0].ranges]
    assert len(right) == len(exercise.parts)
    assert exercise.verdict(np.round(right, exercise.decimals)) == RIGHT
