"""The five questions: what each asks of the visitor, its method, and its example."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from avgkit._checks import unknown
from avgkit.own_data import library_calls as methods
from avgkit.own_data.choices import Choices
from avgkit.own_data.preparation import AS_NUMBERS
from avgkit.own_data.script import Script


@dataclass(frozen=True)
class Role:
    """A place for columns on the form. ``name`` is a field of `Choices`."""

    name: str
    label: str
    hint: str = ""
    required: bool = True
    single: bool = False
    derived: bool = True  # whether logs and squares are offered


@dataclass(frozen=True)
class Setting:
    """A menu on the form. ``name`` is a field of `Choices`."""

    name: str
    label: str
    hint: str
    menu: Mapping[str, str]  # a value → what is shown


@dataclass(frozen=True)
class Question:
    label: str
    method: Callable[[Script, Choices], methods.Fitted]
    roles: tuple[Role, ...]
    settings: tuple[Setting, ...]
    data_set: str
    example: Choices


OUTCOME = Role("outcome", "Outcome", single=True)
ENDOGENOUS = Role("endogenous", "Endogenous regressors")
CONTROLS = Role("controls", "Controls", required=False)
INSTRUMENTS = Role("instruments", "Instruments")
_extra = partial(Role, required=False, derived=False)  # optional, and never a log or a square
CLUSTER = _extra("cluster", "Clusters", single=True)
ABSORB = _extra("absorb", "Fixed effects", "Such as firm and year")
WEIGHT = _extra("weight", "Row weights", "Such as population", single=True)
SECOND_CLUSTER = _extra("second_cluster", "Second clusters", "For two-way errors", single=True)
CATEGORIES = _extra("categories", "Numbers that are categories", "They become dummies")
NUMBERS = _extra("numbers", AS_NUMBERS, "By Stata's codes")
MORE = (ABSORB, WEIGHT, SECOND_CLUSTER, CATEGORIES, NUMBERS)  # every question has these

ERRORS = Setting(
    "cov",
    "Errors",
    "Robust ones use the clusters",
    {"robust": "Robust", "homoskedastic": "Homoskedastic"},
)
LOSS = Setting(
    "loss",
    "Error to keep small",
    "It sets the weight",
    {"precision": "In all coefficients", "focus": "In the endogenous ones"},
)
WEIGHTS = Setting(
    "weights",
    "Weights on the estimates",
    "Optimal ones need many rows for each instrument",
    {"optimal": "Optimal", "inverse-variance": "Inverse variance", "equal": "Equal"},
)
DEGREE = Setting(
    "degree",
    "Degree of the polynomial",
    "It has every product of the variables",
    {"cv": "By cross-validation"} | {degree: degree for degree in "2345"},
)

_WAGES = Choices(outcome=["lwage"], endogenous=["educ"], controls=["exper", "expersq"])
_PARENTS = ["motheduc", "fatheduc"]
_GROUPS = ["black", "south", "smsa"]
_CARD = replace(_WAGES, controls=["exper", "expersq", *_GROUPS])

QUESTIONS = {
    "doubtful": Question(
        "Some of my instruments are doubtful",
        methods.doubtful,
        (
            OUTCOME,
            ENDOGENOUS,
            replace(INSTRUMENTS, label="Trusted instruments"),
            Role("doubtful", "Doubtful instruments"),
            CONTROLS,
            CLUSTER,
        ),
        (ERRORS, LOSS),
        "mroz",
        replace(_WAGES, instruments=_PARENTS, doubtful=["huseduc"]),
    ),
    "two sets": Question(
        "One of two sets of instruments is valid",
        methods.two_sets,
        (
            OUTCOME,
            ENDOGENOUS,
            replace(INSTRUMENTS, label="First set of instruments"),
            Role("second", "Second set of instruments"),
            CONTROLS,
            CLUSTER,
        ),
        (ERRORS,),
        "card",
        replace(_CARD, instruments=_PARENTS, second=["momdad14", "libcrd14"]),
    ),
    "controls": Question(
        "I am unsure which controls to include",
        methods.controls,
        (
            OUTCOME,
            replace(ENDOGENOUS, hint="None for least squares", required=False),
            replace(INSTRUMENTS, required=False),
            Role("optional", "Optional controls"),
            replace(CONTROLS, hint="In least squares, the first is of interest"),
            CLUSTER,
        ),
        (ERRORS,),
        "mroz",
        replace(_WAGES, instruments=_PARENTS, optional=["age", "kidslt6", "kidsge6", "city"]),
    ),
    "form": Question(
        "I am unsure of the functional form",
        methods.form,
        (
            OUTCOME,
            Role("focus", "Regressors of interest", "Taken as exogenous"),
            Role("series", "Variables of unknown form", "May include those of interest"),
            replace(CONTROLS, hint="Linear in both fits"),
            CLUSTER,
        ),
        (DEGREE,),
        "card",
        replace(_CARD, focus=["educ"], series=["educ", "exper"], controls=_GROUPS),
    ),
    "many": Question(
        "I have many instruments",
        methods.many,
        (OUTCOME, ENDOGENOUS, INSTRUMENTS, CONTROLS, CLUSTER),
        (ERRORS, WEIGHTS),
        "card",
        replace(_CARD, instruments=[*_PARENTS, "momdad14", "libcrd14", "nearc4"]),
    ),
}


def question_of(choices: Choices) -> Question:
    if choices.question not in QUESTIONS:
        raise unknown(choices.question[:40], QUESTIONS, "question")
    return QUESTIONS[choices.question]
