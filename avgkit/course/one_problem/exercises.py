"""The answers to lesson 9's exercises."""

from avgkit.course.one_problem.design import OneProblem
from avgkit.datasets import load
from avgkit.live.exercise import FRACTION, PERCENT, Exercise
from avgkit.methods.doubtful_instruments.estimator import average_gmm
from avgkit.models.linear import iv


def _worst_average() -> str:
    risk = OneProblem().risk("all-doubtful", 12, tau=0.9)["risk"]
    return str(risk[["average_gmm", "average_models", "doubly_robust"]].idxmax())


def _break_even_percent() -> float:
    problem = OneProblem()
    doubtful, trusted = (
        problem.risk(bad, 12, tau=0.9)["risk"] for bad in ("one-doubtful", "one-trusted")
    )
    premium = doubtful["doubly_robust"] - doubtful["average_models"]
    payout = trusted["average_models"] - trusted["doubly_robust"]
    return float(100 * premium / (premium + payout))


def _trusting_the_parents() -> float:
    card = load("card").dropna(subset=["motheduc", "fatheduc"])
    formula = "lwage ~ exper + expersq + black + smsa + south + [educ ~ motheduc + fatheduc]"
    return float(average_gmm(iv(formula, card), "nearc2 + nearc4", loss=["educ"]).params["educ"])


EXERCISES = {
    "9.1": Exercise(
        _worst_average,
        "Read problem.risk('all-doubtful', 12, tau=0.9), and give the function's name.",
        unit=None,
    ),
    "9.2": Exercise(
        _break_even_percent,
        "Set (1 − p) × what doubly_robust loses in the first case equal to p × what it gains in "
        "the second, and give p in percent.",
        unit=PERCENT,
        decimals=1,
        tolerance=0.1,
    ),
    "9.3": Exercise(
        _trusting_the_parents,
        "Put the parents' schooling in the formula, and pass 'nearc2 + nearc4' as doubtful.",
        unit=FRACTION,
        decimals=3,
    ),
}
