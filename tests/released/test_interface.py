"""What release 0.1.0 offers in its docs, written out. Later releases may add to it, and no more.

These values describe a release that people hold: when a test fails, mend the package.
"""

import argparse
import ast
import inspect
import json
import re
import subprocess
import sys
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtri

import avgkit as ak
from avgkit import explorers
from avgkit.cli import main
from avgkit.plots import style

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")

# Signatures are written as in a def. A default of ... stands for any default.
FUNCTIONS = {
    "avgkit": {
        "iv": "formula, data, *, cluster=None",
        "iv_from_columns": (
            "data, *, outcome, endogenous=(), controls=(), instruments=(), intercept=True, "
            "cluster=None"
        ),
        "moments": "func, data, *, start, cluster=None, jacobian=None",
        "gmm": (
            "model, *, weighting='two-step', cov='robust', center=True, first_step=None, lags=None"
        ),
        "partially_linear": (
            "data, *, outcome, focus, series, controls=(), degree='cv', max_degree=5, "
            "interactions=None, at='mean', cov='HC0', cluster=None"
        ),
        "average_gmm": (
            "model, doubtful, *, rule='optimal', loss='precision', tau=None, level=None, "
            "cov='robust', center=True, first_step=None, lags=None"
        ),
        "doubly_robust": (
            "model_g, model_h, *, tau='wald', transform=None, cov='robust', center=False, "
            "first_step=None, lags=None"
        ),
        "multiply_robust": (
            "models, *, rule='average', transform=None, cov='robust', center=False, "
            "first_step=None, lags=None"
        ),
        "average_models": (
            "model, optional=None, *, candidates='all', variance='structural', cov=None, "
            "weighting='one-step', center=True, first_step=None, lags=None"
        ),
        "average_fits": (
            "robust, restricted, *, params=None, loss='precision', rule='optimal', guard=False"
        ),
        "average_bootstrap": (
            "robust, restricted, data, *, params=None, loss='precision', rule='optimal', "
            "guard=False, cluster=None, reps=200, seed=0, cap=None, progress=True"
        ),
        "average_published": (
            "robust, restricted, cov, *, nobs=None, loss='precision', rule='optimal', guard=False"
        ),
        "combine": (
            "model, weights='optimal', *, groups=None, residuals='common', min_t=None, "
            "best=None, screen='estimate', params=None, smooth=True, step=None, cov='robust', "
            "center=False, first_step=None, lags=None"
        ),
        "read_table": (
            "source, *, encoding=None, sep=None, decimal=None, thousands=None, header=None, "
            "skip_rows=(), sheet=None, missing=(), text_columns=(), number_columns=(), "
            "thousands_columns=(), short_rows='refuse', duplicates='refuse', "
            "value_labels='labels', max_bytes=52428800, max_cells=None, max_columns=20000, "
            "max_unpacked_bytes=314572800"
        ),
    },
    "avgkit.pairs": {
        "additive_iv": (
            "data, *, outcome, endogenous, instruments, confounders, instrument_model=None, "
            "checks=None, cluster=None"
        ),
        "alternative_instruments": (
            "data, *, outcome, endogenous, instruments_g, instruments_h, controls=(), cluster=None"
        ),
        "augmented_ipw": "data, *, outcome, treatment, covariates, propensity=None, cluster=None",
        "euler_habits": "data, *, consumption, returns, habit_g, habit_h, instruments, start=None",
        "heteroskedasticity": "model, *, drivers=None, generated='estimated'",
        "treatment_effect": (
            "data, *, outcome, treatment, covariates, propensity=None, checks=None, cluster=None"
        ),
    },
    "avgkit.risk": {
        "optimal_weight": "gain, noise, distance",
        "james_stein_weight": "tau, distance",
        "james_stein_tau": "gain, largest",
        "pretest_weight": "j_stat, df, level",
        "Rule.of": "name, *, tau=None, level=None",
        "LimitExperiment.from_covariances": "safe, restricted, cross, loss",
        "LimitExperiment.from_moments": "jacobian, root, trusted, loss",
    },
    "avgkit.designs": {
        "DoubtfulInstruments": "model=1, strength=0.5",
        "Draws": "errors, weights=..., extras=..., causes=...",
        "EndogenousDummy": "*, r2=0.5, endogeneity=0.5, count=8, basis='power'",
        "Layout": (
            "settings, estimators, parameters, baseline=None, loss=None, scale=1.0, truncate=None"
        ),
        "ManyInstruments": "*, r2=0.1, endogeneity=0.5, count=30, model='a'",
        "ManyModels": "misspecification=0.0, strength=0.2",
        "PartiallyLinear": "degree=4",
        "RivalInstruments": "strength=1.0, correlated=True, first_stage=(4.0, 1.0, 2.0, 1.0)",
        "quantile_models": "values, tau, inverse_cdf=ndtri",
        "run": "batch, layout, *, reps, seed, chunk=250, n_jobs=None, progress=True, keep=None",
        "simulate": (
            "generate, estimators, truth, *, settings=None, reps=1000, seed=0, baseline=None, "
            "loss='identity', truncate=None, **options"
        ),
    },
    "avgkit.datasets": {
        "load": "name",
    },
    "avgkit.explorers": {
        "Explorer": "**settings",
        "Slider": "name, label, value, low, high, step, *, drawer=False, live=True",
        "Steps": "name, label, value, options, *, drawer=False, live=True",
        "Choice": "name, label, value, options, *, drawer=False, live=True",
        "Switch": "name, label, value, *, drawer=False, live=True",
        "OwnDataPage": "",
    },
    "avgkit.plots.style": {
        "Style": "color, dash='-', width=2.6, marker='o', label=''",
    },
}

