"""The sandbox's checks judge a rule by what it does, and its figure agrees with exact risks."""

import numpy as np
import pytest

import avgkit as ak
from avgkit.exercises import check
from avgkit.explorers import OwnRuleExplorer


@pytest.mark.parametrize(
    ("exercise", "rule", "words"),
    [
        ("10.1", lambda q, gain: 1 - q / (q + gain), "right."),
        ("10.1", lambda q, gain: 8 / (8 + q), "the paper's is not"),  # only at Model 1's gain
        ("10.1", lambda q, gain: gain / q, "must be a number in [0, 1]"),
        ("10.1", lambda q, gain: min(1, gain / q), "np.minimum"),
        ("10.2", lambda q, gain: np.minimum(1, 1.2 * gain / (gain + q)), "right."),
        ("10.2", lambda q, gain: gain / (gain + q), "does not beat the paper's 0.537"),
        ("10.2", lambda q, gain: np.minimum(1, 1.5 * gain / q), "its worst risk is 1.03"),
        ("10.2", lambda q, gain: np.clip(gain / q, 0.001, 1), "without limit"),
        ("10.3", lambda q, gain: 0.1 * gain / (gain + q), "above 0.90"),
        ("10.3", lambda q, gain: gain / (gain + q), "above 1.03"),
    ],
)
def test_a_check_says_what_the_rule_does(exercise, rule, words, capsys):
    check(exercise, rule)
    assert words in capsys.readouterr().out


@pytest.mark.parametrize("k", [1, 6])
def test_the_figure_at_the_papers_rule_has_its_exact_risk(k):
    design = ak.designs.DoubtfulInstruments(model=1)
    exact = design.limit(design.parameters[:k]).risk_range()
    sentence = OwnRuleExplorer(a=1, b=1, k=k).sentence
    assert sentence.count(f"{exact.best:.2f}") == 2
    assert ("No loss" if exact.guaranteed else f"{exact.worst - 1:.0%} more") in sentence
