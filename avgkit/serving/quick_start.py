"""What the commands do before they import Jupyter."""

import sys
from importlib import import_module

GRAMMAR = "rfc3987_syntax"


def import_jsonschema() -> None:
    """Without its optional grammar of the "iri" format, which takes seconds to build.

    Jupyter imports jsonschema, but none of its schemas has that format.
    """
    if GRAMMAR in sys.modules:
        return
    sys.modules[GRAMMAR] = None  # type: ignore[assignment]
    try:
        import_module("jsonschema")
    finally:
        del sys.modules[GRAMMAR]
