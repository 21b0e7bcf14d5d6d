"""Record what a release offers, and what its users hold, for the tests in tests/released/.

git archive COMMIT avgkit notebooks docs | tar -x -C RELEASE
PYTHONPATH=RELEASE:. python tools/pin_release.py tests/released/COMMIT
"""

import inspect
import json
import re
import sys
import tempfile
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

import avgkit as ak
from avgkit import exercises, explorers
from avgkit.live import links
from avgkit.own_data.choices import Choices
from avgkit.own_data.questions import QUESTIONS
from avgkit.own_data.state import PageState
from avgkit.serving import lessons
from avgkit.serving.site.folder import SiteFolder
from avgkit.serving.site.pages import Page, assets
from tests.released import examples, surface

RELEASE = Path(ak.__file__).parents[1]
SURVEY = Path(__file__).parents[1] / "tests" / "released" / "scripts" / "survey.csv"


def public(owner: Any) -> list[str]:
    names = getattr(owner, "__all__", dir(owner)) if inspect.ismodule(owner) else dir(owner)
    names = [name for name in names if not name.startswith("_")]
    if not inspect.ismodule(owner) or hasattr(owner, "__all__"):
        return names
    own = {name: getattr(owner, name) for name in names}  # less what it imports
    return [
        name
        for name, value in own.items()
        if not inspect.ismodule(value)
        and getattr(value, "__module__", "").startswith(owner.__name__)
    ]


def members(owner: Any, names: list[str]) -> dict[str, Any]:
    """The names that need only exist, and the arguments of those that are called."""
    plain, called = [], {}
    for name in names:
        # Looked up so that no property is computed.
        find = getattr if inspect.ismodule(owner) else inspect.getattr_static
        value = find(owner, name)
        is_class = inspect.isclass(value) and not issubclass(value, Exception)
        if is_class or isinstance(value, FunctionType | classmethod | staticmethod):
            called[name] = surface.arguments(getattr(owner, name))
        else:
            plain.append(name)
    return {"names": " ".join(plain)} | {f"{name}()": each for name, each in called.items()}


def interface(results: dict[str, Any]) -> dict[str, Any]:
    """All of a public class or a result. Of a model or a canvas, what the docs name."""
    text = " ".join(page.read_text("utf-8") for page in (RELEASE / "docs").rglob("*.md"))
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", text))))
    found, seen = {}, set()
    for title, owner in surface.owners(results).items():
        kind = owner if inspect.isclass(owner) or inspect.ismodule(owner) else type(owner)
        if kind in seen:
            continue
        seen.add(kind)
        names = public(owner)
        if title in ("model", "plot", "panel"):
            names = [name for name in names if name in documented]
        found[title] = members(owner, names)
    return found


def figures() -> dict[str, Any]:
    """With links to each end of every slider, and to every other control's every value."""
    found = {}
    for title in explorers.__all__:
        kind = getattr(explorers, title)
        if issubclass(kind, explorers.Explorer) and kind is not explorers.Explorer:
            values = {each.name: list(each.values) for each in kind.controls}
            for each in kind.controls:
                if isinstance(each, explorers.Slider):
                    values[each.name] = [values[each.name][j] for j in (0, 1, -1)]
            rows = [
                {name: each[j % len(each)] for name, each in values.items()}
                for j in range(max(map(len, values.values())))
            ]
            written = {"?" + links.write(kind.name, kind.controls, row): row for row in rows}
            found[title] = surface.figure(kind) | {
                "links": {link: list(row.values()) for link, row in written.items()}
            }
    return found


def notebooks(folder: Path) -> dict[str, Any]:
    """Writes their code, and returns each one's figures and the answers to its exercises."""
    found = {}
    for path in lessons.notebooks():
        cells = surface.cells(path)
        text = "\n".join(f"# %% {title}\n{code}\n" for title, code in cells)
        if cells:
            (folder / f"{path.stem}.txt").write_text(text, encoding="utf-8")
        numbers = sorted(set(re.findall(r'check\("([\d.]+)"', text)))
        found[path.stem] = {
            "figures": [call for _, code in cells for call in surface.figures_in(code)],
            "answers": {
                each: np.asarray(exercises.find(each).right()).tolist() for each in numbers
            },
        }
    return found


def scripts(folder: Path) -> dict[str, Any]:
    """Writes the upload page's downloads, and returns the rows and estimates that it showed."""
    states = {name.replace(" ", "_"): PageState() for name in QUESTIONS}
    for name, state in zip(QUESTIONS, states.values(), strict=True):
        state.handle({"kind": "example", "choices": {"question": name}})
    state, content = states.setdefault("uploaded", PageState()), SURVEY.read_bytes()
    piece = {"kind": "piece", "name": SURVEY.name, "size": len(content), "offset": 0}
    state.handle(piece | {"choices": {}}, [content])
    typed = {"header": "2", "skip_rows": "3", "missing": "refused\n-99"}
    state.handle({"kind": "read", "choices": {}, "typed": typed})
    choices = Choices(outcome=["log wage"], endogenous=["educ"], doubtful=["huseduc"])
    choices = replace(choices, instruments=["motheduc", "fatheduc"], cluster=["age"])
    choices = replace(choices, controls=["log(expérience)", "age squared"], weight=["age"])
    choices = replace(choices, absorb=["city"], filters=[["age", "is not", "30"]])
    state.handle({"kind": "fit", "choices": asdict(choices)})
    found = {}
    for name, state in states.items():
        assert state.answer, state.file_error + state.fit_error
        (folder / f"{name}.txt").write_text(state.answer.script, encoding="utf-8")
        found[name] = state.answer.table["average"].to_dict()
    return found


def site() -> dict[str, str]:
    """A site's folder, under its real names and with its real record. The contents stand in."""
    pages = [Page(path) for path in lessons.notebooks()]
    names = [*assets(), *(page.name for page in pages), next(iter(pages[1].grids[0].files()))]
    with tempfile.TemporaryDirectory() as path:
        folder = SiteFolder(Path(path))
        for name in names:
            folder.write(name, b"released")
        files = sorted(file for file in Path(path).rglob("*") if file.is_file())
        return {file.relative_to(path).as_posix(): file.read_text("utf-8") for file in files}


def compact(value: Any, depth: int) -> str:
    """JSON with a line for each entry down to this depth."""
    if not depth or not isinstance(value, dict) or not value:
        return json.dumps(value, ensure_ascii=False)
    lines = [f"{json.dumps(key)}: {compact(each, depth - 1)}" for key, each in value.items()]
    return "{\n " + ",\n".join(lines).replace("\n", "\n ") + "\n}"


def pin(folder: Path) -> None:
    for part in ("notebooks", "scripts"):
        (folder / part).mkdir(parents=True)  # a pin is never written twice
    results = examples.by_default()
    pinned = {
        "interface": interface(results),
        "numbers": {name: examples.numbers(result) for name, result in results.items()},
        "flags": surface.flags(),
        "figures": figures(),
        "notebooks": notebooks(folder / "notebooks"),
        "scripts": scripts(folder / "scripts"),
        "site": site(),
    }
    for name, content in pinned.items():
        (folder / f"{name}.json").write_text(compact(content, 2) + "\n", encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ak.errors.AvgkitWarning)
    pin(Path(sys.argv[1]))
    print(f"Pinned the release in {RELEASE}.")
