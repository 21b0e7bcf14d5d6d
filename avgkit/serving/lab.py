"""`avgkit lab`: JupyterLab on a student's own copy of the lessons."""

import os
from pathlib import Path

from jupyterlab.labapp import LabApp
from traitlets.config import Config

from avgkit.serving import lessons
from avgkit.serving.settings import ENVIRONMENT, jupyter_config


def serve(folder: Path, *, port: int, browser: bool) -> None:
    copied = lessons.copy_to(folder)
    print(
        f"Copied {len(copied)} lessons to {folder}. Those already there were left alone.",
        flush=True,
    )
    os.environ["JUPYTER_PREFER_ENV_PATH"] = ENVIRONMENT["JUPYTER_PREFER_ENV_PATH"]
    options = [
        f"--ServerApp.root_dir={folder.resolve()}",
        f"--ServerApp.port={port}",
        f"--ServerApp.open_browser={browser}",
        f"--LabApp.default_url=/lab/tree/{lessons.START}",
        "--ServerApp.ip=127.0.0.1",
        "--ServerApp.allow_root=True",
    ]
    LabApp.launch_instance(options, config=Config(jupyter_config()))
