"""Where the lessons are, and how a student gets a copy."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from avgkit.errors import InputError

START = "00_start.ipynb"
SOLUTION_FOLD = "<summary>Solution"  # in a notebook, and in its page


def folder() -> Path:
    """Inside the package when it came from a wheel; beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return (
        package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"
    )


def notebooks() -> list[Path]:
    return sorted(folder().glob("*.ipynb"))


def copy_to(target: Path, *, solutions: bool = True) -> list[str]:
    """Copy the lessons that ``target`` lacks, and return their names. Nothing is overwritten."""
    copied = []
    try:
        target.mkdir(parents=True, exist_ok=True)
        for lesson in notebooks():
            copy = target / lesson.name
            if not (copy.exists() or copy.is_symlink()):
                partial = target / f".{lesson.name}.part"
                partial.write_bytes(lesson.read_bytes() if solutions else _unsolved(lesson))
                partial.rename(copy)  # a copy cut short must not pass for a student's edit
                copied.append(lesson.name)
    except OSError as error:
        raise InputError(
            f"Cannot copy the lessons to {target}: {error.strerror}. Name another folder."
        ) from None
    return copied


def with_solutions(target: Path) -> list[str]:
    """The names of the copies in ``target`` that hold solutions."""
    found = []
    for lesson in notebooks():
        # A student's copy may be missing, or no notebook any more.
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            cells = json.loads((target / lesson.name).read_bytes())["cells"]
            # Older copies fold their solutions away but do not tag them.
            if any(is_solution(c) or SOLUTION_FOLD in "".join(c["source"]) for c in cells):
                found.append(lesson.name)
    return found


def is_solution(cell: dict[str, Any]) -> bool:
    return "solution" in cell["metadata"].get("tags", ())


def _unsolved(lesson: Path) -> bytes:
    notebook = json.loads(lesson.read_bytes())
    notebook["cells"] = [cell for cell in notebook["cells"] if not is_solution(cell)]
    return (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()
