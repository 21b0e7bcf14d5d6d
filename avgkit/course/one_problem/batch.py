"""Every method on the same samples, each by its own weight rule.

With g, h and f for 2SLS on the trusted instruments, the doubtful ones and all six, and
cov="homoskedastic" throughout, the methods are these calls:

    safe, bold       g and f
    pre-test         average_gmm(g, q, rule="pretest-0.05")
    average_gmm      average_gmm(g, q)
    adapt            adapt(average_gmm(g, q), "x")
    shi              average_published on the two slopes, with their joint covariance
    doubly_robust    doubly_robust(g, h), with params=["x"] under the Wald rule
    average_models   average_models(g with q as controls, q): a control is not assumed valid
    combine          combine(f)

`average_fits` is Shi's weight too, but always with a robust covariance, which needs the rows.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from avgkit._checks import Array
from avgkit.course.one_problem.samples import SETS, CondensedSamples, SlopeFits, dot
from avgkit.methods.doubly_robust import weights as lewbel
from avgkit.methods.many_estimators.weights import optimal_weights
from avgkit.methods.model_averaging.candidates import all_subsets
from avgkit.methods.model_averaging.linear_criterion import linear_criterion
from avgkit.methods.one_coefficient.least_regret import best_soft_threshold
from avgkit.methods.one_coefficient.weights import PRETEST_LEVEL, soft_move
from avgkit.risk import optimal_weight, pretest_weight

METHODS = (
    "safe",
    "bold",
    "pre-test",
    "average_gmm",
    "adapt",
    "shi",
    "doubly_robust",
    "average_models",
    "combine",
)
J_DF = {"trusted": 2, "doubtful": 2, "all": 5}
CONTROLS = all_subsets(3)  # the q that each of Zhang's models controls for: from bold to safe


@dataclass(frozen=True, eq=False)
class Estimates:
    """One method's slope in each sample."""

    errors: Array  # estimate less truth, (reps,)
    on_bold: Array  # the weight on the bold estimate, (reps,)
    on_others: float = 0.0  # the mean weight on candidates that are neither safe nor bold

    def risk(self, n: int) -> tuple[float, float]:
        """n × the mean squared error, and its standard error."""
        losses = n * self.errors**2
        return float(losses.mean()), float(losses.std(ddof=1) / np.sqrt(len(losses)))


