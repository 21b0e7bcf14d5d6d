"""A whole class at one server: its seats, and the open files that they need."""

import asyncio
import http.client
import json
import re
import sys
import time
import uuid
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psutil
import pytest
import requests
import websocket
from jupyter_server.services.kernels.connection.base import deserialize_binary_message
from tornado.websocket import WebSocketHandler

from avgkit.serving import lessons, open_files, visitors
from tests.browser import Server
from tests.serving.test_servers import FIRST, wait_until

resource = pytest.importorskip("resource")


def limited(files, *arguments):
    """The demo, under `ulimit` with these options."""
    server = Server("demo", *arguments)
    server.command = ["sh", "-c", f'ulimit {files} && exec "$@"', "sh", *server.command]
    return server


def visit(server, name=lessons.START):
    """The response, and when it was complete."""
    return requests.get(server.url(name), timeout=90), time.monotonic()


def kernel_of(response):
    return re.search(r'"kernelId": "([^"]+)"', response.text)[1]


def connect(server, response):
    address = f"ws{server.address[4:]}/api/kernels/{kernel_of(response)}/channels?session_id=1"
    return closing(websocket.create_connection(address, timeout=90))


def leave(server, response):
    address = f"{server.address}/voila/api/shutdown/{kernel_of(response)}"
    token = {"_xsrf": response.cookies["_xsrf"]}
    assert requests.post(address, token, cookies=token, timeout=90).status_code == 204


def test_a_class_arrives_together_under_the_file_limit_of_macos():
    seats = 20
    with limited("-S -n 256", "--preheat", "0", "--max-visitors", str(seats)) as server:
        assert visit(server, "no_such_lesson.ipynb")[0].status_code == 404  # and takes no seat
        with ThreadPoolExecutor(seats + 8) as pool:
            answers = list(pool.map(visit, [server] * (seats + 8)))
        seated = [(page, when) for page, when in answers if page.status_code == 200]
        refused = [(page, when) for page, when in answers if page.status_code == 503]
        assert (len(seated), len(refused), len(server.kernels())) == (seats, 8, seats)
        assert all("The class is full" in page.text for page, _ in refused)
        # They did not queue behind those who got in.
        assert max(when for _, when in refused) < sorted(when for _, when in seated)[seats // 2]
        with ExitStack() as stack:
            for page, _ in seated:
                stack.enter_context(connect(server, page))
            files = psutil.Process(server.process.pid).num_fds()
            assert 256 < files < open_files.SPARE + (open_files.PER_PAGE - 6) * seats
        leave(server, seated[0][0])
        assert [visit(server)[0].status_code for _ in range(2)] == [200, 503]


def test_preheated_kernels_and_pages_left_while_loading_hold_no_seat():
    with Server("demo", "--max-visitors", "1", "--preheat", "1") as server:
        wait_until(lambda: len(server.kernels()) == len(lessons.notebooks()))
        with closing(http.client.HTTPConnection(server.address.removeprefix("http://"))) as hasty:
            hasty.request("GET", f"/voila/render/{lessons.START}?theme=dark")  # not preheated
            assert hasty.getresponse().status == 200
        wait_until(lambda: visit(server)[0].status_code == 200)
        assert visit(server)[0].status_code == 503
        wait_until(lambda: len(server.kernels()) == len(lessons.notebooks()) + 1)


def send(connection, kind, **content):
    header = {"msg_id": uuid.uuid4().hex, "msg_type": kind, "session": "1", "version": "5.3"}
    rest = {"parent_header": {}, "metadata": {"version": "1.0.0"}, "channel": "shell"}
    connection.send(json.dumps({"header": header, "content": content, **rest}))


def test_frames_reach_a_page_that_speaks_the_older_protocol():
    with (
        Server("demo", "--preheat", "0") as server,
        connect(server, visit(server, FIRST)[0]) as old,
    ):
        send(old, "comm_open", comm_id="c", target_name="jupyter.widget.control", data={})
        send(old, "comm_msg", comm_id="c", data={"method": "request_states"})
        while not (states := json.loads(old.recv())["content"].get("data", {}).get("states")):
            pass
        stage = next(name for name, each in states.items() if "figure" in each["state"])
        opening = states[stage]["state"]["figure"]["opening"]
        key = "&".join(f"{name}={text}" for name, text in opening.items())
        plan = {"kind": "plan", "reader": 0, "seen": None, "narrow": False, "backgrounds": []}
        plan |= {"wanted": key, "tasks": [[key, False]]}
        send(old, "comm_msg", comm_id=stage, data={"method": "custom", "content": plan})
        while isinstance(message := old.recv(), str):
            assert message, "the connection was closed"
        frame = deserialize_binary_message(message)["buffers"][0]
        assert "sentence" in json.loads(zlib.decompress(frame))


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
    async def lecture():
        kernels = Kernels(present=1, absent=0)
        classroom = visitors.Classroom(2, kernels)
        for kernel in kernels:
            assert classroom.admit()
            classroom.arrived(kernel, stayed=True)
        assert not classroom.admit()
        monkeypatch.setattr(visitors, "ABSENT_SECONDS", 0.2)
        await asyncio.sleep(0.3)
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
