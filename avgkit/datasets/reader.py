"""`read_table` and its default limits, under the name that the docs give them."""

from avgkit.files.reader import *  # noqa: F403
