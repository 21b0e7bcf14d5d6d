"""`avgkit demo`: the lessons as Voila pages, each visitor with a kernel of their own."""

import asyncio
import errno
import logging
import shutil
import signal
import threading
import webbrowser
from collections.abc import Callable
from functools import partial
from typing import Any

import zmq
from jinja2 import Environment, FileSystemBytecodeCache
from jinja2.ext import Extension
from jupyter_core.paths import jupyter_config_path
from nbconvert.exporters import templateexporter
from tornado.ioloop import IOLoop, PeriodicCallback
from tornado.log import gen_log
from tornado.web import RedirectHandler
from traitlets.config import Config
from voila.app import Voila
from voila.shutdown_kernel_handler import VoilaShutdownKernelHandler
from voila.tornado.handler import TornadoVoilaHandler
from voila.tornado.kernel_websocket_handler import VoilaKernelWebsocketHandler

from avgkit.errors import InputError
from avgkit.serving import kernels, lessons, open_files
from avgkit.serving.settings import MESSAGE_BYTES
from avgkit.serving.visitors import Classroom, Connection, LeavingHandler, SeatedPageHandler

ARRIVING_TOGETHER = 1024  # connections that may wait to be accepted
BUSY_PORTS_TRIED = 20
RESERVED_PORTS_TRIED = 2000  # Windows reserves them by the hundred
REFUSALS = {
    errno.EADDRINUSE: "busy",
    errno.EACCES: "reserved",
    10013: "reserved",  # WSAEACCES
}


def _compile_templates_once(folder: str) -> None:
    """Voila would compile them anew for each page, while every other visitor waits."""

    class Cached(Extension):
        def __init__(self, environment: Environment) -> None:
            super().__init__(environment)
            environment.bytecode_cache = FileSystemBytecodeCache(folder)

    extensions: list[Any] = templateexporter.JINJA_EXTENSIONS
    extensions.append(Cached)


class _Demo(Voila):
    """Voila, opening on the start page and saying where it is."""

    port: Any
    seats: int

    def init_settings(self) -> dict[str, Any]:
        _compile_templates_once(self.connection_dir)
        settings = super().init_settings()
        sockets = self.kernel_manager.context  # by default ZeroMQ allows only 1,023
        sockets.set(zmq.MAX_SOCKETS, sockets.get(zmq.SOCKET_LIMIT))
        self.classroom = Classroom(self.seats, self.kernel_manager)
        return settings | {"avgkit_classroom": self.classroom}

    def init_handlers(self) -> list[Any]:
        start = {"url": f"/voila/render/{lessons.START}", "permanent": False}
        ours = {
            TornadoVoilaHandler: SeatedPageHandler,
            VoilaKernelWebsocketHandler: Connection,
            VoilaShutdownKernelHandler: LeavingHandler,
        }
        handlers = [
            (route, ours.get(handler, handler), *options)
            for route, handler, *options in super().init_handlers()
        ]
        return [("/", RedirectHandler, start), *handlers]

    def listen(self) -> None:
        self.ioloop: Any = IOLoop.current()
        try:
            listen = partial(self.app.listen, address=self.ip, backlog=ARRIVING_TOGETHER)
            self.port = first_open_port(listen, self.port)
            address = f"http://{'127.0.0.1' if self.ip == '0.0.0.0' else self.ip}:{self.port}/"
            print(f"The lessons are at {address} (Ctrl-C stops the server).", flush=True)
            if self.open_browser:
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            for name in ("SIGINT", "SIGTERM", "SIGHUP"):
                if hasattr(signal, name):
                    signal.signal(getattr(signal, name), self._interrupt)
            PeriodicCallback(self.classroom.take_attendance, 10_000).start()
            self.ioloop.start()
        finally:
            self.stop()

    def _interrupt(self, *_: object) -> None:
        self.ioloop.asyncio_loop.call_soon_threadsafe(self.ioloop.stop)

    def stop(self) -> None:
        """Voila's own fails at a kernel that is still starting, and leaves the others running."""
        self.ioloop.asyncio_loop.run_until_complete(self._stop_kernels())
        shutil.rmtree(self.connection_dir, ignore_errors=True)

    async def _stop_kernels(self) -> None:
        for task in asyncio.all_tasks() - {asyncio.current_task()}:
            task.cancel()
        kernels.end_all()  # first, or one that is interrupted in a cell may print a traceback
        every = map(self.kernel_manager.get_kernel, self.kernel_manager.list_kernel_ids())
        stops = [kernel.shutdown_kernel(now=True) for kernel in every]  # a page has nothing to save
        await asyncio.gather(*stops, return_exceptions=True)


def first_open_port(listen: Callable[[int], object], wanted: int) -> int:
    """Listen on ``wanted``, or on the next port that is neither busy nor reserved."""
    causes: list[str] = []
    for port in range(wanted, min(wanted + RESERVED_PORTS_TRIED, 2**16)):
        try:
            listen(port)
        except OSError as error:
            if error.errno not in REFUSALS:
                raise InputError(
                    f"Cannot listen on port {port}: {error.strerror}. Check --host."
                ) from None
            causes.append(REFUSALS[error.errno])
            if causes.count("busy") == BUSY_PORTS_TRIED:
                break
        else:
            if causes:
                print(f"Port {wanted} is {causes[0]}; using {port}.")
            return port
    raise InputError(f"Ports {wanted} to {port} are busy or reserved. Choose another with --port.")


def serve(
    *,
    host: str,
    port: int,
    browser: bool,
    preheat: int,
    idle_minutes: float,
    max_visitors: int,
) -> None:
    """``preheat`` kernels wait for each lesson. One idle for ``idle_minutes`` is stopped."""
    seats = open_files.make_room(max_visitors, preheat * len(lessons.notebooks()))
    if seats == 0:
        raise InputError("Too few open files are allowed. Raise `ulimit -n`, or lower --preheat.")
    if seats < max_visitors:
        print(f"This system's limit on open files leaves room for {seats} visitors.")
    kernels.prepare()
    timeout = max(1, round(60 * idle_minutes))
    culling = {
        "cull_idle_timeout": timeout,
        "cull_interval": min(60, timeout),
        "cull_connected": True,
    }
    config = {
        "VoilaConfiguration": {
            "template": "avgkit",
            "kernel_spec_manager_class": kernels.PageKernels,
            "preheat_kernel": preheat > 0,
            "default_pool_size": preheat,
        },
        "MappingKernelManager": culling,
        "KernelManager": {"transport": kernels.transport()},
        # Refill the pool once the visitor's page has loaded, not while it is loading.
        "VoilaKernelManager": {"fill_delay": 2.0},
    }
    # Tornado objects to Jupyter's ping timeout, which Jupyter enforces by itself. Obeying it, with
    # a timeout no longer than the interval, would drop each page's connection at every ping.
    gen_log.addFilter(lambda record: "websocket_ping_timeout" not in record.getMessage())
    app = _Demo(
        config=Config(config),
        config_file_paths=jupyter_config_path(),  # Voila would also run a voila.py found here
        ip=host,
        port=port,
        open_browser=browser,
        log_level=logging.ERROR,
        tornado_settings={"websocket_max_message_size": MESSAGE_BYTES},
    )
    app.seats = seats
    app.initialize([str(lessons.folder())])
    app.start()
