"""A frame is a picture with its sentence, ready for the browser. Kernels share finished ones."""

import hashlib
import json
import os
import secrets
import time
import zlib
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple, Self

import matplotlib
import numpy as np
import scipy

from avgkit._running import IMPORTED_AT
from avgkit.live import store
from avgkit.live.sketch import LOCK, Sketch
from avgkit.plots import svg

PACKAGE = Path(__file__).parents[1]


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
    # Once a file has been edited, the disk no longer tells what code is running here.
    code = _unlike_any_other(os.getpid()) if _edited_since_import() else _sources()
    return hashlib.sha256(f"{code}{style}".encode()).hexdigest()[:16]


@cache
def _files() -> list[Path]:
    return sorted(path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".csv"))


@cache
def _sources() -> str:
    digest = hashlib.sha256(f"{matplotlib.__version__}{np.__version__}{scipy.__version__}".encode())
    for path in _files():
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _edited_since_import() -> bool:
    """A date in the future is no edit, but another machine's clock."""
    try:
        return any(IMPORTED_AT < path.stat().st_mtime <= time.time() + 1 for path in _files())
    except OSError:  # one is gone
        return True


@cache
def _unlike_any_other(process: int) -> str:
    return f"{process} {secrets.token_hex()}"


def fetch(key: str) -> RenderedFrame | None:
    stored = store.read(key)
    if stored is None:
        return None
    background_id, _, content = stored.partition(b" ")
    background = store.read(background_id.decode())
    return RenderedFrame(content, background_id.decode(), background, True) if background else None


def share(key: str, frame: RenderedFrame) -> None:
    if store.read(frame.background_id) is None:
        store.write(frame.background_id, frame.background)
    store.write(key, frame.background_id.encode() + b" " + frame.content)
