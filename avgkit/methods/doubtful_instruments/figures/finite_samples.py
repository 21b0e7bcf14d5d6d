"""Lesson 2: small samples' estimates, and their simulated risk and weight beside the limit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from avgkit.live.controls import Choice, Samples, Step, Steps, Switch
from avgkit.live.explorer import Explorer
from avgkit.live.wording import compared
from avgkit.methods.doubtful_instruments.figures import shared
from avgkit.methods.doubtful_instruments.figures.shared import STYLES
from avgkit.methods.doubtful_instruments.simulation.design import DoubtfulInstruments
from avgkit.methods.doubtful_instruments.simulation.live_study import DoubtfulStudy
from avgkit.montecarlo.simulation import Simulation
from avgkit.plots.canvas import Canvas
from avgkit.plots.panel import Panel
from avgkit.plots.style import THIRD
from avgkit.plots.weights import draw_weights
from avgkit.risk import Rule

REPS, BINS = 1000, 20
CURVE = np.r_[0:5:0.4, 5.5:10:0.75, 10]
TRUNCATION = 50  # ζ, in units of the conservative estimator's limiting risk
FAILED = 4  # a mean first-stage F below which the conservative estimator is no benchmark
SCATTERED = 0.3  # a strength below which its cloud is plainly wider than at the paper's
LIMIT = THIRD.but(dash="-", width=2)
WEIGHTINGS = {"homoskedastic": "2SLS (fast)", "robust": "robust (the paper's)"}
RULES = {"optimal": "averaging", "james-stein": "James-Stein", "pretest": "the pre-test"}
CLOUDS = ("Truth", "Conservative", "Aggressive", "Averaging")
AVERAGING = (*CLOUDS, "Averaging's limit")
PRETEST_LIMIT = ("Truth", "Conservative", "Aggressive", "Pre-test's limit")


class FiniteSampleExplorer(Explorer):
    name = "finite"
    title = "Does the theory hold with 250 rows?"
    description = (
        "Left: conservative and aggressive estimates of one coefficient around the truth, with "
        "their average between them. Middle: simulated relative risk against the "
        "misspecification d. With strong instruments, averaging's rises gently toward 1, close to "
        "its large-sample limit, while the pre-test's has a tall hump. Right: one rule's "
        "simulated weights above their limit. The sentence below gives the numbers."
    )
    controls = (
        shared.MISSPECIFICATION,
        replace(shared.STRENGTH, low=0.05, high=1.0),
        shared.TAU,
        Steps("n", "Sample size n", 250, (50, 100, 250, 500, 1000, 2500, 10000)),
        Samples(),
        Choice("cov", "Weighting matrix", "homoskedastic", WEIGHTINGS, drawer=True),
        shared.MODEL,
        shared.LEVEL,
        shared.LOSS,
        Choice("weight", "Limit and weight of", "optimal", RULES, drawer=True),
        Switch("estimated_tau", "Estimate James-Stein τ (ignores the slider)", False, drawer=True),
    )
    layout: ClassVar = shared.LAYOUT | {"size": (11, 4.3), "footer": True}
    scenes: ClassVar = {
        "A large sample": {"n": 10000, "samples": 100},
        "250 rows": {"samples": 100},
        "The pre-test's hump": {"d": 5, "weight": "pretest", "samples": 100},
        "Weak instruments": {"strength": 0.05, "samples": 100},
        "The paper's estimator": {
            "d": 0,
            "cov": "robust",
            "estimated_tau": True,
            "weight": "james-stein",
            "samples": 100,
        },
    }
    lecture = (
        Step("One sample of 250 rows: two estimates, and their average.", panels=1, curves=CLOUDS),
        Step(
            "With 10,000 rows, averaging's simulated risk lies on its large-sample limit.",
            panels=2,
            curves=AVERAGING,
            settings=scenes["A large sample"],
        ),
        Step(
            "Will it still, with only 250 rows?",
            ask=True,
            panels=2,
            curves=AVERAGING,
            settings=scenes["A large sample"],
        ),
        Step("Yes, within a few points.", panels=2, curves=AVERAGING, settings=scenes["250 rows"]),
        Step(
            "This is the pre-test's limit. Will 250 rows keep to it too?",
            ask=True,
            panels=2,
            curves=PRETEST_LIMIT,
            settings=scenes["The pre-test's hump"],
        ),
        Step(
            "No. Its hump is taller and wider: the test is slow to catch bad instruments.",
            curves=(*PRETEST_LIMIT, "Pre-test"),
            settings=scenes["The pre-test's hump"],
        ),
        Step(
            "With weak instruments, averaging has far less risk. Is that a success?",
            ask=True,
            panels=2,
            curves=AVERAGING,
            settings=scenes["Weak instruments"],
        ),
        Step(
            "No. The conservative cloud has burst, so beating it means little.",
            panels=1,
            curves=CLOUDS,
            settings=scenes["Weak instruments"],
        ),
    )
    grid: ClassVar = {
        "d": (0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9, 10),
        "strength": (0.05, 0.15, 0.3, 0.5, 1),
        "tau": (0, 2, 4, 8, 12),
        "n": (100, 250, 10000),
        "samples": shared.SAMPLE_GRID,
    }

    def draw(self, canvas: Canvas, settings: Mapping[str, Any]) -> Iterator[str]:
        design = DoubtfulInstruments(settings["model"], settings["strength"])
        study = _study(design, settings["n"], settings["cov"], REPS)
        return study.pictures(lambda: _draw(canvas, design, study, settings))


_study = lru_cache(maxsize=2)(DoubtfulStudy)


def _draw(
    canvas: Canvas, design: DoubtfulInstruments, study: DoubtfulStudy, settings: Mapping[str, Any]
) -> str:
    (left, middle, right), d, shown = canvas.panels, settings["d"], settings["weight"]
    limit = shared.limit_of(design, settings["loss"])
    tau = None if settings["estimated_tau"] else settings["tau"] * limit.largest
    rules, zeta = shared.rules(settings["level"], tau), TRUNCATION * limit.baseline
    curves, here = (
        study.simulate(at, limit.loss, [*rules.values()], zeta)
        for at in (CURVE, np.array([d], float))
    )

    _draw_estimates(left, design, here, settings)

    f_stat = here.draws.extras["first-stage F"].mean()
    named = "optimal" if f_stat < FAILED else shown
    shared.risk_frame(middle, "Simulated risk", settings)
    risks = shared.draw_simulated_risk(middle, "d", curves, here, rules, named)
    of_limit = LIMIT.named(f"{STYLES[shown].label}'s limit")
    thin = middle.line(CURVE, limit.risk(design.along(CURVE), rules[shown]), of_limit)
    thin.set_zorder(2.9)  # on top of the curve that it should match

    simulated = here.weight_distribution(rules[shown].name).in_bins(BINS)
    limiting = limit.weight_distribution(design.along(d), rules[shown], bins=BINS)
    latest = here.draws.weights[rules[shown].name][0, : settings["samples"]][-1]
    rows = {STYLES[shown]: simulated, LIMIT.named("Its limit"): limiting}
    draw_weights(right, rows, {STYLES[shown]: latest}, shared.WEIGHT)
    weighting = "robust" if settings["cov"] == "robust" else "2SLS"
    canvas.footnote(
        f"Risk and weight: {here.reps:,} samples, shaded ±2 s.e.; {weighting} weighting; "
        f"loss truncated at ζ = {zeta:,.0f}"
    )

    if f_stat < FAILED:
        verdict = _failure(design, here, risks["optimal"])
    else:
        predicted = compared(limit.risk(design.along(d), rules[shown]).item())
        verdict = f"; large-sample theory predicts {predicted}."
    return (
        f"With n = {study.n:,} and a mean first-stage F of {f_stat:.1f}, {RULES[named]} has "
        f"{compared(risks[named])} at d = {d:.1f}, counting {shared.counted_words(settings)}"
        f"{verdict} {_what_tau_did(here, rules['james-stein'])}"
    )


def _draw_estimates(
    panel: Panel, design: DoubtfulInstruments, here: Simulation, settings: Mapping[str, Any]
) -> None:
    """No slider moves the axis. It fits the paper's strength, so weaker instruments scatter."""
    shown = shared.counted(design, settings["loss"])[-1]
    column = design.parameters.index(shown)
    variance = shared.limit_of(DoubtfulInstruments(design.model), "all").variance[column, column]
    low, high = np.sqrt(variance) * np.add(shared.REACH[design.model], [-1, 1])
    samples, label = settings["samples"], f"√n × error in coefficient {column + 1}"
    unit = 1 / np.sqrt(settings["n"])
    shared.draw_samples(
        panel, here, samples, shown, truth=0, xlim=(low, high), xlabel=label, unit=unit
    )
    shared.draw_their_risks(panel, here, samples)


