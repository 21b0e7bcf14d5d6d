"""The exercises on the site: their answer boxes, and the pages that show their solutions."""

import re
from pathlib import Path
from typing import Any

from avgkit import exercises
from avgkit.live import answer_box
from avgkit.live.exercise import Exercise
from avgkit.serving.lessons import SOLUTION_FOLD


def add_answer_boxes(cells: list[Any]) -> None:
    """To each starter cell, with the key, since the site has no kernel to ask for it."""
    for cell in cells:
        checked = re.search(r'\bcheck\("([\d.]+)"', cell.source)
        if checked and "starter" in cell.metadata.get("tags", ()):
            name, exercise = checked[1], exercises.find(checked[1])
            if isinstance(exercise, Exercise):
                key = answer_box.packed_key(exercise)
                cell.metadata["avgkit-answer-box"] = answer_box.describe(name, exercise) | {
                    "key": key
                }


def shows_solutions(page: Path) -> bool:
    return page.is_file() and SOLUTION_FOLD.encode() in page.read_bytes()
