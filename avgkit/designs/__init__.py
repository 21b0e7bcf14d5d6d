"""The papers' simulation designs, and the Monte Carlo runner that they share."""

from avgkit.designs.custom import simulate
from avgkit.designs.doubtful.design import DoubtfulInstruments
from avgkit.designs.draws import Draws, Layout
from avgkit.designs.many.design import EndogenousDummy, ManyInstruments
from avgkit.designs.many.examples import quantile_models
from avgkit.designs.models.design import ManyModels
from avgkit.designs.rival.design import RivalInstruments
from avgkit.designs.runner import run
from avgkit.designs.series.design import PartiallyLinear
from avgkit.designs.simulation import Simulation

__all__ = [
    "DoubtfulInstruments",
    "Draws",
    "EndogenousDummy",
    "Layout",
    "ManyInstruments",
    "ManyModels",
    "PartiallyLinear",
    "RivalInstruments",
    "Simulation",
    "quantile_models",
    "run",
    "simulate",
]
