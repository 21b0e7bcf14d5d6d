"""The commands that serve the lessons: ports, kernels, and a student's copies."""

import signal
import socket
import time
from contextlib import suppress
from urllib.request import urlopen

import psutil
import pytest
from jupyter_server.base.websocket import WS_PING_INTERVAL

from avgkit.cli import main
from avgkit.serving import lessons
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


def test_copies_never_overwrite_a_students_edits(tmp_path):
    assert len(lessons.copy_to(tmp_path)) == 8
    (tmp_path / FIRST).write_text("my notes")
    (tmp_path / lessons.START).unlink()
    assert lessons.copy_to(tmp_path) == [lessons.START]
    assert (tmp_path / FIRST).read_text() == "my notes"


def test_lab_explains_a_folder_that_it_cannot_use(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["lab", str(tmp_path / "file")]) == 1
    assert "Name another folder" in capsys.readouterr().err


def test_a_busy_port_gets_the_next_and_idle_kernels_are_culled():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        with Server("demo", "--preheat", "0", "--idle-minutes", "0.05", port=port) as server:
            assert f"Port {port} is busy" in server.log
            with urlopen(server.url(FIRST), timeout=90) as response:
                assert b"instrument that I doubt" in response.read()
            assert len(server.kernels()) == 1
            wait_until(lambda: not server.kernels())


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_preheated_kernels_have_one_thread_and_stop_with_the_server(stop):
    with Server("demo") as server:
        wait_until(lambda: len(server.kernels()) == 8)
        kernels = server.kernels()
        assert {kernel.environ()["OPENBLAS_NUM_THREADS"] for kernel in kernels} == {"1"}
        family = psutil.Process(server.process.pid).children(recursive=True)
        server.process.send_signal(stop)
        assert server.process.wait(90) == (-stop if stop == signal.SIGKILL else 0)
        wait_until(lambda: not any(map(running, family)), seconds=15)


@pytest.mark.parametrize("command", [("demo", "--preheat", "0"), ("lab",)], ids=["demo", "lab"])
def test_leaving_a_page_stops_its_kernel(browser, command):
    with Server(*command) as server:
        with Visit(browser, server.url(FIRST)):
            assert len(server.kernels()) == 1
        wait_until(lambda: not server.kernels())


def test_a_page_keeps_its_connection_through_the_servers_first_ping(browser):
    with Server("demo", "--preheat", "0") as server, Visit(browser, server.url(FIRST)) as visit:
        reconnections = []
        visit.page.on("websocket", lambda socket: reconnections.append(socket.url))
        visit.page.wait_for_timeout(WS_PING_INTERVAL + 1000)
        visit.move("Misspecification", "End")
        assert not reconnections
        assert server.log.count("\n") == 1  # the address, and no warning


def test_a_page_says_so_when_its_kernel_has_stopped(browser):
    impatient = Server("demo", "--preheat", "0", "--idle-minutes", "0.15")
    with impatient as server, Visit(browser, server.url(FIRST)) as visit:
        wait_until(lambda: not server.kernels())
        visit.handle("Misspecification").focus()
        visit.figure().get_by_text("reload the page").wait_for()