NAMES = {
    "avgkit": "datasets designs errors pairs risk __version__",
    "avgkit.risk": "LimitExperiment RiskRange Rule RULES WeightDistribution",
    "avgkit.designs": "Simulation",
    "avgkit.datasets": "CREDITS",
    "avgkit.plots.style": "SAFE BOLD AVERAGE SELECT RIVAL THIRD FOURTH GUIDE",
}

# The attributes and methods of what the functions return. Each key is a key of `made`.
FIT = "params std_errors cov pvalues influence nobs dropped notes"
RESULT = "params candidates weights nobs dropped notes _repr_html_"
TWO_CANDIDATES = f"{RESULT} weight dominates risk_range experiment"
ATTRIBUTES = {
    "gmm": f"{FIT} j_test.stat j_test.df j_test.pvalue first_stage iterations model",
    "partially_linear": "series parametric",
    "series fit": f"{FIT} degree terms at cross_validation",
    "parametric fit": f"{FIT} degree terms at cross_validation",
    "average_gmm": f"{TWO_CANDIDATES} j_tests first_stage",
    "average_fits": f"{TWO_CANDIDATES} joint_cov",
    "average_bootstrap": f"{TWO_CANDIDATES} joint_cov",
    "average_published": f"{TWO_CANDIDATES} joint_cov",
    "doubly_robust": (
        f"{RESULT} sgdr candidate_std_errors w_g w_f tau std_errors cov settled fits j_tests "
        "objectives wald"
    ),
    "multiply_robust": RESULT,
    "average_models": (
        f"{RESULT} selection selected full scores included models variable_weights first_stage"
    ),
    "combine": (
        f"{RESULT} std_errors cov pvalues candidate_std_errors shares diagnostics tau rank "
        "pseudo_inverse"
    ),
    "LimitExperiment": "gain noise largest dimension dominates baseline",
    "RiskRange": "best worst guaranteed",
    "WeightDistribution": "density edges centres mass at_zero at_one mean",
    "DoubtfulInstruments": "formula doubtful parameters",
    "ManyModels": "formula optional theta parameters",
    "PartiallyLinear": "specification parameters",
    "Simulation": (
        "risk risk_se absolute_risk bias variance median_bias interquartile_range median_loss "
        "mean_weight extras extras_se failures failure_causes draws reps interrupted"
    ),
    "Draws": "errors weights extras causes",
    "plot": "figure.savefig",
    "canvas": "panels",
    "panel": "axes.plot",
    "Style": "color dash width marker label",
    "Explorer": "name description controls scenes layout settings widgets sentence png link",
}

