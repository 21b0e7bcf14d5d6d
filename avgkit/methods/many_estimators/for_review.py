"""A combined estimate and its candidates, described for the checks that every estimate gets."""

from dataclasses import replace
from typing import Any

import pandas as pd

from avgkit.checks.estimate import Estimate
from avgkit.checks.moments import LEVEL
from avgkit.estimation.gmm import OPTIONS
from avgkit.inference.hypotheses import ChiSquaredTest
from avgkit.methods.many_estimators.influence_covariance import GeneralCandidates
from avgkit.methods.many_estimators.inputs import Estimators
from avgkit.methods.many_estimators.iv_covariance import LinearCandidates
from avgkit.methods.many_estimators.options import CombineOptions
from avgkit.methods.many_estimators.result import Combined
from avgkit.models.model import Model
from avgkit.results.fit import GMMFit

SECOND_LEVEL = 0.01  # of the candidates' own J tests together, beside the test that they agree


def whole_estimate(result: Combined, options: CombineOptions) -> Estimate:
    used, p = result._used, len(result.params)
    common: dict[str, Any] = {
        "options": OPTIONS,
        "efficient": options.estimates_weights and result.tau > 1,
        "j_test": _j_test(result),
        "tested": "the estimators' moments",
    }
    if isinstance(used, GeneralCandidates):
        common["influence"] = used.influence(result._matrices)
        common["moment_rows"] = used.distinct_influence()
        common["mended"] = used.mended
    elif isinstance(used, LinearCandidates) and used.pooled is not None:
        if options.rule != "optimal":  # other weights may lean on fewer clusters than GMM does
            names = result.params.index[used.focus]
            common["partialled"] = pd.DataFrame(used.instrument(result._matrices), columns=names)
        if isinstance(used.first_step, str):
            common |= {"first_step": used.first_step, "two_step": True}
        return Estimate.of_model(used.pooled, used.covariance, result.params.to_numpy(), **common)
    return Estimate(
        sample=used.sample,
        covariance=used.covariance,
        parameters=p,
        moments=p + used.spare,
        **common,
    )


def each_estimate(
    result: Combined, estimators: Estimators, options: CombineOptions
) -> dict[str, Estimate]:
    """Those in use that were fitted one by one and have a model, under this call's covariance."""
    fitted = {name: fit for name, fit in estimators.fitted.items() if name in result._used.names}
    tests = {name: _j_test(fit) for name, fit in fitted.items() if isinstance(fit, GMMFit)}
    # Among many J tests one would reject by chance, so they share one level (Bonferroni).
    count = sum(test is not None and test.df > 0 for test in tests.values())
    whole = _j_test(result)
    level = SECOND_LEVEL if whole is not None and whole.df else LEVEL
    without_lags = replace(options.covariance, kind="robust", lags=None)  # the whole's are checked
    estimates = {}
    for name, fit in fitted.items():
        if isinstance(fit, GMMFit):
            test = tests[name]
            estimates[name] = Estimate.of_model(
                fit.model,
                options.covariance,
                fit.params.to_numpy(),
                options=OPTIONS,
                efficient=fit.iterations > 0,
                j_test=test if test is not None and count * test.pvalue < level else None,
            )
        elif isinstance(fit, Model):  # its moments jump, so nothing may be asked of their slope
            own = result.candidates.loc[name].reindex(list(fit.param_names))
            if own.notna().all():
                estimates[name] = Estimate.of_model(
                    fit, without_lags, own.to_numpy(), options=OPTIONS, mended=False
                )
    return estimates


def _j_test(result: Combined | GMMFit) -> ChiSquaredTest | None:
    return None if isinstance(result._j_test, str) else result._j_test
