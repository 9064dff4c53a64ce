"""A headless Chromium, driven through the DevTools protocol on a pipe."""

import json
import os
import select
import shutil
import signal
import time

import pytest

_FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
_FLAGS += " --disable-component-update --disable-sync --hide-scrollbars --remote-debugging-pipe"
_PATIENCE = 120


class Chromium:
    """One tab. `events` has all that it has reported since the page was opened."""

    def __init__(self, profile):
        program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
        if program is None or os.name != "posix":
            pytest.skip("there is no Chromium on PATH")
        import fcntl

        commands, self._commands = os.pipe()
        self._replies, replies = os.pipe()
        # Chromium reads from descriptor 3 and writes to 4, so its ends must first be out of their way.
        ends = [fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, 10) for end in (commands, replies)]
        actions = [(os.POSIX_SPAWN_DUP2, end, place) for end, place in zip(ends, (3, 4), strict=True)]
        actions += [(os.POSIX_SPAWN_OPEN, place, os.devnull, os.O_WRONLY, 0) for place in (1, 2)]
        # Its sandbox refuses to run as root, as in a container.
        arguments = [program, *_FLAGS.split(), f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        self._pid = os.posix_spawn(program, [*arguments, "about:blank"], os.environ, file_actions=actions)
        for end in (commands, replies, *ends):
            os.close(end)
        self._buffer = b""
        self._count = 0
        self._session = {}
        self.events = []
        tab = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", flatten=True, **tab)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.send(f"{domain}.enable")

    def close(self):
        os.kill(self._pid, signal.SIGTERM)
        os.waitpid(self._pid, 0)
        os.close(self._commands)
        os.close(self._replies)

    def _receive(self):
        deadline = time.monotonic() + _PATIENCE
        while b"\0" not in self._buffer:
            assert select.select([self._replies], [], [], max(deadline - time.monotonic(), 0))[0], "Chromium is silent."
            chunk = os.read(self._replies, 1 << 20)
            assert chunk, "Chromium has ended."
            self._buffer += chunk
        message, _, self._buffer = self._buffer.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def send(self, method, **params):
        self._count += 1
        message = {"id": self._count, "method": method, "params": params, **self._session}
        os.write(self._commands, json.dumps(message).encode() + b"\0")
        while (reply := self._receive()).get("id") != self._count:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def open(self, path, width=1200, height=800, scripts=True):
        self.send("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)
        self.send("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.events = []
        self.send("Page.navigate", url=path.resolve().as_uri())
        while not self.reported("Page.loadEventFired"):
            self._receive()

    def run(self, code):
        """The value of some JavaScript, in which `all(selector)` lists elements."""
        code = "{const all = selector => [...document.querySelectorAll(selector)];" + code + "}"
        found = self.send("Runtime.evaluate", expression=code, returnByValue=True)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def texts(self, selector):
        return self.run(f"all({selector!r}).map(one => one.textContent)")

    def press(self, key):
        codes = {"Tab": 9, "Enter": 13, "End": 35, "Home": 36, "ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39}
        code = (codes | {"ArrowDown": 40})[key]
        self.send(
            "Input.dispatchKeyEvent", type="keyDown", key=key, windowsVirtualKeyCode=code, text="\r" * (code == 13)
        )
        self.send("Input.dispatchKeyEvent", type="keyUp", key=key, windowsVirtualKeyCode=code)

    def reported(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    @property
    def errors(self):
        """All that the console has shown, a refusal by the content security policy included."""
        return self.reported("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded")

    @property
    def requests(self):
        addresses = [event["request"]["url"] for event in self.reported("Network.requestWillBeSent")]
        return [address for address in addresses if not address.startswith("data:")]
