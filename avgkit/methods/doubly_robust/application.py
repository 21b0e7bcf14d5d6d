"""Table 3 of Lewbel, Choi and Zhou: an Engel curve for food, from a file that the user has."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from avgkit._checks import quoted
from avgkit.datasets import read_table
from avgkit.errors import InputError, WeakInstrumentsWarning
from avgkit.estimation.gmm import gmm
from avgkit.methods.doubly_robust import weights as rule
from avgkit.methods.doubly_robust.estimator import doubly_robust
from avgkit.methods.doubly_robust.pairs import heteroskedasticity
from avgkit.methods.doubly_robust.result import DoublyRobust
from avgkit.models.linear import LinearModel, iv_from_columns
from avgkit.results.fit import GMMFit

CONTROLS = ["age", "age2", "agesp", "agesp2", "spwork", "s1", "s2", "s3", "washer", "gasheat",
            "onecar", "twocars"]  # fmt: skip
INCOME = ("income", "income²")
NEEDED = ["foodshare", "lrtotexp", "lrinc", *CONTROLS]
PRINTED = {
    "G0": {"slope": -0.0859, "slope s.e.": 0.0197, "intercept": 0.336, "intercept s.e.": 0.0121},
    "G": {"slope": -0.0839, "slope s.e.": 0.0194, "intercept": 0.335, "intercept s.e.": 0.0120,
          "J": 0.191, "df": 1, "p-value": 0.662, "Q": 0.0002},
    "H": {"slope": -0.0521, "slope s.e.": 0.0550, "intercept": 0.317, "intercept s.e.": 0.0330,
          "J": 12.91, "df": 11, "p-value": 0.299, "Q": 0.0014},
    "F": {"slope": -0.0862, "slope s.e.": 0.0174, "intercept": 0.337, "intercept s.e.": 0.0107,
          "J": 15.94, "df": 13, "p-value": 0.252, "Q": 0.0014},
    "SGDR": {"slope": -0.0795, "intercept": 0.333},
    "GDR": {"slope": -0.0862, "slope s.e.": 0.0174, "intercept": 0.336, "intercept s.e.": 0.0107,
            "W_g": 0.140, "W_f": 0.003, "Wald p-value": 0.89},
}  # fmt: skip


def table_3(path: Path) -> pd.DataFrame:
    """G0 has log income as its one instrument; G has income and its square; H has Lewbel's.

    The printed F is not the union of G and H. It builds Lewbel's instruments anew, from the
    residual of spending on the controls and G's instruments. The printed GDR averages with that
    F, at the printed p-value. The last rows are what `doubly_robust` itself makes of G and H.
    """
    data = _read(path)

    def model(*instruments: str) -> LinearModel:
        roles = {"endogenous": ["lrtotexp"], "controls": CONTROLS, "instruments": instruments}
        return iv_from_columns(data, outcome="foodshare", **roles)  # type: ignore[arg-type]

    outside = model(*INCOME)
    residual = outside.first_stage_residuals(outside.param_names.index("lrtotexp"))
    generated = {f"{name} × residual": data[name] * residual for name in CONTROLS}
    data = data.assign(**generated)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WeakInstrumentsWarning)  # Lewbel's, as the paper says
        result = doubly_robust(*heteroskedasticity(outside, generated="given"))
        pooled = gmm(model(*INCOME, *generated), center=False)
    ours = {
        "G0": _cells(gmm(model("lrinc"), center=False)),
        "G": _cells(result.fits["G"]),
        "H": _cells(result.fits["H"]),
        "F": _cells(pooled),
        "SGDR": _pair(result.sgdr),
        "GDR": _gdr(result, pooled),
        "F, the union": _cells(result.fits["F"]),
        "GDR, with the union": _pair(result.params)
        | _pair(result.std_errors, " s.e.")
        | {"W_g": result.w_g, "W_f": result.w_f, "Wald p-value": result.wald.pvalue},
    }
    rows = [
        (name, item, float(value), float(cells[item]))
        for name, cells in ours.items()
        for item, value in PRINTED[name.partition(",")[0]].items()
    ]
    table = pd.DataFrame(rows, columns=["estimator", "item", "printed", "ours"])
    return table.set_index(["estimator", "item"])


def _read(path: Path) -> pd.DataFrame:
    data = read_table(path)
    missing = [name for name in NEEDED if name not in data.select_dtypes("number")]
    if missing:
        raise InputError(
            f"{path.name} has no numeric column {quoted(missing, 15)}. Table 3 needs the 854 "
            "households of Lewbel (2012), under these names."
        )
    data = data[NEEDED].dropna()
    data[CONTROLS] = data[CONTROLS] - data[CONTROLS].mean()
    return data.assign(**{"income": np.exp(data["lrinc"]), "income²": np.exp(2 * data["lrinc"])})


def _pair(values: pd.Series, suffix: str = "") -> dict[str, float]:
    return {f"slope{suffix}": values["lrtotexp"], f"intercept{suffix}": values["Intercept"]}


def _cells(fit: GMMFit) -> dict[str, float]:
    test, cells = fit.j_test, _pair(fit.params) | _pair(fit.std_errors, " s.e.")
    if test.df:
        misfit = float(rule.objective(test.stat, test.df, fit.nobs))
        cells |= {"J": test.stat, "df": test.df, "p-value": test.pvalue, "Q": misfit}
    return cells


def _gdr(result: DoublyRobust, pooled: GMMFit) -> dict[str, float]:
    """The paper does not say how its Wald test is made, so τ comes from the printed p-value."""
    tau = 1 - PRINTED["GDR"]["Wald p-value"]
    w_f = rule.doubt_in_union(np.array(_cells(pooled)["Q"]), pooled.nobs, tau)
    fits = result.fits["G"], result.fits["H"], pooled
    parts = list(zip(rule.gdr_weights(np.array(result.w_g), w_f), fits, strict=True))
    estimate = sum(weight * fit.params for weight, fit in parts)
    influence = sum(weight * fit.influence for weight, fit in parts)
    errors = np.sqrt(np.square(influence).sum()) / pooled.nobs
    weights = {"W_g": result.w_g, "W_f": float(w_f), "Wald p-value": result.wald.pvalue}
    return _pair(estimate) | _pair(errors, " s.e.") | weights
