"""Serving a class on loopback: page loads, and a hundred visitors who all drag at once."""

import asyncio
import json
import multiprocessing
import os
import re
import statistics
import sys
import time
import uuid
import zlib
from pathlib import Path

import psutil
from jupyter_server.services.kernels.connection.base import (
    deserialize_msg_from_ws_v1,
    serialize_msg_to_ws_v1,
)
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

from avgkit.explorers import DoubtfulExplorer
from benchmarks.distant import DRAG_SECONDS, chromium_with_mouse, drag
from benchmarks.measure import report
from tests.browser import Server, Visit, wait_for_quiet

NOTEBOOKS = [path.name for path in sorted(Path(__file__).parents[1].glob("notebooks/0[1-9]*"))]
VISITORS, LOADS, PATIENCE = 100, 2, 600
LEAD = DoubtfulExplorer.controls[0]
# A page fetches its first slider's frames on opening. The first drag is as if none had had time to.
DRAGS = ("the others holding no frame yet", "all holding their frames")


class LightVisitor:
    """Loads lesson 1 and speaks to its kernel as the page's script does, with no browser."""

    def __init__(self, number):
        self.frames, self.states, self.seen, self.asked = {}, {}, 0, set()
        self.backgrounds = set()
        self.last = LEAD.values[number % len(LEAD.values)]  # where this visitor's hand stops

    async def load(self, address):
        url = f"{address}/voila/render/{NOTEBOOKS[0]}"
        page = (await AsyncHTTPClient().fetch(url, request_timeout=PATIENCE)).body.decode()
        kernel = re.search(r'"kernelId": "([\w-]+)"', page)[1]
        channels = f"{address.replace('http', 'ws')}/api/kernels/{kernel}/channels"
        self.socket = await websocket_connect(
            f"{channels}?session_id={uuid.uuid4()}",
            subprotocols=["v1.kernel.websocket.jupyter.org"],
        )
        self.listening, self.control = asyncio.create_task(self.listen()), uuid.uuid4().hex
        self.send("comm_open", self.control, {}, target_name="jupyter.widget.control")
        await self.read_states()
        self.stage, state = next(
            (name, each["state"])
            for name, each in self.states.items()
            if each["state"].get("figure", {}).get("name") == DoubtfulExplorer.name
        )
        self.slider, self.opening = state["controls"][LEAD.name], state["figure"]["opening"]

    def send(self, kind, comm, data, **more):
        header = {"msg_id": uuid.uuid4().hex, "msg_type": kind, "session": "", "version": "5.3"}
        parts = [header, {}, {"version": "1.0.0"}, {"comm_id": comm, "data": data, **more}]
        packed = serialize_msg_to_ws_v1([json.dumps(part).encode() for part in parts], "shell")
        self.socket.write_message(packed, binary=True)

    async def listen(self):
        while (raw := await self.socket.read_message()) is not None:
            _, (_, _, _, content, *buffers) = deserialize_msg_from_ws_v1(raw)
            data = json.loads(content).get("data", {})
            self.states = data.get("states", self.states)
            for j, head in enumerate(data.get("content", {}).get("frames", [])):
                self.frames[head["key"]], self.seen = (
                    buffers[2 * j],
                    data["content"]["number"],
                )
                self.backgrounds.add(head["background"])
                self.asked.discard(head["key"])

    async def read_states(self):
        self.states = {}
        self.send("comm_msg", self.control, {"method": "request_states"})
        while not self.states:
            await asyncio.sleep(0.05)

    def key(self, value):
        settings = self.opening | {LEAD.name: LEAD.write(value)}
        return "&".join(f"{name}={text}" for name, text in settings.items())

    async def drag(self):
        """Returns the seconds until it has every frame."""
        began, keys = time.monotonic(), [self.key(value) for value in LEAD.values]
        self.plan(keys[0], [])  # a page does this when a slider is pressed
        while len(self.frames) < len(keys):
            at = round(min(1, (time.monotonic() - began) / DRAG_SECONDS) * (len(keys) - 1))
            lacking = [key for key in keys[at:] + keys[:at] if key not in self.frames][:32]
            if lacking[0] not in self.asked or len(self.asked) < len(lacking) / 2:
                self.plan(keys[at], lacking)
            await asyncio.sleep(0.05)
        seconds = time.monotonic() - began
        await asyncio.sleep(DRAG_SECONDS - seconds)
        update = {"method": "update", "state": {"value": self.last}, "buffer_paths": []}
        self.send("comm_msg", self.slider, update)
        return seconds

    def plan(self, wanted, lacking):
        self.asked, tasks = set(lacking), [[key, False] for key in lacking]
        plan = {"kind": "plan", "reader": 0, "seen": self.seen, "wanted": wanted}
        plan |= {"tasks": tasks, "backgrounds": list(self.backgrounds)}
        self.send("comm_msg", self.stage, {"method": "custom", "content": plan})

    async def faults(self):
        """A slider that is not where this visitor left it, or a frame of other settings."""
        await self.read_states()
        sentence = json.loads(zlib.decompress(self.frames[self.key(self.last)]))["sentence"]
        moved = self.states[self.slider]["state"]["value"] != self.last
        return moved + (sentence != DoubtfulExplorer(**{LEAD.name: self.last}).sentence)


