"""Run by each kernel that a test starts.

A simulation shows a progress bar once it has taken two seconds. On a busy machine that would make
a cell's output differ from the one stored in its notebook.
"""

import avgkit._running

avgkit._running.QUIET_SECONDS = float("inf")
del avgkit  # a notebook must make its own imports
