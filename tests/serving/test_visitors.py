"""A whole class at one server: its seats, and the open files that they need."""

import asyncio
import http.client
import json
import signal
import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from types import SimpleNamespace

import psutil
import pytest
import requests
from jupyter_server.services.kernels.connection.base import deserialize_binary_message
from tornado.websocket import WebSocketHandler
from websocket import WebSocketBadStatusException

from avgkit.serving import lessons, open_files, settings, visitors
from avgkit.serving.kernels import ForkProvisioner
from avgkit.serving.visitors import Classroom
from tests.browser import PATIENCE, wait_until
from tests.serving.sockets import (
    connect,
    hang_up_while_connecting,
    kernel_of,
    send,
    wait_for_answer,
)
from tests.serving.steering import Steered, hold_the_door, hold_the_first_page
from tests.serving.test_servers import FIRST

resource = pytest.importorskip("resource")


def limited(files, server):
    """The server, under `ulimit` with these options."""
    server.command = ["sh", "-c", f'ulimit {files} && exec "$@"', "sh", *server.command]
    return server


def visit(server, name=lessons.START):
    return requests.get(server.url(name), timeout=PATIENCE)


def leave(server, response):
    address = f"{server.address}/voila/api/shutdown/{kernel_of(response.text)}"
    token = {"_xsrf": response.cookies["_xsrf"]}
    assert requests.post(address, token, cookies=token, timeout=PATIENCE).status_code == 204


@pytest.mark.server
def test_a_class_arrives_together_under_the_file_limit_of_macos():
    seats, options = 20, ["--preheat", "0", "--max-visitors", "20"]
    with limited("-S -n 256", Steered(hold_the_door, *options)) as server:
        assert visit(server, "no_such_lesson.ipynb").status_code == 404  # and takes no seat
        with ThreadPoolExecutor(seats + 8) as pool, server.held():
            asked = [pool.submit(visit, server) for _ in range(seats + 8)]
            # Those who are refused do not queue: they are told while nobody has yet got in.
            wait_until(lambda: sum(each.done() for each in asked) >= 8)
            refused = [each.result() for each in asked if each.done()]
        seated = [each.result() for each in asked if each.result() not in refused]
        assert [page.status_code for page in refused] == [503] * 8
        assert all("The class is full" in page.text for page in refused)
        assert [page.status_code for page in seated] == [200] * seats
        assert len(server.kernels()) == seats
        with ExitStack() as stack:
            for page in seated:
                wait_for_answer(stack.enter_context(connect(server, page.text)))
            files = psutil.Process(server.process.pid).num_fds
            # A new connection has some sockets more, which close in the background.
            wait_until(lambda: files() < open_files.SPARE + (open_files.PER_PAGE - 6) * seats)
            assert files() > 256
        leave(server, seated[0])
        assert [visit(server).status_code for _ in range(2)] == [200, 503]


@pytest.mark.server
def test_preheated_kernels_and_pages_left_while_loading_hold_no_seat():
    with Steered(hold_the_first_page, "--max-visitors", "1", "--preheat", "1") as server:
        wait_until(lambda: len(server.kernels()) == len(lessons.notebooks()))
        with closing(http.client.HTTPConnection(server.address.removeprefix("http://"))) as hasty:
            hasty.request("GET", f"/voila/render/{lessons.START}?theme=dark")  # not preheated
            with hasty.getresponse() as response:
                assert response.status == 200
        wait_until(lambda: visit(server).status_code == 200)
        assert visit(server).status_code == 503
        wait_until(lambda: len(server.kernels()) == len(lessons.notebooks()) + 1)


def test_frames_reach_a_page_that_speaks_the_older_protocol(demo):
    page = visit(demo, FIRST)
    with connect(demo, page.text) as old:
        send(old, "comm_open", comm_id="c", target_name="jupyter.widget.control", data={})
        send(old, "comm_msg", comm_id="c", data={"method": "request_states"})
        while not (states := json.loads(old.recv())["content"].get("data", {}).get("states")):
            pass
        stage = next(name for name, each in states.items() if "figure" in each["state"])
        opening = states[stage]["state"]["figure"]["opening"]
        key = "&".join(f"{name}={text}" for name, text in opening.items())
        plan = {"kind": "plan", "reader": 0, "seen": None, "backgrounds": []}
        plan |= {"wanted": key, "tasks": [[key, False]]}
        send(old, "comm_msg", comm_id=stage, data={"method": "custom", "content": plan})
        while isinstance(message := old.recv(), str):
            assert message, "the connection was closed"
        frame = deserialize_binary_message(message)["buffers"][0]
        assert "sentence" in json.loads(zlib.decompress(frame))
    leave(demo, page)


