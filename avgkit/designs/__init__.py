"""The papers' simulation designs, and the Monte Carlo runner that they share."""

from avgkit.designs.custom import simulate
from avgkit.designs.doubtful import DoubtfulInstruments
from avgkit.designs.draws import Draws, Layout
from avgkit.designs.many import EndogenousDummy, ManyInstruments
from avgkit.designs.many_examples import quantile_models
from avgkit.designs.models import ManyModels
from avgkit.designs.rival import RivalInstruments
from avgkit.designs.runner import run
from avgkit.designs.series import PartiallyLinear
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
