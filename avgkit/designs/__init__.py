"""The papers' simulation designs, and the Monte Carlo runner that they share."""

from avgkit.designs.custom import simulate
from avgkit.designs.doubtful import DoubtfulInstruments
from avgkit.designs.draws import Draws, Layout
from avgkit.designs.runner import run
from avgkit.designs.simulation import Simulation

__all__ = ["DoubtfulInstruments", "Draws", "Layout", "Simulation", "run", "simulate"]
