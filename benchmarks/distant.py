"""A visitor far from the server: a slow line on loopback, and a hand that drags."""

import asyncio
import multiprocessing
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from tests.browser import free_port

ROUND_TRIP, BYTES_A_SECOND = 0.150, 20e6 / 8
DRAG_SECONDS = 2

# Lists the pictures that reach the screen: at most one for each time that the browser paints.
WATCH = """picture => {
    let fresh = false;
    window.pictures = [];
    picture.addEventListener("load", () => fresh = true);
    (function painted() {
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
    began, done = time.perf_counter(), 0
    while done < 1:
        done = min(1, (time.perf_counter() - began) / DRAG_SECONDS)
        share = abs(done * length - near)
        mouse.move(left + (share if start < 0.5 else 1 - share) * (right - left), y)
    count, different = visit.page.evaluate("[pictures.length, new Set(pictures).size]")
    seconds = time.perf_counter() - began
    mouse.up()
    return count / seconds, different
