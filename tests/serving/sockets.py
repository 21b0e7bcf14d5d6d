"""Talking to a page's kernel with no browser."""

import json
import socket
import uuid
from contextlib import closing
from urllib.parse import urlsplit

import pytest
import websocket

from avgkit.serving.visitors import KERNEL_ID
from tests.browser import PATIENCE


def kernel_of(html):
    return KERNEL_ID.search(html)[1]


def channels(server, html):
    return f"ws{server.address[4:]}/api/kernels/{kernel_of(html)}/channels?session_id=1"


def connect(server, html):
    return closing(websocket.create_connection(channels(server, html), timeout=PATIENCE))


def hang_up_while_connecting(server, html):
    """Ask for a connection, and close it before the answer. Returns once the server has too."""

    class Hasty(socket.socket):
        def recv(self, size):
            self.shutdown(socket.SHUT_WR)
            return super().recv(size)

    with Hasty() as line, pytest.raises(websocket.WebSocketConnectionClosedException):
        line.settimeout(PATIENCE)
        line.connect(("127.0.0.1", urlsplit(server.address).port))
        websocket.create_connection(channels(server, html), socket=line)


def send(connection, kind, **content):
    header = {"msg_id": uuid.uuid4().hex, "msg_type": kind, "session": "1", "version": "5.3"}
    rest = {"parent_header": {}, "metadata": {"version": "1.0.0"}, "channel": "shell"}
    connection.send(json.dumps({"header": header, "content": content, **rest}))


def wait_for_answer(connection):
    """Until the server has joined the connection to its kernel."""
    send(connection, "comm_info_request")
    while json.loads(connection.recv())["header"]["msg_type"] != "comm_info_reply":
        pass


def wait_for_ping(server, html):
    with connect(server, html) as connection:
        while (kind := connection.recv_frame().opcode) != websocket.ABNF.OPCODE_PING:
            assert kind != websocket.ABNF.OPCODE_CLOSE, "the server hung up"
