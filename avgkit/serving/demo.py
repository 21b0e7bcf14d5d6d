"""`avgkit demo`: the lessons as Voila pages, each visitor with a kernel of their own."""

import errno
import logging
import os
import signal
import threading
import webbrowser
from typing import Any

from tornado.ioloop import IOLoop
from tornado.log import gen_log
from tornado.web import RedirectHandler
from traitlets.config import Config
from voila.app import Voila
from voila.tornado.handler import TornadoVoilaHandler

from avgkit.errors import InputError
from avgkit.serving import kernels, lessons
from avgkit.serving.settings import ENVIRONMENT, MESSAGE_BYTES

PORTS_TRIED = 20


class _Page(TornadoVoilaHandler):
    async def get(self, path: str | None = None) -> None:
        # Reading the token sets its cookie. A page that lacks it cannot stop its kernel on closing.
        _ = self.xsrf_token
        await super().get(path)


class _Demo(Voila):
    """Voila, opening on the start page and saying where it is."""

    port: Any

    def init_handlers(self) -> list[Any]:
        start = {"url": f"/voila/render/{lessons.START}", "permanent": False}
        handlers = [
            (route, _Page if handler is TornadoVoilaHandler else handler, *options)
            for route, handler, *options in super().init_handlers()
        ]
        return [("/", RedirectHandler, start), *handlers]

    def listen(self) -> None:
        self.ioloop: Any = IOLoop.current()
        try:
            self._bind()
            address = f"http://{'127.0.0.1' if self.ip == '0.0.0.0' else self.ip}:{self.port}/"
            print(f"The lessons are at {address} (Ctrl-C stops the server).", flush=True)
            if self.open_browser:
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            for name in ("SIGINT", "SIGTERM", "SIGHUP"):
                if hasattr(signal, name):
                    signal.signal(getattr(signal, name), self._interrupt)
            self.ioloop.start()
        finally:
            self.stop()

    def _interrupt(self, *_: object) -> None:
        self.ioloop.asyncio_loop.call_soon_threadsafe(self.ioloop.stop)

    def _bind(self) -> None:
        wanted = self.port
        for port in range(wanted, min(wanted + PORTS_TRIED, 2**16)):
            try:
                self.app.listen(port, self.ip)
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise InputError(
                        f"Cannot listen on {self.ip}:{port}: {error.strerror}."
                    ) from None
            else:
                self.port = port
                if port != wanted:
                    print(f"Port {wanted} is busy; using {port}.")
                return
        raise InputError(f"Ports {wanted} to {port} are all busy. Choose another with --port.")


def serve(*, host: str, port: int, browser: bool, preheat: int, idle_minutes: float) -> None:
    """``preheat`` kernels wait for each lesson. One idle for ``idle_minutes`` is stopped."""
    os.environ.update(ENVIRONMENT)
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
        # Refill the pool once the visitor's page has loaded, not while it is loading.
        "VoilaKernelManager": {"fill_delay": 2.0},
    }
    # Tornado objects to Jupyter's ping timeout, which Jupyter enforces by itself. Obeying it, with
    # a timeout no longer than the interval, would drop each page's connection at every ping.
    gen_log.addFilter(lambda record: "websocket_ping_timeout" not in record.getMessage())
    app = _Demo(
        config=Config(config),
        ip=host,
        port=port,
        open_browser=browser,
        log_level=logging.ERROR,
        tornado_settings={"websocket_max_message_size": MESSAGE_BYTES},
    )
    app.initialize([str(lessons.folder())])
    app.start()
