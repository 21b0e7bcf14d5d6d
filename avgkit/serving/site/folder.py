"""The site's folder. A record of what the build wrote keeps it off every other file."""

import hashlib
import re
import uuid
from collections.abc import Collection, Iterable
from pathlib import Path

from avgkit.errors import InputError

RECORD = ".avgkit-site"  # a line for each file written: its digest, and its name
_LINE = re.compile(r"^([0-9a-f]{64}) (\w[\w.-]*(?:/\w[\w.-]*)*)$", re.M)
_HEADING = "# The files that `avgkit site` wrote. It replaces or deletes no others.\n"


class SiteFolder:
    def __init__(self, path: Path) -> None:
        self.path, self._record = path, path / RECORD
        path.mkdir(parents=True, exist_ok=True)
        if not self._present(RECORD):
            self._record.write_text(_HEADING, encoding="utf-8")
        record = self._record.read_text(encoding="utf-8", errors="replace")
        if not record.startswith(_HEADING):
            raise self._in_the_way(RECORD)
        self._written = set(_LINE.findall(record))

    def wrote(self, name: str) -> bool:
        """Whether the file is there, just as a build left it."""
        file = self.path / name
        if file.is_symlink() or not file.is_file():
            return False
        return (hashlib.sha256(file.read_bytes()).hexdigest(), name) in self._written

    def claim(self, names: Iterable[str]) -> None:
        for name in names:
            if self._present(name) and not self.wrote(name):
                raise self._in_the_way(name)

    def write(self, name: str, content: bytes) -> None:
        """Recorded first and then put in place whole, so that an interruption loses nothing."""
        self.claim([name])
        file, digest = self.path / name, hashlib.sha256(content).hexdigest()
        if (digest, name) not in self._written:
            with self._record.open("a", encoding="utf-8") as record:
                record.write(f"{digest} {name}\n")
            self._written.add((digest, name))
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_name(f".{uuid.uuid4().hex}.part")
        try:
            partial.write_bytes(content)
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)

    def keep_only(self, names: Collection[str]) -> None:
        """Delete what an earlier build wrote and this one does not need."""
        for name in {name for _, name in self._written} - set(names):
            if self.wrote(name):
                (self.path / name).unlink()

    def _present(self, name: str) -> bool:
        return (self.path / name).exists() or (self.path / name).is_symlink()

    def _in_the_way(self, name: str) -> InputError:
        return InputError(
            f"{self.path / name} is in the way: avgkit did not write it, or it has been edited "
            "since. Move it, or name another folder."
        )
