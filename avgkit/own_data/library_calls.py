"""For each question, the calls of the library that answer it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress
from math import comb
from typing import Any

from avgkit.errors import InputError
from avgkit.estimation.gmm import gmm
from avgkit.methods.doubly_robust.estimator import doubly_robust
from avgkit.methods.doubtful_instruments.estimator import average_gmm
from avgkit.methods.many_estimators.estimator import combine
from avgkit.methods.model_averaging.estimator import average_models
from avgkit.methods.semiparametric.estimator import average_fits
from avgkit.methods.semiparametric.partially_linear import partially_linear
from avgkit.models.linear import LinearModel, iv_from_columns
from avgkit.own_data import limits
from avgkit.own_data.choices import Choices
from avgkit.own_data.script import Script
from avgkit.results.fit import GMMFit


@dataclass(frozen=True)
class Fitted:
    """A method's result, which the script calls ``result``, and what is shown around it."""

    result: Any
    focus: list[str]  # the parameters that the visitor is after
    weights: str  # in a sentence
    # By the script's name for them: fits that lend their first stage and J test.
    checks: Mapping[str, tuple[str, GMMFit]] = field(default_factory=dict)


def doubtful(script: Script, choices: Choices) -> Fitted:
    count = limits.width(script.data, choices.doubtful, choices)
    limits.check(count, limits.DOUBTFUL, "doubtful instruments")
    model = _model(script, choices)
    focus = _focus(model)
    loss = "precision" if choices.loss == "precision" else focus
    result = script.call(
        "result", average_gmm, model, doubtful=choices.doubtful, loss=loss, cov=choices.cov
    )
    words = (
        f"It puts weight {result.weight:.2f} on the aggressive estimate, which uses the doubtful "
        "instruments too, and the rest on the conservative one."
    )
    return Fitted(result, focus, words)


def two_sets(script: Script, choices: Choices) -> Fitted:
    first = _model(script, choices, "model_g")
    second = _model(script, choices, "model_h", instruments=choices.second)
    for name, model in (("first", first), ("second", second)):
        if len(model.moment_names) == len(model.param_names):
            raise InputError(
                f"The {name} set has no instrument to spare, so its validity cannot be judged. "
                "Each set needs more instruments than there are endogenous regressors."
                + "".join(f" {note}" for note in model.notes)
            )
    result = script.call(
        "result", doubly_robust, first, second, params=_focus(first), cov=choices.cov
    )
    g, h, f = result.weights
    words = (
        f"It puts weight {g:.2f} on the first set (G), {h:.2f} on the second (H) and {f:.2f} on "
        "both together (F)."
    )
    checks = {f"result.fits[{name!r}]": (f"model {name}", result.fits[name]) for name in "GH"}
    return Fitted(result, _focus(first), words, checks)


def controls(script: Script, choices: Choices) -> Fitted:
    limits.check(len(choices.optional), limits.OPTIONAL, "optional controls")
    every = list(dict.fromkeys(choices.controls + choices.optional))
    model = _model(script, choices, controls=every)
    result = script.call(
        "result", average_models, model, optional=choices.optional, cov=choices.cov
    )
    words = (
        f"{len(result.models)} of the {len(result.weights):,} models get weight; "
        f"the largest is {result.weights.max():.2f}."
    )
    return Fitted(result, _focus(model), words, _whole(script, choices, model, "the full model"))


def form(script: Script, choices: Choices) -> Fitted:
    count = limits.width(script.data, choices.focus, choices)
    limits.check(count, limits.FOCUS, "regressors of interest")
    fits = script.call(
        "fits",
        partially_linear,
        script.data,
        outcome=choices.outcome[0],
        focus=choices.focus,
        series=choices.series,
        controls=choices.controls,
        **_degree(script, choices),
        # HC0 is too small for a long series, and HC2 needs each row's leverage.
        cov="HC1" if choices.clusters or choices.absorb else "HC2",
        **_design(choices),
    )
    script.made |= {"fits.series": fits.series, "fits.parametric": fits.parametric}
    result = script.call("result", average_fits, *fits)
    words = (
        f"It puts weight {result.weight:.2f} on the restricted, linear fit, and the rest on the "
        f"robust one, a polynomial of degree {fits.series.degree}."
    )
    if set(choices.focus) & set(choices.series):
        words += " Slopes are taken at the means."
    return Fitted(result, list(result.params.index), words)


def _degree(script: Script, choices: Choices) -> dict[str, int]:
    """The degree or, for cross-validation, the highest one within the page's limits."""
    linear = set(choices.focus + choices.controls) - set(choices.series)
    rows, others = len(script.data), limits.width(script.data, linear, choices)
    columns = {d: comb(len(choices.series) + d, d) + others for d in range(2, 6)}
    if choices.degree != "cv":
        limits.check_model(rows, columns[int(choices.degree)])
        return {"degree": int(choices.degree)}
    limits.check_model(rows, columns[2])
    room = min(limits.MODEL_COLUMNS, limits.MODEL_CELLS // rows)
    return {"max_degree": max(d for d in columns if columns[d] <= room)}


def many(script: Script, choices: Choices) -> Fitted:
    roles = choices.controls, choices.endogenous, choices.instruments
    k, q, r = (limits.width(script.data, names, choices) for names in roles)
    limits.check_model(len(script.data), k + q * (r - q + 1))  # a column for each distinct estimate
    model = _model(script, choices)
    checks = _whole(script, choices, model, "all the instruments together")
    result = script.call("result", combine, model, weights=choices.weights, cov=choices.cov)
    words = f"It combines {result.tau} estimates, each from as few instruments as will do."
    return Fitted(result, _focus(model), words, checks)


def _model(script: Script, choices: Choices, name: str = "model", **other: Any) -> LinearModel:
    roles = {
        "outcome": choices.outcome[0],
        "endogenous": choices.endogenous,
        "controls": choices.controls,
        "instruments": choices.instruments,
        **_design(choices),
    }
    count = limits.width(script.data, choices.endogenous, choices)
    limits.check(count, limits.FOCUS, "endogenous regressors")
    return script.call(name, iv_from_columns, script.data, **roles | other)


def _design(choices: Choices) -> dict[str, Any]:
    clusters = choices.clusters
    return {
        "cluster": clusters[0] if len(clusters) == 1 else clusters,
        "weights": next(iter(choices.weight), None),
        "absorb": choices.absorb,
    }


def _whole(
    script: Script, choices: Choices, model: LinearModel, caption: str
) -> dict[str, tuple[str, GMMFit]]:
    fit = script.call("whole", gmm, model, weighting="2sls", cov=choices.cov)
    return {"whole": (caption, fit)}


def _focus(model: LinearModel) -> list[str]:
    """The endogenous regressors or, with none, the first regressor after the intercept."""
    names = list(model.param_names)
    return names[model.n_controls :] or list(compress(names, ~model.constant))[:1] or names
