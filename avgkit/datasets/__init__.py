"""The shipped data."""

from avgkit.datasets.reader import read_table
from avgkit.datasets.shipped import CREDITS, load

__all__ = ["CREDITS", "load", "read_table"]
