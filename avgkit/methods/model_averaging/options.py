"""The options behind Ω and V̂, checked, and with the defaults that suit the model."""

from dataclasses import dataclass

from avgkit._checks import check_choice
from avgkit.estimation.first_step import FirstStep, first_step_name
from avgkit.inference.covariance import Covariance
from avgkit.models.linear import LinearModel
from avgkit.models.model import Model, check_model

VARIANCES = ("structural", "projected")


@dataclass(frozen=True, eq=False)
class CriterionOptions:
    covariance: Covariance
    variance: str
    weighting: str
    first_step: FirstStep

    def describe(self, model: Model) -> dict[str, str]:
        """For the summary."""
        name = first_step_name(self.first_step)
        one_step = "least squares" if model.n_controls == len(model.param_names) else "2SLS"
        first = one_step if name in (None, "2sls") else str(name)
        return {
            "Weighting": first if self.weighting == "one-step" else self.weighting,
            "Covariance": self.covariance.describe(model.sample),
            "Residuals": self.variance,
        }


def choose_options(
    model: Model,
    variance: str,
    cov: str | None,
    weighting: str,
    center: bool,
    first_step: FirstStep,
    lags: int | None,
    small_sample: bool,
) -> CriterionOptions:
    check_model(model)
    check_choice("variance", variance, VARIANCES)
    check_choice("weighting", weighting, ("one-step", "two-step"))
    linear = isinstance(model, LinearModel)
    if cov is None:
        plain = linear and model.sample.cluster is None and model.sample.weights is None
        cov = "homoskedastic" if plain else "robust"
    if not linear and first_step is None:
        first_step, weighting = "scaled", "two-step"
    return CriterionOptions(
        Covariance(cov, center, lags, small_sample), variance, weighting, first_step
    )
