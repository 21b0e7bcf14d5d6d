"""`avgkit lab`: JupyterLab on a student's own copy of the lessons."""

import json
import os
import tempfile
from pathlib import Path

from jupyterlab.labapp import LabApp

from avgkit.serving import lessons
from avgkit.serving.settings import jupyter_config

# JupyterLab would otherwise cover a corner of the first lesson to ask about fetching its news.
NO_NEWS = {"disabledExtensions": {"@jupyterlab/apputils-extension:announcements": True}}


def serve(folder: Path, *, port: int, browser: bool) -> None:
    copied = lessons.copy_to(folder)
    print(
        f"Copied {len(copied)} lessons to {folder}. Those already there were left alone.",
        flush=True,
    )
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"  # "python3" is then this environment's kernel
    options = [
        f"--ServerApp.root_dir={folder.resolve()}",
        f"--ServerApp.port={port}",
        f"--ServerApp.open_browser={browser}",
        f"--LabApp.default_url=/lab/tree/{lessons.START}",
        "--ServerApp.ip=127.0.0.1",
        "--ServerApp.allow_root=True",
    ]
    with tempfile.TemporaryDirectory() as extra:  # the same file that Binder gets
        Path(extra, "jupyter_server_config.json").write_text(json.dumps(jupyter_config()))
        Path(extra, "labconfig").mkdir()
        Path(extra, "labconfig", "page_config.json").write_text(json.dumps(NO_NEWS))
        paths = [extra, os.environ.get("JUPYTER_CONFIG_PATH")]
        os.environ["JUPYTER_CONFIG_PATH"] = os.pathsep.join(filter(None, paths))
        LabApp.launch_instance(options)
