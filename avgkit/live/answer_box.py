"""What a page needs for an exercise's answer box. See share/voila-template/answers.js.

The page marks an answer itself, by the exercise's key, so what a visitor types never leaves it.
"""

import base64
import json
import os
from typing import Any

from avgkit.live.exercise import Exercise

CHANNEL = "avgkit-answer-key"
_offered: dict[str, Exercise] = {}


def describe(name: str, exercise: Exercise) -> dict[str, Any]:
    """All that the box shows. It computes nothing."""
    return {"name": name, "parts": list(exercise.parts), "request": exercise.request}


def packed_key(exercise: Exercise) -> str:
    """In base 64, which keeps the answer out of sight in a page's source. It is no secret."""
    return base64.b64encode(json.dumps(vars(exercise.key)).encode()).decode()


def offer(name: str, exercise: Exercise) -> None:
    """On a served page, show a box. Its key may take a simulation, so it waits until asked for."""
    if "VOILA_PREHEAT" not in os.environ:
        return
    from comm import get_comm_manager
    from IPython.display import publish_display_data

    _offered[name] = exercise
    get_comm_manager().register_target(CHANNEL, _send_key)
    publish_display_data({"text/plain": ""}, {"avgkit-answer-box": describe(name, exercise)})


def _send_key(channel: Any, opening: dict[str, Any]) -> None:
    exercise = _offered.get(str(opening["content"]["data"].get("exercise")))
    channel.close({"key": packed_key(exercise)} if exercise else {})
