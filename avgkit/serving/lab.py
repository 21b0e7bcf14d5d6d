"""`avgkit lab`: JupyterLab on a student's own copy of the lessons."""

import asyncio
import logging
import os
from pathlib import Path

from jupyterlab.labapp import LabApp
from tornado.ioloop import IOLoop

from avgkit.serving import lessons

# Binder gets the same folder. Its labconfig keeps JupyterLab's news prompt off the first lesson.
SETTINGS = Path(__file__).with_name("jupyter")


def hand_out(folder: Path, *, solutions: bool) -> None:
    copied = len(lessons.copy_to(folder, solutions=solutions))
    notebooks = "1 notebook" if copied == 1 else f"{copied} notebooks"
    said = f"Copied {notebooks} to {folder}"
    said += "." if solutions else ", without solutions."
    if copied < len(lessons.notebooks()):
        said += " Those already there were left alone."
    if not solutions and (solved := lessons.with_solutions(folder)):
        said += (
            f"\nWarning: these copies were already there and still hold solutions: "
            f"{', '.join(solved)}. Name a new folder, or move them away and run this again."
        )
    print(said, flush=True)


def serve(folder: Path, *, port: int, browser: bool, solutions: bool) -> None:
    hand_out(folder, solutions=solutions)
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"  # "python3" is then this environment's kernel
    options = [
        f"--ServerApp.root_dir={folder.resolve()}",
        f"--ServerApp.port={port}",
        f"--ServerApp.open_browser={browser}",
        f"--LabApp.default_url=/lab/tree/{lessons.START}",
        "--ServerApp.ip=127.0.0.1",
        "--ServerApp.allow_root=True",
    ]
    paths = [str(SETTINGS), os.environ.get("JUPYTER_CONFIG_PATH")]
    os.environ["JUPYTER_CONFIG_PATH"] = os.pathsep.join(filter(None, paths))
    LabApp.launch_instance(options)
    IOLoop.current().run_sync(_end_requests)


async def _end_requests() -> None:
    """Jupyter stops without ending them. One that has read a file holds a thread until it ends,
    and Python would wait for that thread for ever."""
    if pending := asyncio.all_tasks() - {asyncio.current_task()}:
        logging.disable(logging.ERROR)  # or each prints a traceback
        for task in pending:
            task.cancel()
        await asyncio.wait(pending, timeout=5)
        logging.disable(logging.NOTSET)
