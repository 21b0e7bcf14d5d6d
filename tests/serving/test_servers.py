"""The commands that serve the lessons: ports, kernels and connections."""

import errno
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.request import urlopen

import psutil
import pytest
from playwright.sync_api import expect

from avgkit.cli import main
from avgkit.errors import InputError
from avgkit.serving import demo, kernels, lessons, settings
from tests.browser import PATIENCE, Server, Visit, wait_until
from tests.serving.sockets import wait_for_ping
from tests.serving.steering import Steered, hold_the_culler

FIRST = "01_doubtful_instruments.ipynb"


def running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture(scope="module")
def long_visit(browser):
    """A page that stays open while the other tests run, so that none has to wait for a ping."""
    with (
        ThreadPoolExecutor(1) as pool,
        Server("demo", "--preheat", "0") as server,
        Visit(browser, server.url(FIRST)) as visit,
    ):
        reconnections = []
        visit.page.on("websocket", lambda socket: reconnections.append(socket.url))
        # A page cannot see a ping. A connection that opens after the page's is pinged after it.
        pinged = pool.submit(wait_for_ping, server, visit.page.content())
        yield server, visit, reconnections, pinged


@pytest.fixture(scope="module")
def impatient():
    """A server that stops a kernel after an idle second, and the busy port that it was given."""
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        options = ["--preheat", "0", "--idle-minutes", "0.02"]
        with Steered(hold_the_culler, *options, port=port) as server:
            yield server, port


def test_a_page_shows_a_live_figure_and_asks_no_other_host(long_visit):
    _, visit, *_ = long_visit
    before = visit.sentence()
    visit.move("Misspecification", "Home")
    expect(visit.figure().locator(".avgkit-sentence")).not_to_have_text(before)
    assert not visit.problems


def refusing(ports, code):
    def listen(port):
        if port in ports:
            raise OSError(code, "refused")

    return listen


@pytest.mark.parametrize("code", [errno.EACCES, 10013])
def test_ports_that_windows_reserves_are_passed_over(code, capsys):
    assert demo.first_open_port(refusing(range(8800, 9100), code), 8866) == 9100
    assert "Port 8866 is reserved; using 9100" in capsys.readouterr().out


def test_the_search_for_a_port_ends():
    with pytest.raises(InputError, match="8866 to 8885 are busy or reserved"):
        demo.first_open_port(refusing(range(2**16), errno.EADDRINUSE), 8866)
    with pytest.raises(InputError, match="65530 to 65535"):
        demo.first_open_port(refusing(range(2**16), errno.EACCES), 65530)
    with pytest.raises(InputError, match="Check --host"):
        demo.first_open_port(refusing([8866], errno.EADDRNOTAVAIL), 8866)


@pytest.mark.parametrize(
    "forking, flags, pool", [(True, [], 1), (False, [], 0), (False, ["--preheat", "2"], 2)]
)
def test_only_forked_kernels_are_preheated_unasked(forking, flags, pool, monkeypatch):
    started = []
    monkeypatch.setattr(settings, "FORKING", forking)
    monkeypatch.setattr(kernels, "prepare", lambda: None)
    monkeypatch.setattr(demo._Demo, "initialize", lambda app, folder: None)
    monkeypatch.setattr(demo._Demo, "start", lambda app: started.append(app))
    assert main(["demo", "--idle-minutes", "2", *flags]) == 0
    (app,) = started
    assert app.config.VoilaConfiguration.default_pool_size == pool
    assert app.config.VoilaConfiguration.preheat_kernel == (pool > 0)
    assert app.config.MappingKernelManager.cull_idle_timeout == 120
    assert app.seats >= 120


@pytest.mark.server
def test_a_busy_port_gets_the_next_and_idle_kernels_are_culled(impatient):
    server, port = impatient
    assert f"Port {port} is busy" in server.log
    with server.held():
        with urlopen(server.url(FIRST), timeout=PATIENCE) as response:
            assert b"instrument that I doubt" in response.read()
        assert len(server.kernels()) == 1
    wait_until(lambda: not server.kernels())


