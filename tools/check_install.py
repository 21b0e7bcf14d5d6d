"""Install avgkit in a clean environment outside the checkout, and use it there.

python -m tools.check_install wheel    # from a built wheel
python -m tools.check_install git      # from this repository's last commit
python -m tools.check_install binder   # by running binder/postBuild
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.request import urlopen

from avgkit.serving.reproduce import PAPERS
from tests.browser import Server
from tools.scratch import LOCK, ROOT, environment, run, uv


def install(route: str, scratch: Path) -> Path:
    """Returns the new environment's bin folder."""
    if route == "wheel":  # built by way of the source archive, so that it is checked too
        uv("build", "--out-dir", scratch, ROOT)
        return environment(scratch, "--constraint", LOCK, next(scratch.glob("*.whl")))
    if route == "git":
        return environment(scratch, f"git+{ROOT.as_uri()}")
    tools = environment(scratch, "pip")
    run(["git", "clone", "--quiet", ROOT, scratch / "repo"])
    path = f"{tools}{os.pathsep}{os.environ['PATH']}"
    run(
        ["binder/postBuild"],
        cwd=scratch / "repo",
        env=os.environ | {"PATH": path, "PIP_QUIET": "1"},
    )
    assert (scratch / "env/etc/jupyter/jupyter_server_config.py").is_file()
    return tools


def check_pages(server: Server, names: list[str]) -> None:
    for name in names:
        with urlopen(server.url(name), timeout=180) as response:
            page = response.read().decode()
        assert "voila_finish();" in page, f"{name} did not finish"
        assert "There was an error when executing" not in page, f"{name}:\n{server.log}"
        assert name == names[0] or "widget-view" in page, f"{name} has no live figure"


def check(route: str, scratch: Path) -> None:
    tools = install(route, scratch)
    names = sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb"))
    with Server("demo", "--preheat", "0", python=tools / "python") as server:
        check_pages(server, names)
    with Server("lab", python=tools / "python", cwd=scratch) as server:
        assert sorted(path.name for path in (scratch / "avgkit-lessons").glob("*.ipynb")) == names
        check_pages(server, names if route == "binder" else names[:1])  # Binder's way to Voila
    run([tools / "avgkit", "reproduce", "--reps", "20"], cwd=scratch, stdout=subprocess.DEVNULL)
    for paper in PAPERS:
        assert "printed" in (scratch / "reproduction" / paper / "README.md").read_text("utf-8")
    print(f"From {route}: {len(names)} notebooks served, lab copied them, reproduce ran.")


if __name__ == "__main__":
    if sys.argv[1:] not in (["wheel"], ["git"], ["binder"]):
        raise SystemExit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        check(sys.argv[1], Path(folder))
