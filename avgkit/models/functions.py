"""Which function a formula calls. It is known by what it is, whatever the user calls it."""

import ast
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from avgkit.models.lags import Lag


def library_name(function: Any) -> str:
    """The name under which numpy, pandas or a formula offers this function; "" for any other."""
    if isinstance(function, Lag):
        return "lag"
    for name in ("C", "I"):
        if function is TRANSFORMS[name]:
            return name
    name = getattr(function, "__name__", "")
    if not isinstance(name, str):
        return ""
    if any(vars(library).get(name) is function for library in (np, pd)):
        return name
    return name if function is getattr(pd.Series, name, None) else ""


def method_name(owner: Any, attribute: str) -> str:
    """`library_name` for ``owner.attribute``, which may be a method of an array or of groups."""
    kinds = (kind for kind in owner.__class__.__mro__ if attribute in vars(kind))
    if next(kinds, object).__module__.partition(".")[0] in ("numpy", "pandas"):
        return attribute
    return library_name(getattr(owner, attribute, None))


def called(node: ast.AST) -> str:
    """What a node calls, if it does, as the formula spells it. It cannot tell whose that is."""
    function = getattr(node, "func", None)
    return getattr(function, "attr", None) or getattr(function, "id", "")
