"""Imported once, by the process that page kernels are forked from. It holds no visitor's state."""

import gc
import os
import signal
import sys
from importlib import import_module

os.setsid()  # one session for all the kernels: see `kernels._give_way`
# Jupyter interrupts a kernel before it stops it, even one that is starting. Each inherits this.
signal.signal(signal.SIGINT, signal.SIG_IGN)

for unwanted in ("debugpy", "jedi"):  # the debugger and code completion: a page has no use for them
    sys.modules[unwanted] = None  # type: ignore[assignment]

LIBRARIES = ["ipykernel.kernelapp", "ipykernel.debugger", "contourpy", "joblib", "threadpoolctl"]

# Imports only. Drawing would open font files, whose read position every kernel would then share.
for name in LIBRARIES:
    import_module(name)
explorers = import_module("avgkit.explorers")
for name in explorers.__all__:
    getattr(explorers, name)

gc.freeze()  # so that collections do not touch, and thereby copy, the shared memory
