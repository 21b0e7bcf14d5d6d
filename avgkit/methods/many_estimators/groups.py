"""Which instruments each estimator has."""

from collections.abc import Mapping, Sequence
from numbers import Integral

from avgkit._checks import check_count, quoted, unknown
from avgkit.core.linear import LinearModel
from avgkit.errors import IdentificationError, InputError

Groups = int | Sequence[str | Sequence[str]] | Mapping[str, str | Sequence[str]] | None


def instrument_groups(model: LinearModel, groups: Groups) -> tuple[list[str], list[list[int]]]:
    """Each estimator's name, and the positions of its columns among the excluded instruments."""
    columns = model.moment_names[model.n_controls :]
    needed = len(model.param_names) - model.n_controls
    if not needed:
        raise InputError(
            "combine() makes one estimate for each instrument, and this model has no endogenous "
            "regressor. Write it like 'y ~ w + [x ~ z1 + z2]', or pass a list of models."
        )
    positions = _positions(model, groups, needed)
    names = [" + ".join(columns[j] for j in group) for group in positions]
    if isinstance(groups, Mapping):
        names = [str(name) for name in groups]
    for name, group in zip(names, positions, strict=True):
        if len(group) < needed:
            raise IdentificationError(
                f"The group {name!r} has {len(group)} instruments for {needed} endogenous "
                "regressors. Make the groups larger."
            )
    if len(set(names)) < len(names):
        raise InputError(f"The groups ({quoted(names)}) repeat. Give each once.")
    return names, positions


def _positions(model: LinearModel, groups: Groups, needed: int) -> list[list[int]]:
    count = len(model.moment_names) - model.n_controls
    if groups is None:  # every run of just enough neighbours
        return [list(range(j, j + needed)) for j in range(count - needed + 1)]
    if isinstance(groups, Integral):  # blocks of that size; the last takes what is left over
        check_count("groups", groups)
        starts = list(range(0, max(count - int(groups), 0) + 1, int(groups)))
        return [list(range(*ends)) for ends in zip(starts, [*starts[1:], count], strict=True)]
    listed = list(groups.values()) if isinstance(groups, Mapping) else groups
    if isinstance(listed, str) or not isinstance(listed, Sequence) or not listed:
        raise InputError("groups must be a size, or lists of instruments: [['z1', 'z2'], ['z3']].")
    return [_columns(model, group) for group in listed]


def _columns(model: LinearModel, group: str | Sequence[str]) -> list[int]:
    """A name is a column's, or a term's such as ``C(region)``, which means all its columns."""
    columns = model.moment_names[model.n_controls :]
    terms = model.instruments.terms[model.n_controls :]
    found: list[int] = []
    for name in group if isinstance(group, list | tuple) else [group]:
        matches = [j for j, both in enumerate(zip(columns, terms, strict=True)) if name in both]
        if not matches:
            raise unknown(name, dict.fromkeys(terms + columns), "excluded instrument")
        found += matches
    return list(dict.fromkeys(found))
