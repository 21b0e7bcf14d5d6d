"""Keeps release e41761d's imports working, and its pickled results whole.

A pickle names each class and function by its module. So when one that a result can hold is moved
or renamed, its old path goes in a table here. tests/released/test_pickles.py shows when.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from avgkit.estimation.first_step import first_root
from avgkit.inference.covariance import sensitivity
from avgkit.methods.many_estimators.equation import PartialledEquation
from avgkit.methods.one_coefficient.result import Adapted
from avgkit.methods.one_coefficient.weights import MoveRule
from avgkit.models.columns import Columns
from avgkit.models.model import Model
from avgkit.models.panel import PanelIndex
from avgkit.notes import Note
from avgkit.results.tabulated import Tabulated

_NOW_IN = {
    "models": "columns design effects expressions formula formula_cautions frames linalg linear "
    "missing model nonlinear optimise panel sample units",
    "inference": "anderson_rubin clusters covariance first_stage",
    "estimation": "gmm stacking",
    "results": "fit paper_table report tabulated",
}
# By their old paths within avgkit: whole modules, and then single names.
MOVED_MODULES = {
    f"core.{name}": f"{folder}.{name}"
    for folder, names in _NOW_IN.items()
    for name in names.split()
} | {"core.inference": "inference.hypotheses"}
MOVED_NAMES = {
    "core.gmm.first_root": first_root,
    "core.gmm.sensitivity": sensitivity,
    "core.panel.Panel": PanelIndex,
    "methods.many_estimators.equation.Equation": PartialledEquation,
    "methods.one_coefficient.weights.Rule": MoveRule,
}

# The release stored a note as bare text, so its kind can only be read from these words of it.
# They are the release's, and stay as they are however today's notes are worded.
KIND_OF_RELEASED = {
    "Weak instruments: ": "weak-instruments",
    "The J test rejects ": "rejected",
    "The premise fails: ": "all-rejected",
    " holds real weight (": "unsettled-weights",
    " clusters are few for ": "few-clusters",
    " ignores the clusters of ": "ignored-clusters",
    " rows: standard errors are about ": "many-parameters",
    " estimators are too many for ": "many-estimators",
    "The weights are so uneven ": "uneven-weights",
    "A few rows dominate ": "dominant-rows",
    "The moments are persistent ": "persistent",
    " takes the rows as one series": "several-series",
    "The moments differ in size ": "units-matter",
    " differs between the candidates' data": "data-differ",
    ": collinear with ": "dropped-column",
}


class MovedModule(ModuleType):
    """Stands at an old path, and hands on the names of the module at the new one."""

    def __getattr__(self, name: str) -> Any:
        moved_to = MOVED_MODULES[self.__name__.removeprefix("avgkit.")]
        if name.startswith("__") and name != "__all__":
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        module = import_module(f"avgkit.{moved_to}")
        if name == "__all__":
            return [each for each in vars(module) if not each.startswith("_")]
        return getattr(module, name)


def as_note(text: str) -> Note:
    if isinstance(text, Note):
        return text
    kinds = (kind for words, kind in KIND_OF_RELEASED.items() if words in text)
    return Note(next(kinds, "remark"), text)


def _unpickle(self: object, state: dict[str, Any]) -> None:
    vars(self).update(state)
    if "notes" in state:
        vars(self)["notes"] = tuple(map(as_note, state["notes"]))


def _register(module: ModuleType) -> None:
    parent, _, name = module.__name__.rpartition(".")
    sys.modules[module.__name__] = module
    setattr(sys.modules[parent], name, module)


def install() -> None:
    """Called once, by ``import avgkit``, which a pickle does before it looks for any class."""
    core = ModuleType("avgkit.core")
    core.__path__ = []
    _register(core)
    for old in MOVED_MODULES:
        _register(MovedModule(f"avgkit.{old}"))
    for old, value in MOVED_NAMES.items():
        module, _, name = old.rpartition(".")
        setattr(import_module(f"avgkit.{module}"), name, value)
    for holder in (Tabulated, Adapted, Model, Columns):
        holder.__setstate__ = _unpickle  # type: ignore[union-attr]