REPORTS = {"summary": "", "to_latex": ""}
NORMAL_INTERVAL = {"conf_int": "level=0.95"}
RESULT_METHODS = REPORTS | {"table": "", "plot": "params=None"}
TWO_CANDIDATE_METHODS = RESULT_METHODS | {
    "conf_int": "level=0.95, *, params=None, split=0.5, draws=20000, seed=0",
    "naive_conf_int": "level=0.95",
    "risk_bounds": "radius=np.linspace(0, 10, 41), *, norm='standardised'",
    "plot_risk": "radius=np.linspace(0, 10, 41), *, norm='standardised'",
}
METHODS = {
    "gmm": REPORTS | NORMAL_INTERVAL,
    "series fit": REPORTS | NORMAL_INTERVAL,
    "parametric fit": REPORTS | NORMAL_INTERVAL,
    "average_gmm": TWO_CANDIDATE_METHODS,
    "average_fits": TWO_CANDIDATE_METHODS,
    "average_bootstrap": TWO_CANDIDATE_METHODS,
    "average_published": TWO_CANDIDATE_METHODS,
    "doubly_robust": RESULT_METHODS | NORMAL_INTERVAL,
    "multiply_robust": RESULT_METHODS,
    "average_models": RESULT_METHODS | {"criterion": "weights"},
    "combine": {
        **RESULT_METHODS,
        **NORMAL_INTERVAL,
        "path": "taus=None",
        "plot_path": "param=None, taus=None",
        "plot_spread": "param=None",
    },
    "LimitExperiment": {
        "risk": "d, rule='optimal'",
        "fixed_risk": "d, weight=1.0",
        "oracle_risk": "d",
        "theorem_bound": "d",
        "risk_bounds": "radius, rule='optimal', *, norm='standardised'",
        "risk_range": "rule='optimal'",
        "weight_distribution": "d, rule='optimal', *, bins=100",
    },
    "DoubtfulInstruments": {
        "sample": "d=0, n=500, seed=0",
        "simulate": (
            "d, n=500, reps=10000, seed=0, *, loss='identity', tau=None, level=None, "
            "cov='robust', truncate=None, **options"
        ),
        "limit": "loss='identity'",
        "asymptotic_risk": "d, *, loss='identity', tau=None, level=None",
        "asymptotic_weights": "d, rule='optimal', *, loss='identity'",
    },
    "RivalInstruments": {
        "sample": "rho_g=0, rho_h=0, n=500, seed=0",
        "simulate": (
            "rho_g=0, rho_h=0, n=500, reps=1000, seed=0, *, tau='wald', loss=('w',), "
            "truncate=None, **options"
        ),
    },
    "ManyModels": {
        "sample": "r2=0.5, n=150, seed=0",
        "simulate": (
            "r2, n=150, reps=10000, seed=0, *, loss='endogenous', variance='structural', **options"
        ),
    },
    "PartiallyLinear": {
        "sample": "rho=0, n=1000, seed=0",
        "simulate": (
            "rho, n=1000, reps=10000, seed=0, *, cov='HC0', bootstrap=0, cap=None, "
            "two_step=False, **options"
        ),
    },
    "ManyInstruments": {
        "sample": "n=100, seed=0",
        "simulate": "tau, n=100, reps=5000, seed=0, *, truncate=None, **options",
        "formula": "tau=None",
    },
    "EndogenousDummy": {
        "sample": "n=100, seed=0",
        "simulate": "tau, n=100, reps=5000, seed=0, *, truncate=None, **options",
        "formula": "tau=None",
        "efficiency_bound": "n",
    },
    "Simulation": {
        "quantile": "level",
        "weight_shares": "name",
        "weight_distribution": "name, setting=None",
    },
    "plot": {
        "savefig": "path",
    },
    "canvas": {
        "footnote": "words",
    },
    "panel": {
        "frame": "xlim, ylim, **options",
        "line": "x, y, style, error=0",
        "band": "x, low, high, style, alpha=0.2",
        "points": "x, y, style, *, xerr=0, yerr=0, size=8",
        "bars": "at, length, style, *, width=0.8, horizontal=False",
        "hline": "y, style=GUIDE",
        "vline": "x, style=GUIDE",
        "text": "x, y, words, **options",
        "note": "words, corner='lower right', **options",
    },
    "Style": {
        "named": "label",
    },
    "Explorer": {
        "set": "**settings",
        "show": "scene=None",
        "finish": "",
        "savefig": "path",
        "draw": "canvas, settings",
    },
}

# Documented values of options, for a function whose other arguments are in `given`.
OPTIONS = {
    "gmm": {
        "weighting": ["2sls", "two-step", "iterated"],
        "cov": ["robust", "homoskedastic", "hac"],
        "first_step": ["identity"],
    },
    "average_gmm": {
        "rule": [
            "optimal",
            "james-stein",
            "james-stein-positive",
            "pretest-0.10",
            "pretest-0.01",
            "pretest-0.05",
        ],
        "loss": ["precision", "identity", ["educ"], np.eye(3)],
        "cov": ["robust", "homoskedastic", "hac"],
    },
    "doubly_robust": {"tau": ["wald", 0.75], "transform": [np.square]},
    "multiply_robust": {"rule": ["average", "product"]},
    "average_models": {
        "candidates": ["all", "nested", [[], ["exper"]]],
        "variance": ["structural", "projected"],
        "cov": ["homoskedastic", "robust", "hac"],
        "weighting": ["one-step", "two-step"],
    },
    "partially_linear": {
        "degree": ["cv", 3],
        "at": ["mean", "origin", {"exper": 10}],
        "cov": ["HC0", "HC1", "HC2", "HC3"],
    },
    "average_fits": {"rule": ["optimal", "efficient"], "loss": ["precision", "identity", ["educ"]]},
    "average_bootstrap": {"cap": [(1, 0.05)]},
    "combine": {
        "weights": ["optimal", "inverse-variance", "equal", [0.4, 0.6]],
        "groups": [1, [["motheduc"], ["fatheduc"]], {"parents": ["motheduc", "fatheduc"]}],
        "residuals": ["common", "own"],
        "screen": ["estimate", "first-stage"],
    },
    "read_table": {
        "encoding": ["cp1250", "cp1251"],
        "sep": [";", "tab"],
        "decimal": [".", ","],
        "thousands": [",", ".", " ", "'", ""],
        "header": [0, 1],
        "short_rows": ["refuse", "pad"],
        "duplicates": ["refuse", "rename"],
        "value_labels": ["labels", "codes"],
    },
}

