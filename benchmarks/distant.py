"""A visitor far from the server: a slow line on loopback, and a hand that drags."""

import asyncio
import json
import multiprocessing
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import numpy as np
from websockets.sync.client import connect

from tests.browser import chromium, free_port

ROUND_TRIP, BYTES_A_SECOND = 0.150, 20e6 / 8
DRAG_SECONDS, MOUSE_HERTZ = 2, 125
MOUSE_PORT = free_port()

# Lists the pictures that reach the screen: at most one for each time that the browser paints.
WATCH = """picture => {
    let fresh = false;
    const watch = window.watch = {};  // a later one takes over
    window.pictures = [];
    window.opening = picture.src ?? picture.innerHTML;
    picture.addEventListener("load", () => fresh = true);
    (function painted() {
        if (window.watch !== watch) return;
        if (fresh) pictures.push(picture.src ?? picture.innerHTML);
        fresh = false;
        requestAnimationFrame(painted);
    })();
}"""


@contextmanager
def slow_line(address):
    """A proxy to a server on loopback. Gives its address, and a counter of the bytes sent down."""
    port, received = free_port(), multiprocessing.Value("q", 0)
    ready, target = multiprocessing.Event(), urlsplit(address).port
    process = multiprocessing.Process(target=_proxy, args=(port, target, received, ready))
    process.start()
    try:
        ready.wait(30)
        yield f"http://127.0.0.1:{port}", received
    finally:
        process.kill()


def _proxy(port, target, received, ready):
    free_at = {"up": 0.0, "down": 0.0}  # all connections share the line

    async def carry(reader, writer, way):
        on_the_way = asyncio.Queue()

        async def deliver():
            while (packet := await on_the_way.get())[1]:
                await asyncio.sleep(packet[0] - time.monotonic())
                if not writer.is_closing():
                    writer.write(packet[1])
            writer.close()

        delivering = asyncio.create_task(deliver())
        with suppress(OSError):
            while chunk := await reader.read(16384):
                free_at[way] = max(free_at[way], time.monotonic()) + len(chunk) / BYTES_A_SECOND
                received.value += len(chunk) * (way == "down")
                on_the_way.put_nowait((free_at[way] + ROUND_TRIP / 2, chunk))
        on_the_way.put_nowait((0, b""))
        await delivering

    async def connected(reader, writer):
        answers, requests = await asyncio.open_connection("127.0.0.1", target)
        await asyncio.gather(carry(reader, requests, "up"), carry(answers, writer, "down"))

    async def serve():
        server = await asyncio.start_server(connected, "127.0.0.1", port)
        ready.set()
        await server.serve_forever()

    asyncio.run(serve())


def chromium_with_mouse():
    return chromium(f"--remote-debugging-port={MOUSE_PORT}")


@contextmanager
def free_hand(page):
    """Moves the pressed mouse without waiting for the page, as a hand does. Playwright's own mouse
    waits until each move has been drawn, which alone holds a drag under 30 moves a second."""
    target = page.context.new_cdp_session(page).send("Target.getTargetInfo")["targetInfo"]
    address, sent = f"ws://127.0.0.1:{MOUSE_PORT}/devtools/page/{target['targetId']}", []
    with connect(address, proxy=None, max_queue=None) as socket:

        def move(x, y):
            event = {"type": "mouseMoved", "x": x, "y": y, "button": "left", "buttons": 1}
            sent.append({"id": len(sent), "method": "Input.dispatchMouseEvent", "params": event})
            socket.send(json.dumps(sent[-1]))

        yield move
        for _ in sent:
            socket.recv(30)


def lead_label(visit):
    return visit.figure().locator(".widget-slider label").first.inner_text()


def drag(visit):
    """Two seconds of the mouse on the first slider: to its near end, and then to its far one.

    Returns the pictures a second, and how many different ones there were.
    """
    label, mouse = lead_label(visit), visit.page.mouse
    (left, right, y), start = visit.track(label), visit.share(label)
    near, length = min(start, 1 - start), 1 + min(start, 1 - start)
    visit.picture().evaluate(WATCH)
    mouse.move(left + start * (right - left), y)
    mouse.down()
    with free_hand(visit.page) as move:
        began = time.perf_counter()
        for done in np.linspace(0, 1, DRAG_SECONDS * MOUSE_HERTZ + 1):
            time.sleep(max(0, began + done * DRAG_SECONDS - time.perf_counter()))
            share = abs(done * length - near)
            move(left + (share if start < 0.5 else 1 - share) * (right - left), y)
    visit.page.evaluate("new Promise(requestAnimationFrame)")  # the last move's picture
    count, different = visit.page.evaluate(
        "[pictures.length, new Set([opening, ...pictures]).size]"
    )
    seconds = time.perf_counter() - began
    mouse.up()
    return count / seconds, different
