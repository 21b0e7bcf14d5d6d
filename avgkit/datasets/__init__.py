"""Shipped data, and the reader for users' files."""

from avgkit.datasets.reader import read_table
from avgkit.datasets.shipped import CREDITS, load

__all__ = ["CREDITS", "load", "read_table"]
