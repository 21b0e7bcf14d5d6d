"""A linear model's columns: demeaned, weighted, and less those that add nothing."""

from collections.abc import Sequence

import numpy as np

from avgkit._checks import Array, quoted
from avgkit.errors import IdentificationError, InputError
from avgkit.models.columns import Columns, materialise
from avgkit.models.dummies import Patterns
from avgkit.models.effects import Absorber
from avgkit.models.expressions import current_variables
from avgkit.models.formula import INTERCEPT, Specification, label
from avgkit.models.frames import column
from avgkit.models.linalg import independent_columns, triangle
from avgkit.models.sample import Sample
from avgkit.notes import Note

NEARLY = 5e-8  # about what single precision, or seven digits in a text file, leaves as rounding
MANY_DUMMIES = 300


class Design:
    """The outcome ``y``, the ``regressors`` and the ``instruments``, each with the controls first.

    ``upper`` is [z, x, y] in a few rows, with the same cross-products. ``dropped`` has the notes
    on columns that are left out, and ``cautions`` the others.
    """

    def __init__(self, spec: Specification, sample: Sample) -> None:
        excluded = tuple(term for term in spec.instruments if term not in spec.controls)
        parts = [(spec.outcome,), spec.controls + spec.endogenous, spec.controls + excluded]
        (outcome, x, z), self.sample = materialise(parts, sample)
        if len(outcome.names) != 1 or outcome.names != outcome.terms:
            outcome = _coded_outcome(label(spec.outcome), self.sample)
        self.dropped: list[Note] = []
        self.cautions = [*outcome.notes, *x.notes, *z.notes, *_endogenous_controls(spec, sample)]
        empty = [name for name in map(label, parts[1] + excluded) if name not in x.terms + z.terms]
        controls = list(spec.controls)
        if sample.absorb and INTERCEPT in controls:  # it only had to take a level off dummies
            x, z = (each.take(range(1, len(each.names))) for each in (x, z))
            controls.remove(INTERCEPT)
        labels = set(map(label, controls))
        k = sum(term in labels for term in x.terms)
        self._check_rows(len(x.names))
        patterns = Patterns.of(x.values[:, :k], x.terms[:k], self.sample)
        if patterns.sparse.sum() > MANY_DUMMIES:
            finding = f"{patterns.sparse.sum():,} dummies are slow to fit."
            advice = "Naming their column in absorb= gives the same estimates far faster."
            self.cautions.append(Note("many-dummies", finding, advice))
        self.y = outcome.values[:, 0]
        in_x = self._keep_independent(outcome, x, z, k)
        kept = [j for j in in_x if j < k]
        self.n_controls, rest = len(kept), (0, len(in_x) - len(kept))
        patterns, clusters = patterns.take(kept), self.sample.n_clusters
        self.patterns, self.constant = patterns, np.pad(patterns.constant, rest)
        self.confined = np.pad(patterns.confined, rest)
        self.lone = np.pad(patterns.lone(clusters), rest)
        self.dummies = np.pad(patterns.degenerate(len(self.instruments.names), clusters), rest)
        repeated = [label(term) for term in spec.instruments if term in spec.controls]
        self._drop(repeated, " from the instruments: already a control.")
        self._drop(empty, ": it adds no level of its own.")

    def _check_rows(self, regressors: int) -> None:
        n, absorbed = self.sample.nobs, self.sample.absorbed
        if n <= regressors + absorbed:
            effects = f" and {absorbed} effects" if absorbed else ""
            raise IdentificationError(
                f"{n} complete rows are too few for {regressors} regressors{effects}. Use more "
                "rows, or fewer regressors (a text column counts once for each of its levels)."
            )

    def _keep_independent(self, outcome: Columns, x: Columns, z: Columns, k: int) -> list[int]:
        """Transform the columns, keep those that add something, and say which of x they are."""
        own = x.take(range(k, len(x.names)))
        r, names = len(z.names), z.names + own.names + outcome.names
        errors = _transform([z, own, outcome], self.sample)
        x.values[:, :k] = z.values[:, :k]
        upper = triangle(z.values, own.values, outcome.values)
        wiped = (np.linalg.norm(upper, axis=0) <= errors) & bool(self.sample.absorb)
        effects = f"the effects of {quoted(self.sample.absorb)}"
        if wiped[r:].any():
            raise IdentificationError(
                f"{names[r + wiped[r:].argmax()]!r} is wiped out by {effects}: it does not vary "
                "apart from them. Absorb fewer or coarser effects."
            )
        self._drop([names[j] for j in np.flatnonzero(wiped)], f": wiped out by {effects}.")
        named = set(np.flatnonzero(wiped).tolist())

        def independent(places: list[int], role: str) -> list[int]:
            kept = independent_columns(upper[:, places], errors=errors[places])
            gone = sorted(set(places) - {places[j] for j in kept} - named)
            named.update(gone)  # a control is named once
            self._drop([names[j] for j in gone], f": collinear with the other {role}.")
            return kept

        of_x, of_z = [*range(k), *range(r, len(names) - 1)], list(range(r))
        in_x = independent(of_x, "regressors")
        if sum(j >= k for j in in_x) < len(own.names):
            _refuse_spanned(own, of_x[k:], [j for j in in_x if j < k], upper, errors)
        # With more instruments than rows, rank says nothing; only combine() can use them all.
        many = r + self.sample.absorbed >= self.sample.nobs
        in_z = np.flatnonzero(~wiped[:r]).tolist() if many else independent(of_z, "instruments")
        self.regressors, self.instruments = x.take(in_x), z.take(in_z)
        kept = [of_x[j] for j in in_x]
        self.upper = np.linalg.qr(upper[:, [*in_z, *kept, -1]], mode="r")
        self.cautions += _nearly_collinear(upper[:, kept], self.regressors.names)
        return in_x

    def _drop(self, names: Sequence[str], why: str) -> None:
        if names:
            self.dropped.append(Note("dropped-column", f"Dropped {quoted(names)}{why}"))