# For each design: a setting, and a study's estimators and extras.
DESIGNS = {
    "DoubtfulInstruments": (
        0,
        [
            "conservative",
            "aggressive",
            "optimal",
            "james-stein",
            "james-stein-positive",
            "pretest-0.10",
            "pretest-0.01",
        ],
        ["first-stage F"],
    ),
    "RivalInstruments": (
        0,
        ["G", "H", "F", "SGDR", "GDR"],
        [
            "s.e. G Intercept",
            "s.e. G w",
            "s.e. H Intercept",
            "s.e. H w",
            "s.e. F Intercept",
            "s.e. F w",
            "s.e. GDR Intercept",
            "s.e. GDR w",
            "coverage",
            "both rejected",
            "tau",
        ],
    ),
    "ManyModels": (0.5, ["full", "selection", "averaging"], []),
    "PartiallyLinear": (
        0,
        ["series", "parametric", "average"],
        [
            "naive s.e.",
            "series size",
            "series power",
            "series length",
            "naive size",
            "naive power",
            "naive length",
        ],
    ),
    "ManyInstruments": (2, ["ols", "2sls", "optimal", "inverse-variance", "equal"], []),
    "EndogenousDummy": (2, ["ols", "2sls", "optimal", "inverse-variance", "equal"], []),
}

# For each figure: its name in links, its controls and its scenes. A control is a slider's
# (low, high, step), or a list of its options.
EXPLORERS = {
    "DoubtfulExplorer": (
        "doubtful",
        {
            "d": (0, 10, 0.1),
            "strength": (0.2, 2, 0.05),
            "tau": (0, 12, 0.1),
            "model": [1, 2, 3],
            "level": [0.1, 0.05, 0.01],
            "loss": ["all", "endogenous", "first", "last"],
            "band": [False, True],
            "oracle": [False, True],
        },
        ["Valid instruments", "The pre-test's trap", "One endogenous regressor"],
    ),
    "DimensionExplorer": (
        "dimension",
        {
            "k": (1, 8, 1),
        },
        ["Three is too few", "Four is enough"],
    ),
    "FiniteSampleExplorer": (
        "finite",
        {
            "d": (0, 10, 0.1),
            "strength": (0.05, 1.0, 0.05),
            "tau": (0, 12, 0.1),
            "n": [50, 100, 250, 500, 1000, 2500, 10000],
            "cov": ["homoskedastic", "robust"],
            "model": [1, 2, 3],
            "level": [0.1, 0.05, 0.01],
            "loss": ["all", "endogenous", "first", "last"],
            "weight": ["optimal", "james-stein"],
            "estimated_tau": [False, True],
        },
        ["A large sample", "Weak instruments", "The paper's estimator"],
    ),
    "DoublyRobustExplorer": (
        "robust",
        {
            "rho_h": (0, 0.6, 0.02),
            "rho_g": (0, 0.6, 0.02),
            "strength": (0.1, 2.0, 0.05),
            "n": [50, 100, 250, 500, 1000, 2500, 5000],
            "tau": (0.05, 0.95, 0.05),
            "wald": [False, True],
            "axis": ["h", "g"],
            "equal": [False, True],
        },
        ["Both right", "Both wrong", "Wrong, but fits"],
    ),
    "ModelAveragingExplorer": (
        "models",
        {
            "bend": (0, 6, 0.5),
            "strength": (0.1, 0.9, 0.1),
            "r2": (0.2, 0.8, 0.1),
            "n": [30, 50, 80, 150, 300, 600],
            "loss": ["moments", "endogenous"],
            "variance": ["structural", "projected"],
        },
        ["A strong nonlinearity", "Only x matters to me", "Too large a penalty"],
    ),
    "WeightTriangleExplorer": (
        "triangle",
        {
            "sample": (1, 50, 1),
            "r2": (0.2, 0.8, 0.1),
            "n": [30, 50, 80, 150, 300, 600],
            "bend": (0, 6, 0.5),
            "strength": (0.1, 0.9, 0.1),
        },
        ["One clear control", "Three clear controls"],
    ),
    "SemiparametricExplorer": (
        "semiparametric",
        {
            "rho": (0, 1.3, 0.01),
            "degree": (2, 5, 1),
            "n": [250, 500, 1000, 2000, 4000],
            "split": ["average", "series", "parametric"],
            "cov": ["HC0", "HC2", "HC3"],
        },
        ["The line is right", "The line is wrong", "A small series"],
    ),
    "IntervalExplorer": (
        "intervals",
        {
            "d": (0, 8, 0.1),
            "ratio": (0.1, 0.95, 0.05),
            "split": (0.05, 0.95, 0.05),
            "level": [0.9, 0.95, 0.99],
        },
        ["No bias", "A sharp rival", "An obvious bias"],
    ),
    "ManyEstimatorsExplorer": (
        "many",
        {
            "tau": (1, 30, 1),
            "strength": [0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7],
            "endogeneity": (0, 0.9, 0.1),
            "n": [15, 25, 50, 100, 200],
            "design": ["a", "b", "c", "dummy"],
            "basis": ["power", "bounded"],
            "weight": ["optimal", "inverse-variance"],
        },
        ["No endogeneity", "More instruments than rows", "Powers of one instrument"],
    ),
    "PathologyExplorer": (
        "pathology",
        {
            "n": [25, 50, 100, 250, 500, 1000],
            "tau": (2, 8, 1),
            "min_t": (0, 5, 0.5),
        },
        ["A large sample", "A lax screen"],
    ),
    "HeterogeneityExplorer": (
        "heterogeneity",
        {
            "spread": (0, 1.5, 0.05),
            "tau": [2, 5, 10, 20, 50, 100],
            "n": [5, 10, 25, 100, 1000],
            "moment": ["exponential", "linear"],
        },
        ["One common effect", "A linear moment"],
    ),
}

