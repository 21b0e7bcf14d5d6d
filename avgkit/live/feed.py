"""Sends the browser the frames that it asks for, most urgent first, a few between two messages.

A *plan* lists tasks: a frame's key, which is its settings as a link writes them, and whether its
first picture will do or it is to be refined. Each plan replaces the last. See static/frames.js.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from avgkit.errors import AvgkitError
from avgkit.live.frames import RenderedFrame
from avgkit.live.sketch import LOCK

MOST_TASKS = 64
SLICE = 0.012  # CPU seconds after which what is ready goes out, and the kernel listens again
# Seconds between slices. The kernel's other threads carry its messages, and drawing holds them up.
PAUSE, AFTER_WANTED = 0.002, 0.012
BLANK = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 11 4"></svg>'


class Source(Protocol):
    def __call__(self, key: str, *, wanted: bool, refine: bool) -> RenderedFrame | None: ...


class Feed:
    def __init__(self, source: Source, send: Callable[[dict[str, Any], list[bytes]], None]) -> None:
        self._source, self._send = source, send
        self._plan: Mapping[str, Any] = {}
        self._tasks: deque[tuple[str, bool]] = deque()
        self._backgrounds: set[str] = set()  # those that the browser has, or soon will
        self._sent: deque[tuple[int, object, dict[str, Any]]] = deque(maxlen=4 * MOST_TASKS)
        self._number = 0
        self._next: asyncio.TimerHandle | None = None  # the slice that is due, if one is
        self._guessing = False  # whether the last slice held only guesses

    def follow(self, plan: Mapping[str, Any]) -> None:
        """Take up a plan, less the frames that crossed it on the way."""
        with LOCK:
            seen = plan["seen"]  # the number of the last message that came; None: send all again
            crossed = [
                head
                for number, reader, head in self._sent
                if seen is not None and number > seen and reader == plan["reader"]
            ]
            final = {head["key"]: head["final"] for head in crossed}
            self._plan = plan
            self._backgrounds = {*plan["backgrounds"], *(head["background"] for head in crossed)}
            self._tasks = deque(
                (key, refine)
                for key, refine in plan["tasks"][:MOST_TASKS]
                if key not in final or (refine and not final[key])
            )
            # A plan that comes just after a wanted frame waits, in case a later one is behind it.
            if self._next is None or (self._guessing and plan["wanted"] in dict(self._tasks)):
                self._work()

    def _work(self) -> None:
        with LOCK:
            if self._next:
                self._next.cancel()
            self._next, self._guessing = None, not self._send_some()
            try:
                if self._tasks:
                    pause = PAUSE if self._guessing else AFTER_WANTED
                    self._next = asyncio.get_running_loop().call_later(pause, self._work)
            except RuntimeError:  # no kernel, so no message to keep waiting
                while self._tasks:
                    self._send_some()

    def _send_some(self) -> bool:
        """Returns whether it sent the frame that the reader is waiting for."""
        heads: list[dict[str, Any]] = []
        buffers, end = [], time.thread_time() + SLICE
        self._number += 1
        while self._tasks and time.thread_time() < end:
            key, refine = self._tasks.popleft()
            frame = self._frame(key, refine)
            if frame is None or (refine and not frame.final):
                self._tasks.appendleft((key, refine))
            if frame is None:
                continue
            new = frame.background_id not in self._backgrounds
            self._backgrounds.add(frame.background_id)
            heads.append({"key": key, "final": frame.final, "background": frame.background_id})
            buffers += [frame.content, frame.background if new else b""]
            self._sent.append((self._number, self._plan["reader"], heads[-1]))
            if key == self._plan["wanted"]:
                break  # somebody is waiting for it
        message = {"kind": "frames", "reader": self._plan["reader"], "number": self._number}
        if heads or not self._tasks:  # even an empty plan is answered
            self._send(message | {"frames": heads}, buffers)
        return any(head["key"] == self._plan["wanted"] for head in heads)

    def _frame(self, key: str, refine: bool) -> RenderedFrame | None:
        wanted = key == self._plan["wanted"]
        try:
            return self._source(key, wanted=wanted, refine=refine)
        except Exception as error:
            if wanted and not isinstance(error, AvgkitError):
                logging.getLogger("avgkit").exception("A figure cannot be drawn.")
            return RenderedFrame.made(BLANK, "", f"This cannot be drawn. {error}", True)
