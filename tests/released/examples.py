"""One of everything that the library returns. It runs under a release as under today's code."""

import numpy as np

import avgkit as ak

WAGES = "lwage ~ exper + [educ ~ motheduc + fatheduc]"


def median(data):
    return data["lwage"].median()


def mean(data):
    return data["lwage"].mean()


def wage_moments(theta, data):
    errors = data["lwage"] - theta["Intercept"] - theta["educ"] * data["educ"]
    return np.column_stack([errors, errors * data["motheduc"], errors * data["fatheduc"]])


def husband_moment(theta, data):
    return wage_moments(theta, data)[:, :1] * data[["huseduc"]].to_numpy()


def by_default():
    """Each estimator, with every option left out."""
    data = ak.datasets.load("mroz").dropna()
    parents = ak.iv(WAGES, data)
    husband = ak.iv("lwage ~ exper + [educ ~ huseduc + I(huseduc**2)]", data)
    series, parametric = ak.partially_linear(data, outcome="lwage", focus="educ", series=["exper"])
    doubtful = ak.average_gmm(parents, "huseduc")
    return {
        "gmm": ak.gmm(parents),
        "moments": ak.gmm(ak.moments(wage_moments, data, start={"Intercept": 0, "educ": 0})),
        "series fit": series,
        "parametric fit": parametric,
        "average_gmm": doubtful,
        "adapt": ak.adapt(doubtful, "educ"),
        "average_fits": ak.average_fits(series, parametric),
        "average_bootstrap": ak.average_bootstrap(median, mean, data, reps=50, progress=False),
        "average_published": ak.average_published(0.1, 0.06, np.array([[16, 1], [1, 1]]) * 1e-4),
        "doubly_robust": ak.doubly_robust(parents, husband),
        "multiply_robust": ak.multiply_robust({"parents": parents, "husband": husband}),
        "average_models": ak.average_models(parents, "exper"),
        "combine": ak.combine(parents),
    }


def with_notes():
    """Weak and rejected instruments, dropped columns, and a weighted, clustered panel."""
    data = ak.datasets.load("mroz").dropna()
    weak = ak.iv("lwage ~ exper + I(2 * exper) + [educ ~ kidsge6 + age]", data)
    rejected = ak.iv("lwage ~ [educ ~ motheduc + exper]", data)
    men = ak.datasets.load("wagepan").head(160)
    design = {"cluster": "nr", "weights": "hours", "absorb": "year", "panel": ("nr", "year")}
    panel = ak.iv("lwage ~ [hours ~ lag(hours) + lag(lwage)]", men, **design)
    doubtful = ak.average_gmm(weak, "huseduc")
    return {
        "weak gmm": ak.gmm(weak),
        "weak average_gmm": doubtful,
        "weak adapt": ak.adapt(doubtful, "educ", rule="adaptive"),
        "weak doubly_robust": ak.doubly_robust(weak, ak.iv(WAGES, data), params=["educ"]),
        "weak average_models": ak.average_models(weak, "exper"),
        "weak combine": ak.combine(weak),
        "rejected gmm": ak.gmm(rejected),
        "panel gmm": ak.gmm(panel, small_sample=True),
        "panel average_gmm": ak.average_gmm(panel, "I(lag(hours)**2)"),
    }


def with_functions():
    """Results that hold functions, the user's or the library's, which a pickle names."""
    data = ak.datasets.load("mroz").dropna()
    own = ak.moments(wage_moments, data, start={"Intercept": 0, "educ": 0})
    husband = ak.iv("lwage ~ [educ ~ huseduc]", data)
    roles = {"endogenous": "educ", "instruments": ["motheduc", "fatheduc"], "confounders": ["age"]}
    treated = {"treatment": "city", "covariates": ["age", "educ"]}
    wider = ak.iv("lwage ~ np.log(age) + C(city) + exper + [educ ~ motheduc + fatheduc]", data)
    pairs = {
        "additive_iv": ak.pairs.additive_iv(data, outcome="lwage", **roles),
        "treatment_effect": ak.pairs.treatment_effect(data, outcome="lwage", **treated),
        "heteroskedasticity": ak.pairs.heteroskedasticity(wider),
    }
    return {name: ak.doubly_robust(*pair) for name, pair in pairs.items()} | {
        "average_gmm of moments": ak.average_gmm(own, husband_moment),
        "average_models of moments": ak.average_models(own, "educ"),
        "combine of models": ak.combine({"own": own, "husband": husband}),
        "combine of fits": ak.combine({"own": ak.gmm(own), "husband": ak.gmm(husband)}),
    }


def parts(results):
    """What is reached from the results `by_default`, and from a study."""
    fit, pair = results["gmm"], results["average_gmm"]
    return {
        "model": fit.model,
        "j_test": fit.j_test,
        "anderson_rubin": fit.anderson_rubin(),
        "experiment": pair.experiment,
        "risk_range": pair.risk_range,
        "weight_distribution": pair.experiment.weight_distribution([0]),
        "paper_table": pair.paper_table(),
        "study": ak.designs.DoubtfulInstruments().simulate(0, n=100, reps=10, progress=False),
    }


def numbers(result):
    """Its estimates and weights, then the ends of its intervals if it has any."""
    names = ("estimate", "params", "weights", "std_errors")
    found = {name: getattr(result, name) for name in names if hasattr(result, name)}
    try:
        found["conf_int"] = result.conf_int()
    except (AttributeError, ak.errors.AvgkitError):  # a method with no valid interval
        found["conf_int"] = []
    return {name: np.ravel(values).astype(float).tolist() for name, values in found.items()}
