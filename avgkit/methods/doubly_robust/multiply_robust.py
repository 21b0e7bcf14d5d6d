"""Any number of models, one of them right: Section 7 of Lewbel, Choi and Zhou.

Model m has the estimate α̂ₘ and the minimised objective Qₘ. The paper writes both rules out for
three models:

    α̂ = Σ wₘ·α̂ₘ, where wₘ = (1/Qₘ) / Σ (1/Qₗ)        (24)
    α̂ = the α that minimises Π Qₘ(α)                  (26)
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from avgkit._checks import check_choice
from avgkit.errors import InputError
from avgkit.estimation.first_step import FirstStep
from avgkit.inference.covariance import Covariance
from avgkit.methods.doubly_robust import candidates as rivals
from avgkit.methods.doubly_robust.notes import notes_on_many
from avgkit.methods.doubly_robust.product import minimise_product
from avgkit.methods.doubly_robust.result import RULES, MultiplyRobust
from avgkit.methods.doubly_robust.weights import Transform, model_weights, transformed
from avgkit.models.model import Model

OPTIONS = ("cov", "first_step", "lags")  # that a note's advice may name


def multiply_robust(
    models: Sequence[Model] | Mapping[str, Model],
    *,
    rule: str = "average",
    transform: Transform | None = None,
    cov: str = "robust",
    center: bool = False,
    first_step: FirstStep = None,
    lags: int | None = None,
) -> MultiplyRobust:
    """Estimate the parameters that all the models share, if at least one model is right.

    rule: ``"average"`` is equation (24), and SGDR for two models. ``"product"`` minimises the
        product of the objectives, (25) and (26). Its ``weights`` are then those on the
        objectives in its first-order condition, and not weights on the candidates.

    The other options are `doubly_robust`'s.
    """
    _check_rule(rule, transform)
    covariance = Covariance(cov, center, lags)

    fits, shared = rivals.fit_rivals(_by_name(models), covariance, first_step, OPTIONS)
    if rule == "average":  # (24)
        weights = model_weights(transformed(rivals.objectives_of(fits).to_numpy(), transform))
        estimate = weights @ rivals.side_by_side(fits, "params", shared).to_numpy()
    else:  # (26)
        estimate, objectives = minimise_product(fits.values(), shared, first_step)
        weights = model_weights(objectives)

    result = MultiplyRobust.of(
        fits, params=pd.Series(estimate, shared), weights=pd.Series(weights, list(fits)), rule=rule
    )
    return replace(result, notes=notes_on_many(result))


def _check_rule(rule: str, transform: Transform | None) -> None:
    check_choice("rule", rule, RULES)
    if rule == "product" and transform is not None:
        raise InputError("transform applies to rule='average' only.")


def _by_name(models: Sequence[Model] | Mapping[str, Model]) -> dict[str, Model]:
    """A list's models are numbered from 1."""
    if not isinstance(models, Sequence | Mapping) or len(models) < 2:
        raise InputError("models must be a list or a dict of two or more models.")
    labelled = models.items() if isinstance(models, Mapping) else enumerate(models, start=1)
    named = {str(name): model for name, model in labelled}
    if len(named) < len(models):
        raise InputError("Two of the models have names that read the same. Rename one.")
    return named
