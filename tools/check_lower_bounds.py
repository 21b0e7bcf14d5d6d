"""Run the tests with each dependency at the oldest release that pyproject.toml allows.

python -m tools.check_lower_bounds [pytest's arguments]
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

from tools.scratch import ROOT, environment, uv


def oldest(scratch: Path) -> list[str]:
    """A pin for each dependency. What those need in turn is left free, as it is for a user."""
    project, solved = ROOT / "pyproject.toml", scratch / "solved.txt"
    options = ["--resolution", "lowest-direct", "--only-binary", ":all:", "--no-annotate"]
    uv("pip", "compile", project, "--python", sys.executable, *options, "--output-file", solved)
    ranges = tomllib.loads(project.read_text("utf-8"))["project"]["dependencies"]
    names = {Requirement(each).name for each in ranges}
    return [pin for pin in solved.read_text().splitlines() if pin.split("==")[0] in names]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        pins = oldest(Path(folder))
        print(*pins, flush=True)
        tools = environment(Path(folder), *pins, "--editable", f"{ROOT}[test]")
        tests = subprocess.run([tools / "python", "-m", "pytest", *sys.argv[1:]], cwd=ROOT)
    raise SystemExit(tests.returncode)
