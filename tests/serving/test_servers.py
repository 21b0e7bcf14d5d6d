"""The commands that serve the lessons: ports, kernels and connections."""

import errno
import os
import signal
import socket
import time
from contextlib import suppress
from urllib.request import urlopen

import psutil
import pytest
from jupyter_server.base.websocket import WS_PING_INTERVAL

from avgkit.cli import main
from avgkit.errors import InputError
from avgkit.serving import demo, kernels, lessons, settings
from tests.browser import Server, Visit

FIRST = "01_doubtful_instruments.ipynb"


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture(scope="module")
def long_visit(browser):
    """A page that stays open while the other tests run, so that none has to wait for a ping."""
    with Server("demo", "--preheat", "0") as server, Visit(browser, server.url(FIRST)) as visit:
        reconnections = []
        visit.page.on("websocket", lambda socket: reconnections.append(socket.url))
        yield server, visit, reconnections, time.monotonic()


def test_a_page_shows_a_live_figure_and_asks_no_other_host(long_visit):
    _, visit, *_ = long_visit
    before = visit.sentence()
    visit.move("Misspecification", "Home")
    visit.settle()
    assert visit.sentence() != before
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
    assert main(["demo", *flags]) == 0
    (app,) = started
    assert app.config.VoilaConfiguration.default_pool_size == pool
    assert app.config.VoilaConfiguration.preheat_kernel == (pool > 0)
    assert app.seats >= 120


def test_a_busy_port_gets_the_next_and_idle_kernels_are_culled():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        with Server("demo", "--preheat", "0", "--idle-minutes", "0.05", port=port) as server:
            assert f"Port {port} is busy" in server.log
            with urlopen(server.url(FIRST), timeout=90) as response:
                assert b"instrument that I doubt" in response.read()
            assert len(server.kernels()) == 1
            wait_until(lambda: not server.kernels())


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
        assert server.process.wait(90) == (-stop if stop == signal.SIGKILL else 0)
        wait_until(lambda: not any(map(running, family)), seconds=15)
        assert "Traceback" not in server.log


@pytest.mark.parametrize("command", [("demo", "--preheat", "0"), ("lab",)], ids=["demo", "lab"])
def test_leaving_a_page_stops_its_kernel(browser, command):
    with Server(*command) as server:
        with Visit(browser, server.url(FIRST)):
            assert len(server.kernels()) == 1
        wait_until(lambda: not server.kernels())


def test_a_page_says_so_when_its_kernel_has_stopped(browser):
    impatient = Server("demo", "--preheat", "0", "--idle-minutes", "0.15")
    with impatient as server, Visit(browser, server.url(FIRST)) as visit:
        wait_until(lambda: not server.kernels())
        visit.handle("Misspecification").focus()
        visit.figure().get_by_text("reload the page").wait_for()


def test_a_page_keeps_its_connection_through_the_servers_first_ping(long_visit):
    server, visit, reconnections, since = long_visit
    visit.page.wait_for_timeout(max(0, WS_PING_INTERVAL + 1000 - 1000 * (time.monotonic() - since)))
    visit.move("Misspecification", "End")
    assert not reconnections
    assert server.log.count("\n") == 1  # the address, and no warning
