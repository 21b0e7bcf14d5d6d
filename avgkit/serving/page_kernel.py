"""The kernel behind a served page: IPython's, less what only someone typing code needs.

It is run as a file, so that the start page does not wait for avgkit to be imported.
"""

import gc
import sys

if __name__ == "__main__":
    for unwanted in ("debugpy", "jedi"):  # the debugger and code completion
        sys.modules[unwanted] = None  # type: ignore[assignment]
    gc.set_threshold(20_000, 2, 10)  # imports make many objects and almost no garbage

    from ipykernel.kernelapp import launch_new_instance

    launch_new_instance([*sys.argv[1:], "--log-level=ERROR", "--HistoryManager.enabled=False"])
