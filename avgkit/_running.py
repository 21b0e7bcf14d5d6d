"""This process: when it loaded the package, its progress bars and its thread limits."""

import time
from functools import cache
from typing import Any

QUIET_SECONDS = 2
IMPORTED_AT = time.time()  # `import avgkit` passes here


def progress_bar(total: int, *, shown: bool = True, unit: str = " reps") -> Any:
    """A bar that appears only if the work takes more than two seconds."""
    from tqdm import tqdm

    return tqdm(total=total, disable=not shown, delay=QUIET_SECONDS, leave=False, unit=unit)


def one_thread() -> Any:
    """A context with one BLAS thread: faster on small matrices, and the same on every worker."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
