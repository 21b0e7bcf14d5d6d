"""Where kernels share finished frames: a file for each, under AVGKIT_FRAMES or the user's cache.

Sharing only saves time, so no failure here is an error. Nothing is locked and nothing waits: a
file is written under another name and then renamed, which also works on a network file system.
Each file starts with a checksum, and one that fails it is dropped.
"""

import hashlib
import os
import secrets
import zlib
from contextlib import suppress
from pathlib import Path

import platformdirs

MOST_BYTES = 100 * 2**20
SHELVES = 256  # folders, each with an equal share of the room, so that clearing one is quick


def read(key: str) -> bytes | None:
    path = _path(key)
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:4] == _checksum(key, stored[4:]):
            return stored[4:]
        path.unlink()
    return None


def write(key: str, content: bytes) -> None:
    path = _path(key)
    partial = path.with_suffix(f".{secrets.token_hex(4)}")
    with suppress(OSError):
        path.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.parent.mkdir(exist_ok=True)
        partial.write_bytes(_checksum(key, content) + content)
        partial.replace(path)
    with suppress(OSError):  # another kernel may be clearing it too
        _make_room(path)


def _path(key: str) -> Path:
    folder = os.environ.get("AVGKIT_FRAMES") or platformdirs.user_cache_dir("avgkit")
    name = hashlib.sha256(key.encode()).hexdigest()[:32]
    return Path(folder, "frames", str(int(name, 16) % SHELVES), name)


def _checksum(key: str, content: bytes) -> bytes:
    return zlib.crc32(key.encode() + content).to_bytes(4)


def _make_room(newest: Path) -> None:
    """The oldest files on the shelf go first."""
    with os.scandir(newest.parent) as shelf:
        files = sorted((each.stat().st_mtime, each.stat().st_size, each.path) for each in shelf)
    excess = sum(size for _, size, _ in files) - MOST_BYTES / SHELVES
    for _, size, path in files:
        if excess > 0 and Path(path) != newest:
            os.unlink(path)
            excess -= size
