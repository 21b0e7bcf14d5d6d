"""Throwaway Python environments, for the tools that check an installation."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

ROOT = Path(__file__).parents[1]
LOCK = ROOT / "constraints.txt"
run = partial(subprocess.run, check=True)


def uv(*arguments: object) -> None:
    run([sys.executable, "-m", "uv", "--quiet", *map(str, arguments)])


def environment(folder: Path, *packages: object) -> Path:
    """Install in a new environment, ``folder``/env, and return its bin folder."""
    # Its programs must not find the checkout, and must keep the bytecode that uv leaves to them.
    for name in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE"):
        os.environ.pop(name, None)
    tools = folder / "env" / "bin"
    uv("venv", "--python", sys.executable, tools.parent)
    uv("pip", "install", "--python", tools / "python", *packages)
    return tools
