"""A stock Firefox, driven over WebDriver BiDi. Playwright needs a build of its own."""

import itertools
import json
import os
import shutil
import subprocess
import time
from contextlib import closing, contextmanager, suppress

import websocket

from tests.browser import PATIENCE

PREFERENCES = {
    "network.dns.disabled": True,  # loopback needs no lookup, and Firefox then calls nobody else
    "network.proxy.type": 0,
    "dom.ipc.processPrelaunch.enabled": False,
}
KEYS = {"End": "\ue010", "PageDown": "\ue00f"}


def firefox_path():
    found = filter(None, map(shutil.which, ["firefox-esr", "firefox"]))
    return os.environ.get("AVGKIT_FIREFOX") or next(found, None)


@contextmanager
def firefox(profile):
    lines = [f'user_pref("{name}", {json.dumps(value)});' for name, value in PREFERENCES.items()]
    (profile / "user.js").write_text("\n".join(lines))
    options = ["--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"]
    with open(profile / "log", "w") as log:
        process = subprocess.Popen(
            [firefox_path(), *options, "about:blank"],
            stdout=log,
            stderr=log,
            env=os.environ | {"HOME": str(profile)},
        )
    try:
        announced, deadline = profile / "WebDriverBiDiServer.json", time.monotonic() + PATIENCE
        while not (announced.exists() and announced.read_text().rstrip().endswith("}")):
            assert process.poll() is None, (profile / "log").read_text()
            assert time.monotonic() < deadline, "Firefox did not start"
            time.sleep(0.1)
        address = f"ws://127.0.0.1:{json.loads(announced.read_text())['ws_port']}/session"
        connection = websocket.create_connection(address, PATIENCE, suppress_origin=True)
        with closing(connection):
            yield Tab(connection)
    finally:
        process.terminate()
        process.wait(PATIENCE)


class Tab:
    """``problems`` collects script errors."""

    def __init__(self, connection):
        self.connection, self.numbers, self.problems = connection, itertools.count(), []
        self.send("session.new", capabilities={})
        self.send("session.subscribe", events=["log.entryAdded"])
        self.context = self.send("browsingContext.getTree")["contexts"][0]["context"]
        self.browse("setViewport", viewport={"width": 1280, "height": 800})

    def send(self, method, **params):
        number = next(self.numbers)
        self.connection.send(json.dumps({"id": number, "method": method, "params": params}))
        while (reply := json.loads(self.connection.recv())).get("id") != number:
            if reply["params"].get("type") == "javascript" and reply["params"]["level"] == "error":
                self.problems.append(reply["params"]["text"])
        if reply["type"] == "error":
            raise RuntimeError(f"{method}: {reply['message']}")
        return reply["result"]

    def browse(self, command, **params):
        return self.send(f"browsingContext.{command}", context=self.context, **params)

    def value(self, expression):
        reply = self.send(
            "script.evaluate",
            expression=f"JSON.stringify(({expression}) ?? null)",
            target={"context": self.context},
            awaitPromise=False,
        )
        if reply["type"] == "exception":
            raise RuntimeError(reply["exceptionDetails"]["text"])
        return json.loads(reply["result"]["value"])

    def wait_for(self, expression):
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            with suppress(RuntimeError):  # the page or the element is not there yet
                if self.value(f"Boolean({expression})"):
                    return
            time.sleep(0.1)
        raise TimeoutError(f"{expression} is {self.value(expression)}")

    def box(self, element):
        return self.value(f"{element}.getBoundingClientRect()")

    def hold(self, element):
        """Press the mouse button on the middle of an element."""
        box = self.box(element)
        self.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        self._act("pointer", {"type": "pointerDown", "button": 0})

    def move(self, x, y):
        self._act("pointer", {"type": "pointerMove", "x": round(x), "y": round(y), "duration": 100})

    def release(self):
        self._act("pointer", {"type": "pointerUp", "button": 0})

    def click(self, element):
        self.hold(element)
        self.release()

    def press(self, key):
        self._act("key", *({"type": way, "value": KEYS[key]} for way in ("keyDown", "keyUp")))

    def _act(self, device, *actions):
        source = {"type": device, "id": device, "actions": actions}
        self.send("input.performActions", context=self.context, actions=[source])