@pytest.mark.server
@pytest.mark.parametrize(
    ("stop", "started"), [(signal.SIGINT, 1), (signal.SIGTERM, None), (signal.SIGKILL, None)]
)
def test_preheated_kernels_have_one_thread_and_stop_with_the_server(stop, started):
    with Server("demo") as server:  # in the first case, the other kernels are still starting
        wait_until(lambda: len(server.kernels()) >= (started or len(lessons.notebooks())))
        assert {kernel.environ()["OPENBLAS_NUM_THREADS"] for kernel in server.kernels()} == {"1"}
        sessions = {os.getsid(kernel.pid) for kernel in server.kernels()}
        assert len(sessions) == 1 and os.getsid(server.process.pid) not in sessions
        family = psutil.Process(server.process.pid).children(recursive=True)
        server.process.send_signal(stop)
        assert server.process.wait(PATIENCE) == (-stop if stop == signal.SIGKILL else 0)
        wait_until(lambda: not any(map(running, family)))
        assert "Traceback" not in server.log, server.log


@pytest.mark.parametrize("command", [("demo", "--preheat", "0"), ("lab",)], ids=["demo", "lab"])
def test_leaving_a_page_stops_its_kernel(browser, command):
    with Server(*command) as server, Visit(browser, server.url(FIRST)) as visit:
        assert len(server.kernels()) == 1
        visit.page.goto("about:blank")  # the window stays, until the page's farewell has gone out
        wait_until(lambda: not server.kernels())


def test_a_page_says_so_when_its_kernel_has_stopped(browser, impatient):
    server, _ = impatient
    with ExitStack() as stack:
        with server.held():
            visit = stack.enter_context(Visit(browser, server.url(FIRST)))
        wait_until(lambda: not server.kernels())
        visit.skip(60)  # the reader comes back
        visit.handle("Misspecification").focus()
        visit.skip(60)  # and has no answer
        expect(visit.figure().get_by_role("alert")).to_contain_text("reload the page")


def test_a_page_keeps_its_connection_through_the_servers_first_ping(long_visit):
    server, visit, reconnections, pinged = long_visit
    pinged.result(PATIENCE)
    visit.move("strength", "End")  # a frame that only the kernel has
    assert not reconnections
    assert server.log.count("\n") == 1, server.log  # the address, and no warning


INTERRUPTED_START = """
import os, signal, time
from avgkit.serving import kernels

class Interrupt:
    def __reduce__(self):  # unpickled in the new process, before anything else, and to None
        return signal.raise_signal, (signal.SIGINT,)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
kernels.prepare()
kernel = kernels._Forked(["-f", os.path.abspath("kernel.json")], {}, Interrupt())
while kernel.poll() is None and not os.path.exists("kernel.json"):
    time.sleep(0.05)
assert kernel.poll() is None
"""


@pytest.mark.slow
@pytest.mark.skipif(not settings.FORKING, reason="kernels are forked only on Linux")
def test_a_kernel_that_is_starting_ignores_an_interrupt(tmp_path):
    """Jupyter interrupts every kernel that it stops, however young."""
    command = [sys.executable, "-c", INTERRUPTED_START]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
    assert run.returncode == 0 and "Traceback" not in run.stderr, run.stderr


@pytest.mark.server
def test_the_demo_runs_no_file_of_the_folder_where_it_starts(tmp_path):
    for name in ("random", "json", "voila"):
        (tmp_path / f"{name}.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    server = Server("demo", "--preheat", "0", cwd=tmp_path)
    server.command[:3] = [Path(sys.executable).with_name("avgkit")]
    with server, urlopen(server.url(FIRST), timeout=PATIENCE) as page:
        assert b"avgkit-still" in page.read()
    assert not (tmp_path / "ran").exists()
