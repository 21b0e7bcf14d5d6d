"""The live figures. Each is imported on first use, so that a lesson loads only its own."""

from importlib import import_module
from typing import Any

_MODULES = {
    "DoubtfulExplorer": "methods.doubtful_instruments.figures.large_samples",
    "DimensionExplorer": "methods.doubtful_instruments.figures.dimension",
    "FiniteSampleExplorer": "methods.doubtful_instruments.figures.finite_samples",
    "DoublyRobustExplorer": "methods.doubly_robust.figures.rival_models",
    "ModelAveragingExplorer": "methods.model_averaging.figures.optional_controls",
    "WeightTriangleExplorer": "methods.model_averaging.figures.triangle",
    "SemiparametricExplorer": "methods.semiparametric.figures.bent_line",
    "IntervalExplorer": "methods.semiparametric.figures.intervals",
    "ManyEstimatorsExplorer": "methods.many_estimators.figures.one_per_instrument",
    "PathologyExplorer": "methods.many_estimators.figures.irrelevant_instruments",
    "HeterogeneityExplorer": "methods.many_estimators.figures.heterogeneity",
    "OwnDataPage": "own_data.page",
    # For writing another.
    "Explorer": "live.explorer",
    "Slider": "live.controls",
    "Steps": "live.controls",
    "Choice": "live.controls",
    "Switch": "live.controls",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"avgkit.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
