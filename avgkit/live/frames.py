"""A frame is a picture with its sentence, ready for the browser. Kernels share finished ones.

They are kept in one SQLite file, in the folder that AVGKIT_FRAMES names or else in the user's
cache. It holds compressed JSON and SVG of the shipped figures alone, and may be deleted.
"""

import hashlib
import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple, Self

import matplotlib
import numpy as np
import platformdirs
import scipy

from avgkit.live.sketch import LOCK, Sketch
from avgkit.plots import svg

MOST_BYTES = 100 * 2**20  # of shared frames; the oldest go first


class RenderedFrame(NamedTuple):
    content: bytes  # compressed JSON: the marks and the sentence
    background_id: str
    background: bytes  # compressed SVG, which many frames have in common
    final: bool

    @classmethod
    def of(cls, sketch: Sketch) -> Self:
        with LOCK:
            return cls.made(*sketch.canvas.layers(), sketch.sentence, sketch.final)

    @classmethod
    def made(cls, background: str, marks: str, sentence: str, final: bool) -> Self:
        content = json.dumps({"marks": marks, "sentence": sentence})
        return cls(zlib.compress(content.encode()), *_packed(background), final)

    def parts(self) -> dict[str, str]:
        """Its ``marks`` and its ``sentence``."""
        return json.loads(zlib.decompress(self.content))

    def svg(self) -> str:
        return svg.whole(zlib.decompress(self.background).decode(), self.parts()["marks"])


@lru_cache(maxsize=32)
def _packed(background: str) -> tuple[str, bytes]:
    return hashlib.sha256(background.encode()).hexdigest()[:12], zlib.compress(background.encode())


def code_version() -> str:
    """A digest of all that shapes a shipped figure: the package, its libraries, and the style."""
    style = dict(dict.items(matplotlib.rcParams))  # reading the backend by name would choose one
    del style["backend"], style["interactive"]
    return hashlib.sha256(f"{_sources()}{style}".encode()).hexdigest()[:16]


@cache
def _sources() -> str:
    digest = hashlib.sha256(f"{matplotlib.__version__}{np.__version__}{scipy.__version__}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*")):
        if path.suffix in (".py", ".csv"):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def fetch(key: str) -> RenderedFrame | None:
    with _shared() as shared:
        found = shared.execute(
            "SELECT frame.content, frame.background, background.content FROM frames frame"
            " JOIN frames background ON background.key = frame.background WHERE frame.key = ?",
            [key],
        ).fetchone()
        return found and RenderedFrame(*found, True)  # type: ignore[call-arg]
    return None


def share(key: str, frame: RenderedFrame) -> None:
    with _shared() as shared, shared:
        rows = [
            (frame.background_id, frame.background, None),
            (key, frame.content, frame.background_id),
        ]
        shared.executemany("REPLACE INTO frames VALUES (?, ?, ?)", rows)
        pages, free, size = (
            shared.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
        if (pages - free) * size > MOST_BYTES:
            shared.execute(
                "DELETE FROM frames WHERE rowid IN (SELECT rowid FROM frames ORDER BY rowid"
                " LIMIT (SELECT 1 + count(*) / 4 FROM frames))"
            )


@contextmanager
def _shared() -> Iterator[sqlite3.Connection]:
    """Sharing only saves time. Where the file is busy, damaged or cannot be made, go without."""
    with LOCK, suppress(sqlite3.Error):
        yield _connect(os.environ.get("AVGKIT_FRAMES") or platformdirs.user_cache_dir("avgkit"))


@lru_cache(maxsize=1)
def _connect(folder: str) -> sqlite3.Connection:
    shared = sqlite3.connect(":memory:", check_same_thread=False)
    with suppress(OSError, sqlite3.Error):
        Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
        shared = sqlite3.connect(Path(folder, "frames.sqlite"), 0.5, check_same_thread=False)
        shared.executescript(
            "CREATE TABLE IF NOT EXISTS frames (key TEXT PRIMARY KEY, content, background);"
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = 50"
        )
    return shared
