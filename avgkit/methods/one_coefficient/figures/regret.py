"""Each rule as a function of the test statistic, and its regret: how the threshold is chosen."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from avgkit.live.controls import Step, Switch
from avgkit.live.explorer import Explorer
from avgkit.methods.one_coefficient.figures.shared import BIASES, GAIN, THRESHOLD, rules
from avgkit.methods.one_coefficient.least_regret import best_rule, best_soft_threshold
from avgkit.methods.one_coefficient.oracle import oracle_risk
from avgkit.methods.one_coefficient.result_plots import STYLES
from avgkit.plots.canvas import Canvas

T = np.linspace(-4, 4, 41)
REGRETS = (1, 1.5, 2, 3, 4, 6)  # the ticks of a log scale, which no slider moves


class ThresholdExplorer(Explorer):
    name = "threshold"
    title = "Choosing the threshold"
    description = (
        "Left: how far each rule moves from the safe estimate, against the disagreement T. The "
        "pre-test follows the diagonal and jumps back to zero; the soft threshold follows it and "
        "then stays level. Right: each rule's regret against the bias. The soft threshold's has "
        "two peaks, one at no bias, and the higher is marked. The sentence below gives the numbers."
    )
    controls = (THRESHOLD, GAIN, Switch("adaptive", "Show the adaptive rule", False))
    layout: ClassVar = {"widths": (1, 1), "margins": (1.0, 0.9)}
    scenes: ClassVar = {
        "Too timid": {"threshold": 0.2},
        "Too bold": {"threshold": 1.2},
        "Least regret": {},
        "The best of all rules": {"adaptive": True},
    }
    lecture = (
        Step("A rule says how far to move from the safe estimate.", panels=1),
        Step(
            "Regret is risk over the oracle's. A timid rule has most at b = 0. And a bold one?",
            ask=True,
            settings=scenes["Too timid"],
        ),
        Step("A bold rule regrets most when the bias is large.", settings=scenes["Too bold"]),
        Step(
            "Balance the two. The best of all rules does little better.",
            settings=scenes["The best of all rules"],
        ),
    )
    grid: ClassVar = {
        "threshold": (*(j / 20 for j in range(21)), 1.2, 1.4, 1.6, 1.8, 2),
        "gain": (0.15, 0.3, 0.6, 0.8, 0.95),
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> str:
        named, (left, right) = rules(settings), canvas.panels
        rho, soft = named["safe"].rho, named["soft threshold"]
        if settings["adaptive"]:
            named["adaptive"] = best_rule(rho)
        left.frame(
            (-4, 4),
            (-2.2, 2.2),
            title="The rules",
            xlabel="Disagreement T",
            ylabel="Move from safe",
            xticks=(-4, -2, 0, 2, 4),
            yticks=(-2, -1, 0, 1, 2),
        )
        top = np.log(REGRETS[-1])
        right.frame(
            (0, 6),
            (0, top),
            title="Regret",
            xlabel="Bias b",
            ylabel="Risk ÷ the oracle's",
            yticks={np.log(each): f"{each:g}" for each in REGRETS},
        )
        oracle = oracle_risk(rho, BIASES)
        for name, rule in named.items():
            corners = np.outer(rule.kinks, [-1.0001, -0.9999, 0.9999, 1.0001]).ravel()
            t = np.sort(np.r_[T, corners[np.abs(corners) < T.max()]])
            left.line(t, rule.move(t) / -rho, STYLES[name])
            right.line(BIASES, np.log(rule.risk(BIASES) / oracle), STYLES[name])
        regret = np.log(soft.risk(BIASES) / oracle)
        worst, marked = regret.max(), STYLES["soft threshold"].named("")
        right.line([0, 6], [worst, worst], marked.but(dash=":", width=1.2))
        marked = marked.but(marker="^") if worst > top else marked
        right.points(BIASES[regret.argmax()], min(worst, top), marked, size=12)
        best = best_soft_threshold(rho)
        rival = "adaptive" if settings["adaptive"] else "pre-test"
        return (
            f"At λ = {settings['threshold']:.2f} the worst regret is {soft.worst_regret:.2f} and "
            f"the worst risk {soft.worst_risk:.2f}. The best threshold, {best.threshold:.2f}, has "
            f"a worst regret of {best.worst_regret:.2f}; the safe estimate has "
            f"{named['safe'].worst_regret:.2f} and the {rival} rule "
            f"{named[rival].worst_regret:.2f}."
        )