def light_visitors(address, pipe):
    os.nice(10)  # they stand for other machines

    async def visit():
        visitors, turns = [LightVisitor(j) for j in range(VISITORS - 1)], asyncio.Semaphore(4)

        async def load(visitor):
            async with turns:
                await visitor.load(address)

        await asyncio.gather(*map(load, visitors))
        pipe.send("loaded")
        for _ in DRAGS:
            await asyncio.to_thread(pipe.recv)
            pipe.send(await asyncio.gather(*(each.drag() for each in visitors)))
        pipe.send(sum([await each.faults() for each in visitors]))

    asyncio.run(asyncio.wait_for(visit(), PATIENCE))


def whole_class(browser):
    ours, theirs = multiprocessing.Pipe()
    with Server("demo", "--preheat", "0") as server:
        spawn = multiprocessing.get_context("spawn")
        others = spawn.Process(target=light_visitors, args=(server.address, theirs), daemon=True)
        began, free = time.monotonic(), psutil.virtual_memory().available
        others.start()
        theirs.close()
        ours.recv()
        report(f"{VISITORS - 1} pages loaded, four at a time, in", time.monotonic() - began, "s")
        with Visit(browser, server.url(NOTEBOOKS[0]), timed=True) as visit:
            visit.page.wait_for_timeout(5000)
            for what in DRAGS:
                ours.send("drag")
                report(f"{VISITORS} drag, {what}: pictures a second", drag(visit)[0], at_least=25)
                report("  until the slowest of the others has every frame", max(ours.recv()), "s")
                wait_for_quiet()
            faults = ours.recv()
            errors = faults + len(visit.problems) + server.log.count("Traceback")
            report("  errors, and visitors who saw another's state", errors, at_most=0)
            report("  kernels", len(server.kernels()), at_least=VISITORS)
            used = (free - psutil.virtual_memory().available) / 1e6
            report("  the machine's memory, for each visitor", used / VISITORS, "MB")


def loads(browser):
    """From the request to the first picture and to live controls, with an empty browser cache."""
    for preheat, limit in [(0, 4), (1, 2)]:
        with Server("demo", "--preheat", str(preheat)) as server:
            for name in NOTEBOOKS:
                times = []
                for _ in range(LOADS):
                    with Visit(browser, server.url(name), timed=True) as visit:
                        times.append(visit.seconds)
                picture, live = map(statistics.median, zip(*times, strict=True))
                report(f"--preheat {preheat}, {name}: first picture", picture, "s", at_most=limit)
                report("  live controls", live, "s")


if __name__ == "__main__":
    parts = {"class": whole_class, "loads": loads}
    with chromium_with_mouse() as running:
        for part in sys.argv[1:] or parts:
            parts[part](running)
