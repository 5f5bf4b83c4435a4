"""Headless Chromium, driven over its DevTools socket on loopback."""

import itertools
import json
import shutil
import subprocess
import time
from contextlib import contextmanager

import pytest
import websocket


class Page:
    def __init__(self, socket):
        self._socket, self._ids, self._session, self.events = socket, itertools.count(1), {}, []
        target = self.send("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.send("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self.send(f"{domain}.enable")

    def send(self, method, **params):
        number = next(self._ids)
        self._socket.send(
            json.dumps({"id": number, "method": method, "params": params, **self._session})
        )
        while (message := json.loads(self._socket.recv())).get("id") != number:
            self.events.append(message)
        return message["result"]

    def open(self, path, width):
        self.send(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=900,
            deviceScaleFactor=1,
            mobile=width < 600,
        )
        self.events.clear()
        self.send("Page.navigate", url=path.as_uri())
        while not self.seen("Page.loadEventFired"):
            self.events.append(json.loads(self._socket.recv()))

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def press(self, key):
        code = {"Enter": 13, " ": 32, "End": 35, "ArrowRight": 39, "ArrowDown": 40}[key]
        text = {"text": key.replace("Enter", "\r")} if code in (13, 32) else {}
        for kind, more in (("keyDown", text), ("keyUp", {})):
            self.send(
                "Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code, **more
            )

    def focus(self, selector):
        """Only what the Tab key can reach."""
        found = f"document.querySelector({json.dumps(selector)})"
        assert self.value(
            f"({found}.focus(), document.activeElement === {found} && {found}.tabIndex >= 0)"
        )

    def point_at(self, selector, click=False):
        found = f"document.querySelector({json.dumps(selector)})"
        box = f"({found}.scrollIntoView({{block: 'center'}}), {found}.getBoundingClientRect())"
        x, y = self.value(f"(b => [b.x + b.width / 2, b.y + b.height / 2])({box})")
        for kind in ["mouseMoved", *["mousePressed", "mouseReleased"] * click]:
            self.send(
                "Input.dispatchMouseEvent",
                type=kind,
                x=x,
                y=y,
                button="left" if click else "none",
                clickCount=1,
            )

    def until(self, expression):
        deadline = time.monotonic() + 30
        while not (found := self.value(f"({expression}) ?? null")):
            assert time.monotonic() < deadline, expression
            time.sleep(0.05)
        return found

    def value(self, expression):
        return self.send("Runtime.evaluate", expression=expression, returnByValue=True)["result"][
            "value"
        ]


@contextmanager
def chromium(profile):
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if program is None:
        pytest.skip("Chromium is not installed")
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--remote-debugging-port=0",
    ]
    flags += [
        f"--user-data-dir={profile}",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    process = subprocess.Popen(
        [program, *flags], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    try:
        address, deadline = profile / "DevToolsActivePort", time.monotonic() + 60
        while not address.exists() or len(address.read_text().split()) < 2:
            assert process.poll() is None and time.monotonic() < deadline, "Chromium did not start"
            time.sleep(0.1)
        port, path = address.read_text().split()
        yield Page(
            websocket.create_connection(
                f"ws://127.0.0.1:{port}{path}",
                timeout=60,
                suppress_origin=True,
                http_no_proxy=["127.0.0.1"],
            )
        )
    finally:
        process.terminate()
        process.wait()