def _failure(design: DoubtfulInstruments, here: Simulation, risk: float) -> str:
    """Sets the conservative estimator's median bias against that of least squares."""
    x, error = design.loadings.regressors, design.loadings.error
    endogenous = slice(design.loadings.exogenous, None)
    least_squares = np.linalg.solve(x @ x.T, x @ error)[endogenous].mean()
    share = np.median(here.draws.errors[0, endogenous]) / least_squares
    part = "most" if share > 0.6 else "some"
    did = "given the conservative estimates"
    if design.strength < SCATTERED:
        did = "scattered the conservative estimates, and given them"
    return (
        f". {'That is no success' if risk < 1 else 'And the benchmark is poor'}: weak instruments "
        f"have {did} {part} of the bias of least squares."
    )


def _what_tau_did(here: Simulation, rule: Rule) -> str:
    whole = here.weight_distribution(rule.name).at_one
    if rule.tau == 0:
        return "With τ = 0, James-Stein is the conservative estimator."
    if whole < 0.005:
        return "The two estimates disagree by more than τ, so James-Stein's weight stays under 1."
    if whole > 0.95:
        return (
            f"The two estimates disagree by less than τ in {whole:.0%} of samples, which makes "
            "James-Stein the aggressive estimator."
        )
    return f"James-Stein goes all the way to the aggressive estimate in {whole:.0%} of samples."
