"""The live figures. Each is imported on first use, so that a lesson loads only its own."""

from importlib import import_module
from typing import Any

_MODULES = {
    "DoubtfulExplorer": "doubtful",
    "DimensionExplorer": "dimension",
    "FiniteSampleExplorer": "finite",
    "DoublyRobustExplorer": "robust",
    "ModelAveragingExplorer": "models",
    "WeightTriangleExplorer": "triangle",
    "SemiparametricExplorer": "series",
    "IntervalExplorer": "intervals",
    "ManyEstimatorsExplorer": "many",
    "PathologyExplorer": "many_pathology",
    "HeterogeneityExplorer": "many_heterogeneity",
    "OwnDataPage": "own_data.page",
    # For writing another.
    "Explorer": "explorer",
    "Slider": "controls",
    "Steps": "controls",
    "Choice": "controls",
    "Switch": "controls",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
