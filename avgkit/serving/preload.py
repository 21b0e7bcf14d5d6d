"""Imported once, by the process that page kernels are forked from. It holds no visitor's state."""

import gc
import sys
from importlib import import_module

for unwanted in ("debugpy", "jedi"):  # the debugger and code completion: a page has no use for them
    sys.modules[unwanted] = None  # type: ignore[assignment]

# Not ipywidgets: it must be imported inside a running kernel.
for name in ("ipykernel.kernelapp", "ipykernel.debugger", "avgkit.plots.canvas", "joblib"):
    import_module(name)

gc.freeze()  # so that collections do not touch, and thereby copy, the shared memory
