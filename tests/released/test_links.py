"""A link that leaves a setting out still means the released default."""

import json
from pathlib import Path

import pytest

from avgkit import explorers

DEFAULTS = json.loads(Path(__file__).with_name("defaults.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("figure", DEFAULTS)
def test_an_omitted_setting_keeps_its_meaning(figure):
    kind = getattr(explorers, figure)
    assert DEFAULTS[figure].items() <= kind.changed(kind.omitted).items()