# Each lesson's figures. The first is the one that a link with no figure= opens.
NOTEBOOKS = {
    "00_start.ipynb": [],
    "01_doubtful_instruments.ipynb": ["DoubtfulExplorer", "DimensionExplorer"],
    "02_finite_samples.ipynb": ["FiniteSampleExplorer"],
    "03_doubly_robust.ipynb": ["DoublyRobustExplorer"],
    "04_model_averaging.ipynb": ["ModelAveragingExplorer", "WeightTriangleExplorer"],
    "05_semiparametric.ipynb": ["SemiparametricExplorer", "IntervalExplorer"],
    "06_many_estimators.ipynb": [
        "ManyEstimatorsExplorer",
        "PathologyExplorer",
        "HeterogeneityExplorer",
    ],
    "07_your_data.ipynb": ["OwnDataPage"],
}

# A command, words that spell out a default (if there is one to spell), and words that change it.
FLAGS = [
    ("demo", "--port 8866", "--port 9000"),
    ("demo", "", "--no-browser"),
    ("demo", "--host 127.0.0.1", "--host localhost"),
    ("demo", "--preheat 1", "--preheat 0"),
    ("demo", "--idle-minutes 120", "--idle-minutes 0.5"),
    ("lab", "avgkit-lessons", "my-lessons"),
    ("lab", "--port 8888", "--port 9000"),
    ("lab", "", "--no-browser"),
    ("reproduce", "", "shi zhang"),
    ("reproduce", "--out reproduction", "--out tables"),
    ("reproduce", "", "--full"),
    ("reproduce", "", "--reps 10"),
    ("reproduce", "--seed 0", "--seed 1"),
    ("reproduce", "--jobs 1", "--jobs 2"),
    ("reproduce", "", "--engel engel.csv"),
]


class Shrinkage(explorers.Explorer):
    """A teacher's own figure, written as the guide to adding a lesson says."""

    name = "shrinkage"
    description = "The risk of shrinking a normal estimate toward zero."
    controls = (
        explorers.Slider("w", "Weight on zero w", 0.3, 0, 1, 0.05),
        explorers.Steps("n", "Rows", 10, [10, 100]),
        explorers.Choice("loss", "Loss", "square", {"square": "Squared", "size": "Absolute"}),
        explorers.Switch("band", "Band", False),
    )
    scenes = {"All the way": {"w": 1}}  # noqa: RUF012
    layout = {"widths": (1,)}  # noqa: RUF012

    def draw(self, canvas, settings):
        self.drawn_on = canvas
        w, theta, panel = settings["w"], np.linspace(0, 4, 9), canvas.panels[0]
        risk = (1 - w) ** 2 + (w * theta) ** 2
        panel.frame((0, 4), (0, 3), xlabel="True value", ylabel="Risk", title="Shrinkage")
        panel.line(theta, risk, style.AVERAGE.named("Shrunk"))
        panel.band(theta, risk - 0.1, risk + 0.1, style.AVERAGE)
        panel.points(theta, risk, style.BOLD)
        panel.bars([1, 2], [0.5, 1], style.Style("#000000"))
        panel.hline(1)
        panel.vline(2)
        panel.text(1, 2, "Here")
        panel.note("Exact")
        panel.axes.plot(theta, risk / 2)
        canvas.footnote("No simulation.")
        return f"At zero the risk is {(1 - w) ** 2:.2f}."