def test_a_page_that_closes_while_it_connects_is_no_error_and_is_counted_right(demo):
    others, earlier = set(demo.kernels()), len(demo.log)
    page = visit(demo)
    (kernel,) = set(demo.kernels()) - others
    kernel.suspend()  # the server asks the kernel before it answers
    try:
        hang_up_while_connecting(demo, page.text)
    finally:
        kernel.resume()
    with connect(demo, page.text) as again:
        wait_for_answer(again)
        state = requests.get(f"{demo.address}/api/kernels/{kernel_of(page.text)}", timeout=PATIENCE)
    leave(demo, page)
    assert state.json()["connections"] == 1
    assert "Traceback" not in demo.log[earlier:]


def test_a_page_that_comes_back_to_a_stopped_kernel_is_refused_with_no_traceback(demo):
    page, earlier = visit(demo), len(demo.log)
    leave(demo, page)
    with pytest.raises(WebSocketBadStatusException, match="404"):
        connect(demo, page.text)
    assert "Traceback" not in demo.log[earlier:]


def test_the_older_protocol_hides_the_cells_code_too(monkeypatch):
    sent = []
    monkeypatch.setattr(
        WebSocketHandler, "write_message", lambda _, text, binary: sent.append(text)
    )
    monkeypatch.setattr(WebSocketHandler, "selected_subprotocol", None)
    messages = [json.dumps({"header": {"msg_type": kind}}) for kind in ("execute_input", "status")]
    for message in messages:
        object.__new__(visitors.Connection).write_message(message)
    assert sent == messages[1:]


class Kernels(dict):
    """Each kernel's number of connections, in place of Jupyter's manager."""

    def kernel_model(self, kernel):
        return {"connections": self[kernel]}

    async def shutdown_kernel(self, kernel):
        del self[kernel]


def test_a_full_class_gives_away_only_a_seat_that_has_long_been_empty(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(visitors, "time", clock)

    async def lecture():
        kernels = Kernels(present=1, absent=0)
        classroom = visitors.Classroom(2, kernels)
        for kernel in kernels:
            assert classroom.admit()
            classroom.arrived(kernel, stayed=True)
        clock.monotonic = lambda: visitors.ABSENT_SECONDS - 1
        assert not classroom.admit()
        clock.monotonic = lambda: visitors.ABSENT_SECONDS + 1
        assert [classroom.admit(), classroom.admit()] == [True, False]
        await asyncio.sleep(0)
        assert list(kernels) == ["present"]

    with ThreadPoolExecutor(1) as pool:  # Playwright may hold this thread's event loop
        pool.submit(asyncio.run, lecture()).result()


@pytest.mark.parametrize(
    "reported, real, pages",
    [(resource.RLIM_INFINITY, 10240, 150), (resource.RLIM_INFINITY, 5000, 150), (1024, 1024, 43)],
)
def test_the_limit_on_open_files_rises_as_far_as_it_may(reported, real, pages, monkeypatch):
    limits = [256]

    def raise_to(kind, new):
        if new[0] > real:
            raise ValueError("not allowed")
        limits.append(new[0])

    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits[-1], reported))
    monkeypatch.setattr(resource, "setrlimit", raise_to)
    assert open_files.make_room(150, preheated=0) == pages
    assert limits[-1] >= open_files.PER_PAGE * pages
    monkeypatch.setattr(sys, "platform", "win32")
    assert open_files.make_room(150, preheated=0) == open_files.WINDOWS_PAGES


def test_a_page_that_says_twice_that_it_is_leaving_stops_its_kernel_once():
    class Kernels(list):
        stops = 0

        async def shutdown_kernel(self, kernel):
            self.stops += 1
            await asyncio.sleep(0)
            self.remove(kernel)

    async def leave(kernels):
        classroom = Classroom(1, kernels)
        await asyncio.gather(classroom.stopped("a"), classroom.stopped("a"))
        await classroom.stopped("a")

    with ThreadPoolExecutor(1) as pool:  # Playwright may have a loop running in this thread
        pool.submit(asyncio.run, leave(kernels := Kernels("a"))).result()
    assert kernels.stops == 1 and not kernels


@pytest.mark.skipif(not settings.FORKING, reason="kernels are forked on Linux only")
def test_a_busy_kernel_is_ended_and_not_interrupted():
    provisioner = ForkProvisioner()
    with subprocess.Popen(["sleep", "600"]) as provisioner.process, ThreadPoolExecutor(1) as pool:
        pool.submit(asyncio.run, provisioner.send_signal(signal.SIGINT)).result()
    assert provisioner.process.returncode == -signal.SIGKILL
