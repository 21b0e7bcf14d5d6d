"""Data that may not be distributed. AVGKIT_TEST_DATA names their folder: see docs/data.md."""

import os
from pathlib import Path

import pytest


def outside_file(name):
    """Its path. Where it is absent, the test is skipped."""
    folder = os.environ.get("AVGKIT_TEST_DATA")
    if not folder or not Path(folder, name).exists():
        pytest.skip(f"{name} is not distributed: name its folder in AVGKIT_TEST_DATA")
    return Path(folder, name)
