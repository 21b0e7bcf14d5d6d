"""The live figures. Each is imported on first use, so that a lesson loads only its own."""

from importlib import import_module
from typing import Any

_MODULES = {
    "FixedWeightExplorer": "course.fixed_weight",
    "DoubtfulExplorer": "methods.doubtful_instruments.figures.large_samples",
    "DimensionExplorer": "methods.doubtful_instruments.figures.dimension",
    "SchoolingExplorer": "methods.doubtful_instruments.figures.real_data",
    "FiniteSampleExplorer": "methods.doubtful_instruments.figures.finite_samples",
    "WeakInstrumentExplorer": "methods.doubtful_instruments.figures.weak_instruments",
    "WageGrowthExplorer": "methods.doubtful_instruments.figures.real_data",
    "DoublyRobustExplorer": "methods.doubly_robust.figures.rival_models",
    "RobustCoverageExplorer": "methods.doubly_robust.figures.coverage",
    "SpoiledInstrumentExplorer": "methods.doubly_robust.figures.real_data",
    "ModelAveragingExplorer": "methods.model_averaging.figures.optional_controls",
    "WeightTriangleExplorer": "methods.model_averaging.figures.triangle",
    "SchoolingControlsExplorer": "methods.model_averaging.figures.real_data",
    "SemiparametricExplorer": "methods.semiparametric.figures.bent_line",
    "IntervalExplorer": "methods.semiparametric.figures.intervals",
    "WageCurveExplorer": "methods.semiparametric.figures.real_data",
    "ManyEstimatorsExplorer": "methods.many_estimators.figures.one_per_instrument",
    "PathologyExplorer": "methods.many_estimators.figures.irrelevant_instruments",
    "HeterogeneityExplorer": "methods.many_estimators.figures.heterogeneity",
    "AdaptExplorer": "methods.one_coefficient.figures.samples_and_risk",
    "ThresholdExplorer": "methods.one_coefficient.figures.regret",
    "AdaptedSchoolingExplorer": "methods.one_coefficient.figures.real_data",
    "PaperForm": "methods.one_coefficient.figures.paper_form",
    "OneProblemExplorer": "course.one_problem.figure",
    "OwnRuleExplorer": "course.sandbox.figure",
    "OwnDataPage": "own_data.page",
    # For writing another.
    "Explorer": "live.explorer",
    "Slider": "live.controls",
    "Steps": "live.controls",
    "Choice": "live.controls",
    "Switch": "live.controls",
    "Samples": "live.controls",
    "Step": "live.controls",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"avgkit.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