def _refuse_spanned(
    endogenous: Columns, places: Sequence[int], controls: list[int], upper: Array, errors: Array
) -> None:
    """Refuse an endogenous regressor of which the controls leave nothing.

    ``places`` and ``controls`` are positions among the columns of ``upper`` and its ``errors``.
    """
    for name, term, place in zip(endogenous.names, endogenous.terms, places, strict=True):
        if not upper[:, place].any() and endogenous.terms.count(term) > 1:
            continue  # an empty cell of an interaction
        both = [*controls, place]
        if len(controls) not in independent_columns(upper[:, both], errors=errors[both]):
            raise IdentificationError(
                f"{name!r} is endogenous, but collinear with the controls: it does not vary apart "
                "from them. Use fewer controls, or coarser dummies."
            )


def _coded_outcome(name: str, sample: Sample) -> Columns:
    """An outcome of categories will do if `read_table` found that they label 0 and 1."""
    codes = sample.data.attrs.get("codes", {}).get(name, {})
    if set(codes.values()) == {0, 1}:
        values = column(sample.data, name).iloc[sample.rows].astype(object).map(codes)
        if values.notna().all():
            return Columns(np.array(values, dtype=float)[:, None], (name,), (name,))
    message = f"The outcome {name!r} must be one numeric column."
    if codes:
        message += f" To use its codes, read it with read_table(..., number_columns=[{name!r}])."
    raise InputError(message)


def _transform(matrices: Sequence[Columns], sample: Sample) -> Array:
    """Demean and weight every column in place. Returns the length of each one's error."""
    absorber = Absorber(sample.effects, sample.weights) if sample.absorb else None
    root = None if sample.weights is None else np.sqrt(sample.weights)
    errors = []
    for each in matrices:
        for name, values, share in zip(each.names, each.values.T, each.precision(), strict=True):
            error = share and share * np.linalg.norm(sample.weighted(values))
            errors.append(error + (absorber.demean(values, name) if absorber else 0))
            if root is not None:
                values *= root
    return np.array(errors, dtype=float)


def _nearly_collinear(upper: Array, names: Sequence[str]) -> list[Note]:
    kept = independent_columns(upper, errors=NEARLY * np.linalg.norm(upper, axis=0))
    close = [name for j, name in enumerate(names) if j not in kept]
    if not close:
        return []
    finding = (
        f"{quoted(close)}: collinear with the other regressors to seven digits. If the rest is "
        "rounding in the data, the coefficients mean nothing: drop it. If not, centre it."
    )
    return [Note("nearly-collinear", finding)]


def _endogenous_controls(spec: Specification, sample: Sample) -> list[Note]:
    sources = [current_variables(term, sample.data) for term in spec.endogenous]
    built = [
        label(term)
        for term in spec.controls
        if any(names and names <= current_variables(term, sample.data) for names in sources)
    ]
    if not built:
        return []
    finding = (
        f"{quoted(built)}: built from an endogenous regressor, but taken as exogenous, which "
        "biases every estimate."
    )
    advice = "Move it inside the brackets, and add instruments for it."
    return [Note("endogenous-control", finding, advice)]
