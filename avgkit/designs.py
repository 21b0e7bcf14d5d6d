"""The papers' simulation designs, and the Monte Carlo runner that they share."""

from avgkit.course.one_problem.design import OneProblem
from avgkit.methods.doubly_robust.simulation.design import RivalInstruments
from avgkit.methods.doubtful_instruments.simulation.design import DoubtfulInstruments
from avgkit.methods.many_estimators.simulation.design import EndogenousDummy, ManyInstruments
from avgkit.methods.many_estimators.simulation.examples import quantile_models
from avgkit.methods.model_averaging.application import HousingStudy
from avgkit.methods.model_averaging.simulation.design import ManyModels
from avgkit.methods.semiparametric.simulation.design import PartiallyLinear
from avgkit.montecarlo.draws import Draws, Layout
from avgkit.montecarlo.runner import run
from avgkit.montecarlo.simulation import Simulation
from avgkit.montecarlo.user_study import simulate

__all__ = [
    "DoubtfulInstruments",
    "Draws",
    "EndogenousDummy",
    "HousingStudy",
    "Layout",
    "ManyInstruments",
    "ManyModels",
    "OneProblem",
    "PartiallyLinear",
    "RivalInstruments",
    "Simulation",
    "quantile_models",
    "run",
    "simulate",
]