@pytest.fixture(scope="module")
def given():
    """For each function, its positional and its keyword arguments."""
    data = ak.datasets.load("mroz").dropna()
    parents = ak.iv("lwage ~ exper + [educ ~ motheduc + fatheduc]", data)
    husband = ak.iv("lwage ~ exper + [educ ~ huseduc + I(huseduc**2)]", data)
    roles = {"outcome": "lwage", "focus": "educ", "series": ["exper"]}
    centres = [lambda d: d["lwage"].median(), lambda d: d["lwage"].mean()]
    return {
        "gmm": ([parents], {}),
        "partially_linear": ([data], roles),
        "average_gmm": ([parents, "huseduc"], {}),
        "average_fits": (ak.partially_linear(data, **roles), {}),
        "average_bootstrap": ([*centres, data], {"reps": 50, "progress": False}),
        "average_published": ([0.10, 0.06, np.array([[16, 1], [1, 1]]) * 1e-4], {}),
        "doubly_robust": ([parents, husband], {}),
        "multiply_robust": ([{"parents": parents, "husband": husband}], {}),
        "average_models": ([parents, "exper"], {}),
        "combine": ([parents], {}),
        "read_table": ([b"name\nAnn\nBo\n"], {}),
    }


@pytest.fixture(scope="module")
def made(given):
    """One of everything that the docs describe, reached as a user reaches it."""
    made = {name: getattr(ak, name)(*first, **rest) for name, (first, rest) in given.items()}
    made["series fit"], made["parametric fit"] = made["partially_linear"]
    for name in DESIGNS:
        made[name] = getattr(ak.designs, name)()
    result, explorer = made["average_gmm"], Shrinkage()
    study = made["DoubtfulInstruments"].simulate(0, n=100, reps=10)
    return made | {
        "LimitExperiment": result.experiment,
        "RiskRange": result.risk_range,
        "WeightDistribution": result.experiment.weight_distribution([0]),
        "Simulation": study,
        "Draws": study.draws,
        "plot": result.plot(),
        "Explorer": explorer,
        "canvas": explorer.drawn_on,
        "panel": explorer.drawn_on.panels[0],
        "Style": style.SAFE,
    }


def module_at(path):
    """`ak.pairs` was released as an attribute; all the others can be imported."""
    return ak.pairs if path == "avgkit.pairs" else import_module(path)


def assert_keeps(function, released):
    """Every call that suited the released signature means the same to this function."""
    names = {"np": np, "ndtri": ndtri, "GUIDE": style.GUIDE}
    old = inspect.signature(eval(f"lambda {released}: None", names)).parameters.values()
    new = inspect.signature(function).parameters
    named = [each for each in old if each.kind is not each.VAR_KEYWORD]
    order = [each.name for each in named]
    assert [name for name in new if name in order] == order
    for position, was in enumerate(named):
        now = new[was.name]
        assert now.kind is was.kind, was.name
        if was.kind is not was.KEYWORD_ONLY:
            assert list(new).index(was.name) == position, was.name
        if was.default is ...:
            assert now.default is not now.empty, was.name
        elif was.default is not was.empty:
            assert np.array_equal(now.default, was.default), f"{was.name}={now.default!r}"
    for name, now in new.items():
        if name not in order and now.kind not in (now.VAR_KEYWORD, now.VAR_POSITIONAL):
            assert now.default is not now.empty, f"{name} is new, and so needs a default"
    if len(named) < len(old):
        assert any(now.kind is now.VAR_KEYWORD for now in new.values())


def entries(table):
    return [(owner, name) for owner, names in table.items() for name in names]