class Batch:
    """The samples at one setting. A method is worked out when it is first asked for."""

    def __init__(self, samples: CondensedSamples, x: Array, error: Array) -> None:
        """``x`` and ``error`` are combinations of the base variables."""
        self.n, self._rows = samples.n, samples.rows
        self._x, self._error = samples.rows @ x, samples.rows @ error
        self._fits = {
            name: SlopeFits.of(self.n, projection, self._x, self._error)
            for name, projection in samples.projections.items()
        }
        self._safe, self._bold = self._fits["trusted"], self._fits["all"]
        self._gap = self._bold.errors - self._safe.errors

    def estimates(self, method: str, tau: float | str) -> Estimates:
        match method:
            case "safe":
                return self._toward_bold(np.zeros_like(self._gap))
            case "bold":
                return self._toward_bold(np.ones_like(self._gap))
            case "pre-test":
                j_stat = self._bold.misfit / self._safe.sigma2
                return self._toward_bold(pretest_weight(j_stat, J_DF["all"], PRETEST_LEVEL))
            case "average_gmm":
                saved = self._variance_saved()
                return self._toward_bold(optimal_weight(saved, saved, self._gap**2))
            case "adapt":
                return self._toward_bold(self._adapted_weight())
            case "shi":
                return self._toward_bold(self._shi_weight())
            case "doubly_robust":
                return self._doubly_robust(tau)
            case "average_models":
                return self._many_models
            case "combine":
                return self._combined
        raise KeyError(method)

    def _toward_bold(self, weight: Array) -> Estimates:
        return Estimates(self._safe.errors + weight * self._gap, weight)

    def _variance_saved(self) -> Array:
        """V₁ − V₂, both at the safe estimate's residuals, as Cheng, Liao and Shi have it."""
        safe, bold = self._safe, self._bold
        return safe.sigma2 * (dot(safe.solver, safe.solver) - dot(bold.solver, bold.solver))

    def _adapted_weight(self) -> Array:
        variance, saved = self._safe.covariance(self._safe), self._variance_saved()
        rho, t = -np.sqrt(saved / variance), self._gap / np.sqrt(saved)
        move = np.sqrt(variance) * soft_move(rho, _thresholds(rho), t)
        return np.where(np.isclose(move, self._gap, rtol=1e-9, atol=0), 1, move / self._gap)

    def _shi_weight(self) -> Array:
        """Each fit keeps its own residuals, so C is near V₂ but not equal to it."""
        safe, bold = self._safe, self._bold
        v1, v2, c = safe.covariance(safe), bold.covariance(bold), safe.covariance(bold)
        return optimal_weight(v1 - c, v1 + v2 - 2 * c, self._gap**2)

    def _doubly_robust(self, tau: float | str) -> Estimates:
        g, h, _ = fits = [self._fits[name] for name in SETS]
        q = np.array([lewbel.objective(self._fits[s].j_stat, J_DF[s], self.n) for s in SETS])
        wald = (g.errors - h.errors) ** 2 / (
            g.covariance(g) + h.covariance(h) - 2 * g.covariance(h)
        )
        w_f = lewbel.doubt_in_union(q[2], self.n, lewbel.exponent(tau, wald, 1))
        weights = lewbel.gdr_weights(lewbel.model_weights(q[:2])[1], w_f)
        errors = np.sum(weights * [fit.errors for fit in fits], axis=0)
        return Estimates(errors, on_bold=weights[2], on_others=weights[1].mean())

    @cached_property
    def _many_models(self) -> Estimates:
        """The first six rows are the whitened moments, each with the error's variance."""
        moments = SETS["all"]
        regressors = np.dstack([self._x, self._rows[..., SETS["doubtful"]]])
        included = np.column_stack([np.ones(len(CONTROLS), dtype=bool), CONTROLS])
        slope, target = regressors[:, moments], self._error[:, moments]
        criterion = linear_criterion(slope, target, np.eye(slope.shape[1]), included)
        residuals = self._error - np.einsum("rip,rp->ri", regressors, criterion.full)
        sigma2 = dot(residuals, residuals) / (self.n - included.shape[1] - 1)  # and the intercept
        weights = replace(criterion, penalty=criterion.penalty * sigma2[:, None]).minimise()
        errors = dot(weights, criterion.estimates[..., 0])
        return Estimates(errors, on_bold=weights[:, 0], on_others=weights[:, 1:-1].sum(1).mean())

    @cached_property
    def _combined(self) -> Estimates:
        """One estimate for each instrument. The optimal sum of them is the bold estimate."""
        z = self._rows[..., SETS["all"]]
        solvers = z / np.einsum("ril,ri->rl", z, self._x)[:, None]
        singles = np.einsum("ril,ri->rl", solvers, self._error)
        weights = optimal_weights(solvers.mT @ solvers, np.ones((z.shape[-1], 1)))[:, 0]
        return Estimates(dot(weights, singles), np.ones_like(self._gap))


def _thresholds(rho: Array) -> Array:
    """`best_soft_threshold` in each sample, to about 0.004. Solving for each would take seconds."""
    return np.interp(np.arctanh(-rho), *_solved_thresholds())


@cache
def _solved_thresholds() -> tuple[Array, Array]:
    """At values of artanh |ρ|, in which the threshold is nearly straight."""
    nodes = np.r_[np.linspace(0.05, 2.5, 18), 3, 3.5, 4, 5, 6, 8]
    return nodes, np.array([best_soft_threshold(-np.tanh(node)).threshold for node in nodes])
