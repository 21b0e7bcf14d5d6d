"""A linear model's columns: demeaned, weighted, and less those that add nothing."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from avgkit._checks import Array, quoted
from avgkit.errors import IdentificationError, InputError
from avgkit.models.columns import Columns, materialise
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
        lone = [name for name in map(label, parts[1] + excluded) if name not in x.terms + z.terms]
        if sample.absorb and INTERCEPT in spec.controls:  # it only had to take a level off dummies
            x, z = (each.take(range(1, len(each.names))) for each in (x, z))
        controls = {label(term) for term in spec.controls}
        k = sum(term in controls for term in x.terms)
        self._check_rows(len(x.names))
        sparse, confined = _dummy_patterns(x.values[:, :k], self.sample)
        if sparse.sum() > MANY_DUMMIES:
            finding = f"{sparse.sum():,} dummies are slow to fit."
            advice = "Naming their column in absorb= gives the same estimates far faster."
            self.cautions.append(Note("many-dummies", finding, advice))
        self.y = outcome.values[:, 0]
        in_x = self._keep_independent(outcome, x, z, k)
        kept = [j for j in in_x if j < k]
        self.n_controls, rest = len(kept), (0, len(in_x) - len(kept))
        self.confined = np.pad(confined[kept], rest)
        self.dummies = self._degenerate(np.pad(sparse[kept], rest))
        repeated = [label(term) for term in spec.instruments if term in spec.controls]
        self._drop(repeated, " from the instruments: already a control.")
        self._drop(lone, ": it adds no level of its own.")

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

    def _degenerate(self, sparse: Array) -> Array:
        """The dummies, (p,), where clusters or rows are too few to give them a covariance."""
        names, clusters = self.regressors.names, self.sample.n_clusters or np.inf
        moments = len(self.instruments.names)
        if not self.confined.any() and moments < clusters:
            return self.confined
        sets = sparse & (set_sizes(names, sparse) > 1)
        constant = np.array(names) == "Intercept"
        dummies = self.confined | sets | (constant & (sets.any() or self.confined.sum() > 1))
        if moments - dummies.sum() >= clusters and sparse.any():  # dummies made by hand
            return sparse | constant
        return dummies


def set_sizes(names: Sequence[str], counted: Array) -> Array:
    """For each column, how many ``counted`` ones have its name but for a level: ``firm_12``."""
    stems = [re.sub(r"\[.*?\]|\d+|_.*", "", str(name)) for name in names]
    sizes = Counter(stem for stem, counts in zip(stems, counted, strict=True) if counts)
    return np.array([sizes[stem] for stem in stems])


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


def _dummy_patterns(controls: Array, sample: Sample) -> tuple[Array, Array]:
    """Which controls, (k,), are mostly zero, and which of those lie within one cluster or row."""
    sparse, confined = np.zeros((2, controls.shape[1]), dtype=bool)
    for j, values in enumerate(controls.T):
        used = values != 0
        count = np.count_nonzero(used)
        sparse[j] = 0 < count <= len(used) / 2
        if sparse[j]:
            within = (np.ptp(sample.levels[name][used]) == 0 for name in sample.clusters)
            confined[j] = count == 1 or any(within)
    return sparse, confined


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