def code_cells(notebook):
    cells = json.loads((ROOT / "notebooks" / notebook).read_text(encoding="utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


@pytest.mark.parametrize(("path", "name"), entries(FUNCTIONS))
def test_functions_keep_their_arguments(path, name):
    assert_keeps(attrgetter(name)(module_at(path)), FUNCTIONS[path][name])


@pytest.mark.parametrize("path", NAMES)
def test_other_names_stay(path):
    attrgetter(*NAMES[path].split())(module_at(path))


def test_a_bare_import_reaches_the_parts():
    """In a fresh process, since importing a part anywhere makes it an attribute of the package."""
    code = (
        "import avgkit as ak\n"
        "ak.designs.simulate, ak.risk.Rule, ak.pairs.additive_iv\n"
        "ak.errors.InputError, ak.datasets.load\n"
        "import avgkit.designs, avgkit.risk, avgkit.datasets.reader\n"
        "import avgkit.explorers, avgkit.plots.style\n"
        "avgkit.datasets.reader.MAX_BYTES, avgkit.explorers.Slider, avgkit.plots.style.SAFE\n"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_constants():
    reader = import_module("avgkit.datasets.reader")
    assert reader.MAX_BYTES == 50 * 2**20
    assert reader.MAX_CELLS == 30_000_000
    assert reader.MAX_WORKBOOK_CELLS == 5_000_000
    assert reader.MAX_COLUMNS == 20_000
    assert reader.MAX_UNPACKED_BYTES == 300 * 2**20
    rules = ["optimal", "james-stein", "james-stein-positive", "pretest-0.10", "pretest-0.01"]
    assert [rule for rule in ak.risk.RULES if rule in rules] == rules


@pytest.mark.parametrize(
    ("name", "base"),
    [
        ("InputError", "AvgkitError"),
        ("IdentificationError", "AvgkitError"),
        ("ConvergenceError", "AvgkitError"),
        ("AvgkitError", ValueError),
        ("RedundantColumnWarning", "AvgkitWarning"),
        ("WeakInstrumentsWarning", "AvgkitWarning"),
        ("AvgkitWarning", UserWarning),
    ],
)
def test_errors_keep_their_bases(name, base):
    base = getattr(ak.errors, base) if isinstance(base, str) else base
    assert issubclass(getattr(import_module("avgkit.errors"), name), base)


@pytest.mark.parametrize(
    ("name", "rows", "columns"),
    [
        (
            "card",
            3010,
            (
                "lwage educ exper expersq age black south smsa smsa66 nearc2 nearc4 motheduc "
                "fatheduc momdad14 sinmom14 libcrd14 reg661 reg662 reg663 reg664 reg665 reg666 "
                "reg667 reg668 reg669"
            ),
        ),
        ("expendshares", 1519, "sfood totexpend income ltotexpend lincome age agesq kids"),
        (
            "housing",
            50,
            "state division region pop popgrow popden pcturban faminc hsng hsnggrow hsngval rent",
        ),
        ("macro", 203, "year quarter realcons pop cpi tbilrate realint"),
        (
            "mroz",
            753,
            "lwage educ exper expersq motheduc fatheduc huseduc age kidslt6 kidsge6 city",
        ),
        (
            "nhefs",
            1566,
            "wt82_71 qsmk sex race age education smokeintensity smokeyrs exercise active wt71",
        ),
        ("wagepan", 4360, "nr year lwage hours"),
    ],
)
def test_shipped_data_keep_their_rows_and_columns(name, rows, columns):
    data = ak.datasets.load(name)
    assert len(data) == rows
    assert set(columns.split()) <= set(data.columns)
    assert name in ak.datasets.CREDITS
    assert data.attrs["credit"]


@pytest.mark.parametrize("owner", ATTRIBUTES)
def test_attributes_stay(made, owner):
    for name in ATTRIBUTES[owner].split():
        value = attrgetter(name)(made[owner])
        assert inspect.ismethod(value) == name.endswith(("_repr_html_", ".savefig", ".plot")), name


@pytest.mark.parametrize(("owner", "name"), entries(METHODS))
def test_methods_keep_their_arguments(made, owner, name):
    assert_keeps(getattr(made[owner], name), METHODS[owner][name])


@pytest.mark.parametrize(("name", "option"), entries(OPTIONS))
def test_options_keep_their_values(given, name, option):
    first, rest = given[name]
    for value in OPTIONS[name][option]:
        getattr(ak, name)(*first, **rest | {option: value})


def test_results_keep_their_labels(made):
    assert list(made["gmm"].params.index) == ["Intercept", "exper", "educ"]
    first_stage = {"f_stat", "effective_f", "conditional_f", "partial_r2"}
    assert first_stage <= set(made["gmm"].first_stage)
    assert list(made["average_gmm"].candidates.index) == ["conservative", "aggressive"]
    assert list(made["doubly_robust"].candidates.index) == ["G", "H", "F"]
    for name in ("average_fits", "average_bootstrap", "average_published"):
        assert list(made[name].candidates.index) == ["robust", "restricted"]
    assert {"t", "first-stage F", "flag", "used"} <= set(made["combine"].diagnostics)
    assert "notes" in made["read_table"].attrs
    assert made["series fit"] is made["partially_linear"].series
    assert made["parametric fit"] is made["partially_linear"].parametric


@pytest.mark.parametrize("name", DESIGNS)
def test_studies_keep_their_labels_and_take_the_runners_options(made, name):
    setting, estimators, extras = DESIGNS[name]
    study = made[name].simulate(setting, reps=10, n_jobs=1, progress=False, keep=10)
    assert isinstance(study, ak.designs.Simulation)
    assert set(estimators) <= set(study.risk)
    assert set(extras) <= set(study.extras)


def test_a_teachers_own_explorer_works(tmp_path):
    explorer = Shrinkage(w=0.5)
    assert explorer.settings == {"w": 0.5, "n": 10, "loss": "square", "band": False}
    assert explorer.sentence == "At zero the risk is 0.25."
    assert explorer.link == "?v=1&figure=shrinkage&w=0.5&n=10&loss=square&band=false"
    explorer.widgets["w"].value = 0.8
    assert explorer.settings["w"] == 0.8
    explorer.set(n=100, band=True)
    assert (explorer.widgets["n"].value, explorer.widgets["band"].value) == (100, True)
    explorer.show("All the way")
    explorer.finish()
    assert explorer.sentence == "At zero the risk is 0.00."
    assert explorer.png.startswith(b"\x89PNG")
    explorer.savefig(tmp_path / "figure.pdf")
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<")]
)
def test_plots_save_in_three_formats(made, tmp_path, ending, start):
    made["plot"].savefig(tmp_path / f"plot.{ending}")
    assert (tmp_path / f"plot.{ending}").read_bytes().startswith(start)


@pytest.mark.parametrize("title", EXPLORERS)
def test_explorers_keep_their_names_controls_and_scenes(title):
    explorer, (name, controls, scenes) = getattr(explorers, title), EXPLORERS[title]
    assert issubclass(explorer, explorers.Explorer)
    assert_keeps(explorer, "**settings")
    assert explorer.name == name
    assert set(scenes) <= set(explorer.scenes)
    now = {control.name: control for control in explorer.controls}
    assert controls.keys() <= now.keys()
    for key, released in controls.items():
        control = now[key]
        if isinstance(control, explorers.Slider):
            ends = released[:2] if isinstance(released, tuple) else released
            assert control.low <= min(ends) <= max(ends) <= control.high, key
            if isinstance(control.step, int):  # such a slider refuses fractions
                assert all(value == int(value) for value in released), key
        else:
            options = [False, True] if isinstance(control, explorers.Switch) else control.options
            assert isinstance(released, list), f"{key} took any number in its range"
            assert set(released) <= set(options), key


@pytest.mark.parametrize("notebook", NOTEBOOKS)
def test_lessons_keep_their_addresses_and_figures(notebook):
    nodes = ast.walk(ast.parse("\n".join(code_cells(notebook))))
    called = {ast.unparse(node.func).split(".")[-1] for node in nodes if isinstance(node, ast.Call)}
    assert set(NOTEBOOKS[notebook]) <= called


@pytest.mark.parametrize("notebook", list(NOTEBOOKS)[1:7])
def test_a_link_with_no_figure_opens_the_same_one(notebook, monkeypatch):
    class Reached(Exception):
        pass

    def stop(self, **settings):
        raise Reached(self.name)

    monkeypatch.setattr(explorers.Explorer, "__init__", stop)
    with pytest.raises(Reached) as first:
        exec("\n".join(code_cells(notebook)), {})
    assert str(first.value) == EXPLORERS[NOTEBOOKS[notebook][0]][0]


def help_of(command, capsys, monkeypatch):
    """The words of a command's help."""
    monkeypatch.setenv("COLUMNS", "1000")  # or a name may be broken at a hyphen
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    return set(re.findall(r"[\w-]+", capsys.readouterr().out))


@pytest.mark.parametrize(("command", "default", "other"), FLAGS)
def test_commands_keep_their_flags_and_defaults(command, default, other, capsys, monkeypatch):
    if other.startswith("--"):  # in full: argparse would also take it for a longer flag
        assert other.split()[0] in help_of(command, capsys, monkeypatch)
    # Asking for help hands over the parser, so that no server starts.
    parsers = []
    monkeypatch.setattr(argparse.ArgumentParser, "print_help", lambda self: parsers.append(self))
    with pytest.raises(SystemExit):
        main(["--help"])
    parse = parsers[0].parse_args
    assert parse([command, *other.split()]) != parse([command])
    if default:
        assert parse([command, *default.split()]) == parse([command])


def test_reproduce_keeps_its_papers(capsys, monkeypatch):
    papers = {"cheng-liao-shi", "lewbel-choi-zhou", "zhang", "shi", "chen-jacho-chavez-linton"}
    assert papers <= help_of("reproduce", capsys, monkeypatch)


def test_the_package_runs_as_a_command():
    said = subprocess.check_output([sys.executable, "-m", "avgkit", "--version"], cwd=ROOT)
    assert said.split() == [b"avgkit", ak.__version__.encode()]
