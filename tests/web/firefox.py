"""A stock Firefox, driven by its own Marionette protocol. Playwright needs a patched one."""

import json
import shutil
import socket
import subprocess
from contextlib import contextmanager

from tests.connectors.kafka.site import eventually

_PREFERENCES = {
    # It picks a free port, and writes it into the profile.
    "marionette.port": 0,
    # The page is on loopback, and the browser should call nobody else.
    "network.dns.disabled": True,
    "browser.download.folderList": 2,
}


class Firefox:
    def __init__(self, connection, downloads):
        self._stream, self.downloads = connection.makefile("rwb"), downloads
        self._receive()
        self.call("NewSession")
        self.call("SetTimeouts", implicit=120_000)
        self.call("SetWindowRect", width=1280, height=900)

    def call(self, command, **parameters):
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%b" % (len(message), message))
        self._stream.flush()
        *_, error, result = self._receive()
        assert not error, error["message"]
        return result.get("value") if isinstance(result, dict) else result

    def evaluate(self, expression):
        return self.call("ExecuteScript", script=f"return {expression}", args=[])

    def texts(self, selector):
        return self.evaluate(
            f"[...document.querySelectorAll({json.dumps(selector)})].map(node => node.textContent)"
        )

    def click(self, selector):
        self.settle()
        self.call("ElementClick", id=self._find(selector))
        self.settle()

    def type(self, selector, text):
        self.call("ElementSendKeys", id=self._find(selector), text=text)

    def settle(self):
        eventually(lambda: self.texts("#figures dd") and not self.texts("[aria-busy=true]"))

    def _find(self, selector):
        [element] = self.call("FindElement", using="css selector", value=selector).values()
        return element

    def _receive(self):
        length = b"".join(iter(lambda: self._stream.read(1) or b":", b":"))
        assert length, "Firefox has gone"
        return json.loads(self._stream.read(int(length)))


@contextmanager
def firefox(folder):
    """Headless, with its profile and its downloads in `folder`."""
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    assert program, "firefox-esr is not on PATH"
    profile, downloads = folder / "profile", folder / "downloads"
    for made in (profile, downloads):
        made.mkdir()
    preferences = {**_PREFERENCES, "browser.download.dir": str(downloads)}.items()
    (profile / "user.js").write_text(
        "".join(f'user_pref("{key}", {json.dumps(value)});\n' for key, value in preferences)
    )
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            file = profile / "MarionetteActivePort"
            port = eventually(lambda: file.exists() and file.read_text())
            with socket.create_connection(("127.0.0.1", int(port)), timeout=180) as connection:
                yield Firefox(connection, downloads)
        finally:
            process.terminate()
