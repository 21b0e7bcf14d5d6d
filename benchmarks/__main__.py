"""Run every benchmark, or the named ones: ``python -m benchmarks [core ...]``."""

import os
import subprocess
import sys
from pathlib import Path

from avgkit.serving.settings import ENVIRONMENT

every = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
for name in sys.argv[1:] or every:
    print(f"\n{name}", flush=True)
    # Each in a process of its own, with one BLAS thread.
    subprocess.run(
        [sys.executable, "-m", f"benchmarks.bench_{name}"], env=os.environ | ENVIRONMENT, check=True
    )
