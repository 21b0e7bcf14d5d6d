"""Table 3 of Lewbel, Choi and Zhou: an Engel curve for food, from a file that the user has."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from avgkit._checks import quoted
from avgkit.core.fit import GMMFit
from avgkit.core.gmm import gmm
from avgkit.core.linear import LinearModel, iv_from_columns
from avgkit.datasets import read_table
from avgkit.errors import InputError, WeakInstrumentsWarning
from avgkit.methods.doubly_robust.estimator import doubly_robust
from avgkit.methods.doubly_robust.pairs import heteroskedasticity
from avgkit.methods.doubly_robust.result import DoublyRobust

CONTROLS = ["age", "age2", "agesp", "agesp2", "spwork", "s1", "s2", "s3", "washer", "gasheat",
            "onecar", "twocars"]  # fmt: skip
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
    """G0 has log income as its one instrument; G has income and its square; H has Lewbel's."""
    data = _read(path)

    def model(*instruments: str) -> LinearModel:
        roles = {"endogenous": ["lrtotexp"], "controls": CONTROLS, "instruments": instruments}
        return iv_from_columns(data, outcome="foodshare", **roles)  # type: ignore[arg-type]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WeakInstrumentsWarning)  # H's, as the paper says
        result = doubly_robust(*heteroskedasticity(model("income", "income²"), generated="given"))
    ours = dict(_columns(result, gmm(model("lrinc"), center=False)))
    rows = [
        (name, item, float(value), float(ours[name][item]))
        for name, items in PRINTED.items()
        for item, value in items.items()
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


def _columns(result: DoublyRobust, single: GMMFit) -> Iterator[tuple[str, dict[str, float]]]:
    def cells(values: pd.Series, suffix: str = "") -> dict[str, float]:
        return {f"slope{suffix}": values["lrtotexp"], f"intercept{suffix}": values["Intercept"]}

    def estimates(fit: GMMFit | DoublyRobust) -> dict[str, float]:
        return cells(fit.params) | cells(fit.std_errors, " s.e.")

    yield "G0", estimates(single)
    for name, test in result.j_tests.items():
        tests = {
            "J": test.stat,
            "df": test.df,
            "p-value": test.pvalue,
            "Q": result.objectives[name],
        }
        yield name, estimates(result.fits[name]) | tests
    yield "SGDR", cells(result.sgdr)
    weights = {"W_g": result.w_g, "W_f": result.w_f, "Wald p-value": result.wald.pvalue}
    yield "GDR", estimates(result) | weights
