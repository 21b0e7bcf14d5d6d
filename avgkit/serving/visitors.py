"""Who gets a page: a seat for each visitor, a queue at the door, and "the class is full"."""

import asyncio
import json
import os
import re
import time
from contextlib import suppress
from typing import Any

from jupyter_server.services.kernels.websocket import KernelWebsocketHandler
from tornado.web import Finish, authenticated
from tornado.websocket import WebSocketClosedError
from voila.shutdown_kernel_handler import VoilaShutdownKernelHandler
from voila.tornado.handler import TornadoVoilaHandler
from voila.tornado.kernel_websocket_handler import VoilaKernelWebsocketHandler

# Starting more kernels than this at once would only make each slower, until all time out.
STARTING_AT_ONCE = (os.cpu_count() or 1) + 1
DOOR_SECONDS = 15  # after which a slow page no longer holds up the queue
# A full class gives away the seat of a page that has had no connection for this long.
ABSENT_SECONDS = 300
KERNEL_ID = re.compile(r'"kernelId": "([\w-]+)"')  # in the settings that Voila gives a page
FULL = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<link rel="icon" href="data:,"><title>The class is full</title>
<body style="font: 1.2rem/1.5 sans-serif; max-width: 34rem; margin: 4rem auto; padding: 0 1rem">
<h1>The class is full</h1>
<p>This server has room for {seats} open at a time. Close any other tab of the course, or wait for
someone to leave, and then reload this page.</p>
<p>Whoever runs the server can make more room with <code>--max-visitors</code>.</p>
"""


class Classroom:
    """A page holds a seat from its request until its kernel stops. Preheated kernels hold none."""

    def __init__(self, seats: int, kernels: Any) -> None:
        self.seats = seats
        self.door = asyncio.Semaphore(STARTING_AT_ONCE)
        self._kernels = kernels
        self._arriving = 0
        self._last_seen: dict[str, float] = {}  # by kernel
        self._stopping: dict[str, asyncio.Future[None]] = {}

    def take_attendance(self) -> None:
        for kernel in list(self._last_seen):
            if kernel not in self._kernels:
                del self._last_seen[kernel]
            elif self._kernels.kernel_model(kernel)["connections"]:
                self._last_seen[kernel] = time.monotonic()

    def admit(self) -> bool:
        """Never waits, so requests that arrive together cannot be given the same seat."""
        self.take_attendance()
        if self._arriving + len(self._last_seen) >= self.seats:
            absent = min(self._last_seen, key=self._last_seen.__getitem__, default=None)
            if absent is None or time.monotonic() - self._last_seen[absent] < ABSENT_SECONDS:
                return False
            del self._last_seen[absent]
            self.stop(absent)
        self._arriving += 1
        return True

    def arrived(self, kernel: str | None, *, stayed: bool) -> None:
        """An admitted request has ended, with a kernel or (a wrong address, say) without."""
        self._arriving -= 1
        if kernel and stayed:
            self._last_seen[kernel] = time.monotonic()
        elif kernel:  # the page never got the script that would have stopped it
            self.stop(kernel)

    def stop(self, kernel: str) -> None:
        """Once only: Jupyter fails if it is asked again while a kernel is stopping."""
        if kernel in self._kernels and kernel not in self._stopping:
            stopping = asyncio.ensure_future(self._kernels.shutdown_kernel(kernel))
            self._stopping[kernel] = stopping  # the event loop itself keeps no hold on a task
            stopping.add_done_callback(lambda _: self._stopping.pop(kernel))

    async def stopped(self, kernel: str) -> None:
        """`stop`, and wait until the seat is free."""
        self.stop(kernel)
        if kernel in self._stopping:
            await self._stopping[kernel]


class SeatedPageHandler(TornadoVoilaHandler):
    """Voila's page, for visitors who have a seat."""

    kernel: str | None = None
    gone = False

    @authenticated
    async def get(self, path: str | None = None) -> None:
        classroom: Classroom = self.settings["avgkit_classroom"]
        if not classroom.admit():
            self.set_status(503)
            self.set_header("Retry-After", "30")
            self.set_header("Cache-Control", "no-store")
            pages = "pages" if classroom.seats > 1 else "page"
            self.write(FULL.format(seats=f"{classroom.seats} {pages}"))
            return
        # Reading the token sets its cookie. A page that lacks it cannot stop its kernel on closing.
        _ = self.xsrf_token
        try:
            async with classroom.door:
                if self.gone:
                    return
                sending = asyncio.ensure_future(self._send(path))
                await asyncio.wait([sending], timeout=DOOR_SECONDS)
            while not (sending.done() or self.gone):
                await asyncio.wait([sending], timeout=1)
            if not sending.cancel():  # a page that never ends loses its seat when the reader leaves
                sending.result()
        finally:
            classroom.arrived(self.kernel, stayed=not self.gone)

    async def _send(self, path: str | None) -> None:
        async for html in self.get_generator(path=path):
            if self.kernel is None and (found := KERNEL_ID.search(html)):
                self.kernel = found[1]
            self.write(html)
            self.flush()

    def on_connection_close(self) -> None:
        self.gone = True


class LeavingHandler(VoilaShutdownKernelHandler):
    """A page says that it is closing, and may say so twice."""

    @authenticated
    async def post(self, kernel_id: str) -> None:
        await self.settings["avgkit_classroom"].stopped(kernel_id)
        self.set_status(204)
        self.finish()


class Connection(VoilaKernelWebsocketHandler):
    """A page's websocket. Behind some proxies it falls back to Jupyter's older protocol, whose
    binary messages Voila would misread, in a loop that stops the server for everybody."""

    async def pre_get(self) -> None:
        await super().pre_get()
        if self.connection is None:  # the page closed while Jupyter was waiting for its kernel
            self.kernel_manager.notify_connect(self.kernel_id)  # it was counted out, but never in
            raise Finish

    async def open(self, kernel_id: str) -> None:
        self.set_nodelay(True)  # or a frame waits until the message before it is acknowledged
        await super().open(kernel_id)

    def write_error(self, status_code: int, **_: Any) -> None:
        """The status alone, as when the kernel has stopped. Jupyter's page fails under Voila."""

    def write_message(self, message: Any, binary: bool = False) -> Any:
        """A page may close while its frames are on their way, which is no error."""
        with suppress(WebSocketClosedError):
            if writing := self._write(message, binary):
                writing.add_done_callback(lambda done: done.cancelled() or done.exception())
            return writing
        return None

    def _write(self, message: Any, binary: bool) -> Any:
        if self.selected_subprotocol:
            return super().write_message(message, binary)
        # As Voila does, keep the cells' code from the page. It never comes in a binary message.
        if (
            isinstance(message, str)
            and json.loads(message)["header"]["msg_type"] == "execute_input"
        ):
            return None
        return KernelWebsocketHandler.write_message(self, message, binary)
