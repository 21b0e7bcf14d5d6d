"""Where the lessons are, and how a student gets a copy."""

import shutil
from pathlib import Path

from avgkit.errors import InputError

START = "00_start.ipynb"


def folder() -> Path:
    """Inside the package when it came from a wheel; beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return (
        package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"
    )


def copy_to(target: Path) -> list[str]:
    """Copy the lessons that ``target`` lacks, and return their names. Nothing is overwritten."""
    copied = []
    try:
        target.mkdir(parents=True, exist_ok=True)
        for lesson in sorted(folder().glob("*.ipynb")):
            copy = target / lesson.name
            if not (copy.exists() or copy.is_symlink()):
                partial = shutil.copyfile(lesson, target / f".{lesson.name}.part")
                partial.rename(copy)  # a copy cut short must not pass for a student's edit
                copied.append(lesson.name)
    except OSError as error:
        raise InputError(
            f"Cannot copy the lessons to {target}: {error.strerror}. Name another folder."
        ) from None
    return copied
