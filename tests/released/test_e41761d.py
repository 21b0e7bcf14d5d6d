"""Release e41761d, as `tools/pin_release.py` recorded it in the folder of that name.

Those files describe what people hold: when a test fails, mend the package. Later releases may add
names, arguments with defaults, controls and scenes. A changed default is a break.
"""

import ast
import json
import re
from pathlib import Path

import nbformat
import pytest

from avgkit import exercises, explorers
from avgkit.cli import main
from avgkit.live import links
from avgkit.serving import lessons, settings
from tests.released import examples, surface
from tests.released.test_stored import run_cell

HERE = Path(__file__).parent
PINNED = HERE / "e41761d"
pytestmark = pytest.mark.filterwarnings("ignore::avgkit.errors.AvgkitWarning")


def pinned(name):
    return json.loads((PINNED / f"{name}.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def results():
    return examples.by_default()


@pytest.fixture(scope="module")
def owners(results):
    return surface.owners(results)


def broken_calls(released, now):
    """How a call that suited the ``released`` arguments would fail, or mean something else."""

    def by_position(arguments):
        stars = [j for j, each in enumerate(arguments) if each.startswith("*")]
        return [each.partition("=")[0] for each in arguments[: min(stars, default=None)]]

    names = {each.partition("=")[0] for each in now}
    broken = [
        f"{each} is gone or has another default"
        for each in released
        if not each.startswith("*") and each not in now and each not in names
    ]
    for stars in (r"\*\w+", r"\*\*\w+"):
        was, still = (any(re.fullmatch(stars, each) for each in side) for side in (released, now))
        if was and not still:
            broken.append("it no longer takes further arguments")
    if by_position(now)[: len(by_position(released))] != by_position(released):
        broken.append("the positions have changed")
    required = [each for each in now if each.isidentifier()]
    return broken + [f"{each} is required" for each in required if each not in released]


@pytest.mark.parametrize(
    ("now", "breaks"),
    [
        ("a b=1 * c='x' **options", False),
        ("a=0 b=1 d=2 c='x' * e=None **more", False),
        ("a b=2 * c='x' **options", True),
        ("a b=1 * c=None **options", True),
        ("a b * c='x' **options", True),
        ("a d=2 b=1 * c='x' **options", True),
        ("a * b=1 c='x' **options", True),
        ("a b=1 * d c='x' **options", True),
        ("a b=1 * c='x'", True),
    ],
)
def test_a_break_is_told_from_an_addition(now, breaks):
    assert bool(broken_calls(["a", "b=1", "*", "c='x'", "**options"], now.split())) == breaks


@pytest.mark.parametrize(("owner", "members"), pinned("interface").items(), ids=pinned("interface"))
def test_names_arguments_and_defaults_stay(owners, owner, members):
    names = members["names"].split()
    called = {name[:-2]: each for name, each in members.items() if name.endswith("()")}
    assert not {*names, *called} - set(dir(owners[owner]))
    broken = {
        name: broken_calls(released, surface.arguments(getattr(owners[owner], name)))
        for name, released in called.items()
    }
    assert not {name: faults for name, faults in broken.items() if faults}


@pytest.mark.parametrize("name", pinned("numbers"))
def test_a_call_without_options_gives_the_same_numbers(results, name):
    """A default of None is settled inside the function, where a signature does not show it."""
    now = examples.numbers(results[name])
    for what, released in pinned("numbers")[name].items():
        if released:
            assert now[what] == pytest.approx(released, rel=1e-5, abs=1e-8), what


def test_flags_and_their_defaults_stay():
    released = pinned("flags")
    if not settings.FORKING:
        released["demo --preheat"] = "None 0"
    now = surface.flags()
    assert {flag: now.get(flag) for flag in released} == released


@pytest.mark.parametrize("title", pinned("figures"))
def test_a_figure_keeps_its_defaults_scenes_and_links(title):
    kind, released = getattr(explorers, title), pinned("figures")[title]
    now = surface.figure(kind)
    assert now["name"] == released["name"]

    def known(settings):
        """A scene may also move a control that came later."""
        return {name: value for name, value in settings.items() if name in released["defaults"]}

    assert known(now["defaults"]) == released["defaults"]
    assert known(now["omitted"]) == released["omitted"]
    for scene, (anchor, changes) in released["scenes"].items():
        assert (now["scenes"][scene][0], known(now["scenes"][scene][1])) == (anchor, changes)
    for link, values in released["links"].items():
        opened = links.follow(f"{link}&view=lecture", kind.name, kind.controls, [kind.name])
        assert opened.lecture and not opened.notice
        assert opened.settings == dict(zip(released["defaults"], values, strict=True))


@pytest.mark.parametrize("lesson", pinned("notebooks"))
def test_a_lesson_keeps_its_address_and_its_figures(lesson):
    """With their opening settings. A link that names no figure is for the first."""
    released = pinned("notebooks")[lesson]["figures"]
    cells = surface.cells(lessons.folder() / f"{lesson}.ipynb")
    now = [call for _, code in cells for call in surface.figures_in(code)]
    assert set(released) <= set(now)
    assert now[:1] == released[:1] or not released


def only_shows_a_figure(code):
    *before, last = ast.parse(code).body
    imports = all(isinstance(node, ast.ImportFrom) for node in before)
    return imports and isinstance(last, ast.Expr) and bool(surface.figures_in(code))


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((PINNED / "notebooks").glob("*.txt")), ids=lambda p: p.stem)
def test_a_released_notebook_runs_and_its_answers_are_right(path, tmp_path, monkeypatch, capsys):
    """What today's lesson still has is run by tests/test_lessons.py, and so not again here."""
    text = path.read_text(encoding="utf-8")
    found = re.findall(r"^# %% (.*?)\n(.*?)(?=^# %% |\Z)", text, re.S | re.M)
    cells = [(title, code.strip()) for title, code in found]
    today = surface.cells(lessons.folder() / f"{path.stem}.ipynb")
    if cells == today:
        pytest.skip("today's lesson has the same code and answers")
    monkeypatch.chdir(tmp_path)
    namespace, kept = {"__name__": "__main__"}, {code for _, code in today}
    for title, code in cells:
        if code in kept and only_shows_a_figure(code):
            code = "\n".join(map(ast.unparse, ast.parse(code).body[:-1])) or "pass"
        run_cell(code, f"<{path.stem}, {title}>", namespace)
    answers = pinned("notebooks")[path.stem]["answers"]
    said = capsys.readouterr().out
    assert sorted(re.findall(r"Exercise ([\d.]+): not answered yet", said)) == list(answers)
    assert sorted(re.findall(r"Exercise ([\d.]+): right", said)) == list(answers)
    for exercise, answer in answers.items():
        exercises.check(exercise, answer)
        assert capsys.readouterr().out == f"Exercise {exercise}: right.\n"


@pytest.mark.parametrize("script", pinned("scripts"))
def test_a_downloaded_script_gives_what_the_page_showed(script, monkeypatch, capsys):
    monkeypatch.chdir(HERE / "scripts")  # for survey.csv
    path, namespace = PINNED / "scripts" / f"{script}.txt", {"__name__": "__main__"}
    exec(compile(path.read_text(encoding="utf-8"), path, "exec"), namespace)
    assert "educ" in capsys.readouterr().out
    released = pinned("scripts")[script]
    assert namespace["result"].params.to_dict() == pytest.approx(released, rel=1e-5, abs=1e-8)


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A site that the release built, with a file of its owner's. The course is now one page."""
    for name, text in (pinned("site") | {"CNAME": "mine"}).items():
        (tmp_path / "site" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "site" / name).write_bytes(text.encode())
    start = nbformat.read(lessons.folder() / lessons.START, 4)
    start.cells = [nbformat.v4.new_markdown_cell("# Built again")]
    nbformat.write(start, tmp_path / lessons.START)
    monkeypatch.setattr(lessons, "folder", lambda: tmp_path)
    return tmp_path / "site"


def test_a_released_site_is_recognised_and_rebuilt(site):
    assert main(["site", str(site), "--jobs", "1"]) == 0
    assert "Built again" in (site / "index.html").read_text(encoding="utf-8")
    assert not [f for f in site.rglob("*") if f.is_file() and f.read_bytes() == b"released"]
    assert (site / "CNAME").read_text() == "mine"


def test_an_edit_to_a_released_site_is_not_overwritten(site, capsys):
    (site / "index.html").write_text("edited")
    assert main(["site", str(site), "--jobs", "1"]) == 1
    assert "index.html is in the way" in capsys.readouterr().err
    assert (site / "index.html").read_text() == "edited"


def test_the_sites_pages_keep_their_addresses():
    from avgkit.serving.site.pages import page_name  # nbconvert is slow to import

    released = {name for name in pinned("site") if name.endswith(".html")}
    assert released <= {page_name(path.name) for path in lessons.notebooks()}
