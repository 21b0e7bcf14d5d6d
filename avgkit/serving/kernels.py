"""The kernels behind served pages.

Most of a kernel's start is importing numpy, pandas and matplotlib. On Linux one process does that
once, and each kernel is forked from it, which also lets a class share that memory.
"""

import asyncio
import atexit
import json
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.provisioning import LocalProvisioner

from avgkit.serving.settings import ENVIRONMENT, FORKING

LAUNCHER = [sys.executable, "-m", "ipykernel_launcher"]
OPTIONS = ["-f", "{connection_file}", "--log-level=ERROR", "--HistoryManager.enabled=False"]


def prepare() -> None:
    """Hold each kernel to one thread, and start the imports now, before the first visitor."""
    os.environ.update(ENVIRONMENT)
    if FORKING:
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload(["avgkit.serving.preload"])
        forkserver.ensure_running()
        atexit.register(end_all)


def end_all() -> None:
    """Also those that were starting as the server stopped. Python would wait for them for ever."""
    for kernel in multiprocessing.active_children():
        kernel.kill()


def transport() -> str:
    """Socket files where their paths are short enough. A port, chosen before its kernel starts,
    can be taken in the meantime by another that is starting."""
    return "ipc" if FORKING and len(os.fsencode(tempfile.gettempdir())) < 36 else "tcp"


class PageKernels(KernelSpecManager):
    """This interpreter's kernel, whatever other kernels the user has installed."""

    def find_kernel_specs(self) -> dict[str, str]:
        return {"python3": str(Path(__file__).parent)}

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        forked = {"kernel_provisioner": {"provisioner_name": "avgkit-fork"}}  # see pyproject.toml
        return KernelSpec(
            argv=LAUNCHER + OPTIONS,
            language="python",
            display_name="Python 3",
            metadata=forked if FORKING else {},
        )


class ForkProvisioner(LocalProvisioner):
    async def launch_kernel(self, cmd: list[str], **kwargs: Any) -> Any:
        # As plain text: unpickling Voila's own key type would import all of Voila in the kernel.
        environment = json.loads(json.dumps(kwargs["env"]))
        options, folder = cmd[len(LAUNCHER) :], kwargs.get("cwd")
        # In a thread, because the first kernels wait for the imports.
        forked: Any = await asyncio.to_thread(_Forked, options, environment, folder)
        self.process, self.pid = forked, forked.pid
        _give_way(forked.pid)
        return self.connection_info

    async def send_signal(self, signum: int) -> None:
        """Jupyter interrupts a page's kernel only to stop it. One that is interrupted in the middle
        of a frame prints a traceback, and it has nothing to save."""
        await super().send_signal(signal.SIGKILL if signum == signal.SIGINT else signum)


def _give_way(newest: int) -> None:
    """The more kernels, the lower their priority: the server and a lecturer's browser go first.

    Many systems share the cores out by session, and a process's priority then counts only within
    its own. So that of the kernels' session falls too, though not so far that they could starve.
    """
    kernels = multiprocessing.active_children()
    for kernel in kernels:
        with suppress(OSError):  # it has only just started, or its priority is lower already
            os.setpriority(os.PRIO_PGRP, int(kernel.pid or 0), min(19, len(kernels) // 5))
    with suppress(OSError):
        if os.getsid(newest) != os.getsid(0):
            Path(f"/proc/{newest}/autogroup").write_text(str(min(10, len(kernels) // 5)))


class _Forked:
    """A forked kernel, with as much of subprocess.Popen's interface as a provisioner uses."""

    stdin = stdout = stderr = None

    def __init__(self, *arguments: Any) -> None:
        self._process = multiprocessing.get_context("forkserver").Process(
            target=_run_kernel, args=arguments
        )
        self._process.start()
        self.pid = int(self._process.pid or 0)
        self.kill, self.terminate = self._process.kill, self._process.terminate

    def poll(self) -> int | None:
        return self._process.exitcode

    def wait(self) -> int | None:
        self._process.join()
        return self.poll()

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


def _run_kernel(options: list[str], environment: dict[str, str], folder: str | None) -> None:
    from ipykernel.kernelapp import IPKernelApp
    from ipywidgets import register_comm_target

    os.setpgid(0, 0)  # not a session each, or a class would leave nothing for anything else
    sys.setswitchinterval(0.0005)  # the threads that carry messages must not wait for a drawing
    os.environ.update(environment)
    os.chdir(folder or ".")
    threading.Thread(target=_end_with_server, daemon=True).start()
    kernel = IPKernelApp.instance()
    kernel.initialize([*options, f"--IPKernelApp.parent_handle={os.getppid()}"])
    register_comm_target()  # ipywidgets does this on import, but only if a kernel is running
    kernel.start()


def _end_with_server() -> None:
    """Even if the server is killed outright."""
    multiprocessing.parent_process().join()  # type: ignore[union-attr]
    os._exit(1)
