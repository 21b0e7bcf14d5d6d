"""Lesson 1's figure, at a result's own estimated covariances."""

from collections.abc import Generator, Iterable, Mapping
from typing import Any, ClassVar

import pandas as pd

from avgkit._checks import Array, unknown
from avgkit.errors import InputError
from avgkit.exploring import controls, panels
from avgkit.exploring.cast import Cast
from avgkit.exploring.position import Curves, Position
from avgkit.exploring.sentence import sentence, warning
from avgkit.exploring.study import OwnStudy
from avgkit.live.explorer import Explorer
from avgkit.plots.canvas import Canvas
from avgkit.risk import LimitExperiment
from avgkit.risk.rules import RuleLike


class ResultExplorer(Explorer):
    """Each result gets a subclass, from `explorer_of`, since the controls depend on it.

    Its frames hold the user's names and numbers, so they are never shared or written to disk.
    """

    title = "Did averaging help in this study?"
    description = (
        "Left: a hundred large-sample draws of the two estimates of one coefficient around the "
        "truth, with their average between them. Middle: each rule's risk, relative to the safe "
        "estimate's, against the misspecification d, with a mark at the estimated d and shading "
        "over the values that the data cannot rule out. Right: the distribution of each rule's "
        "weight at the chosen d. The sentence below gives the numbers."
    )
    layout: ClassVar = {"widths": (9.5, 12, 7.5), "margins": (0.25, 1.0, 0.35), "size": (11, 4.4)}

    _curves: ClassVar[Curves]
    _cast: ClassVar[Cast]
    _param: ClassVar[str]

    @property
    def experiment(self) -> LimitExperiment:
        """At the chosen strength."""
        return self._position(self.settings).scenario.experiment

    @property
    def misspecification(self) -> Array:
        """The chosen d, as the row of numbers that `experiment` takes."""
        position = self._position(self.settings)
        return position.scenario.misspecification(position.d)

    @property
    def risks(self) -> pd.Series:
        """Each curve's height at the chosen d, by its label."""
        risks = self._position(self.settings).risks
        return pd.Series({style.label: risk for style, risk in risks.items()})

    @property
    def model_id(self) -> str:
        """Of the whole widget, for a page that shows it within its own."""
        return self._view.box.model_id

    def close(self) -> None:
        """Stop drawing, and let go of the widgets, which ipywidgets would keep for ever."""
        self._feed.follow({"reader": 0, "seen": None, "wanted": "", "tasks": [], "backgrounds": []})
        _close(self._view.box)

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Generator[str, None, str]:
        """At a new strength the band takes a search, so a first picture goes without it."""
        case = settings.get("strength", 1), settings["loss"]
        if settings.get("band") and case[0] != 1 and case not in self._curves.banded:
            yield self._draw(canvas, {**settings, "band": False})
            self._curves.banded.append(case)
        return self._draw(canvas, settings)

    def _draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        position = self._position(settings)
        left, middle, right = canvas.panels
        latest = panels.draw_samples(left, position)
        panels.draw_risk(middle, position)
        panels.draw_weight(right, position, latest)
        if warning(position):
            left.note("Weak instruments", "lower right", fontweight="bold")
        return sentence(position)

    def _position(self, settings: Mapping[str, Any]) -> Position:
        return Position(self._curves, self._cast, self._param, settings)


def _close(widget: Any) -> None:
    parts = [getattr(widget, name, None) for name in ("layout", "style")]
    for part in filter(None, [*getattr(widget, "children", ()), *parts]):
        _close(part)
    widget.close()


def explorer_of(
    study: OwnStudy,
    param: str | None = None,
    rules: RuleLike | Iterable[RuleLike] = (),
    name: str = "explore",
    private: bool = False,
) -> type[ResultExplorer]:
    """The class of one result's figure. See `PairResult.explore`."""
    param = study.usual_param() if param is None else param
    if not isinstance(param, str) or param not in study.names:
        raise unknown(param, study.names, "parameter")
    if param not in study.choices:
        raise InputError(f"{param!r} is a dummy whose standard error does not hold. Name another.")
    cast, worst = Cast.of(study, rules), controls.worst_d(study, param)
    parts = {
        "__module__": __name__,
        "name": name,
        "private": private,
        "controls": controls.controls_of(study, param),
        "scenes": controls.scenes_of(study, worst),
        "lecture": controls.lecture_of(study, cast, param, worst),
        "_curves": Curves(study, controls.d_slider(study).high),
        "_cast": cast,
        "_param": param,
    }
    return type("ResultExplorer", (ResultExplorer,), parts)
