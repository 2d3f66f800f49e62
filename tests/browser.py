"""A tab of the system's own Chromium, Chrome or Edge, driven by Playwright."""

import shutil
import sys
from contextlib import contextmanager, suppress

import pytest

_PATIENCE_MILLISECONDS = 120_000


class Browser:
    """`problems` and `requests` hold what the page has logged and asked for since `open`."""

    def __init__(self, page):
        self.page, self.evaluate = page, page.evaluate
        self.problems, self.requests = [], []
        page.on("pageerror", lambda error: self.problems.append(error.message))
        page.on("console", lambda message: self.problems.append(message.text))
        page.on("request", lambda request: self.requests.append(request.url))

    def open(self, path, width=1280):
        self.problems.clear()
        self.requests.clear()
        self.page.set_viewport_size({"width": width, "height": 900})
        self.page.goto(path.as_uri(), timeout=_PATIENCE_MILLISECONDS)


@contextmanager
def launch():
    """Skips the test if no browser is installed."""
    api = pytest.importorskip("playwright.sync_api")
    if sys.platform == "win32" and sys.getwindowsversion().major < 10:
        pytest.skip("Playwright needs Windows 10, and Wine poses as an older one")
    with api.sync_playwright() as playwright:
        yield Browser(_installed_browser(playwright.chromium, api.Error).new_page())


def _installed_browser(chromium, not_installed):
    if path := shutil.which("chromium") or shutil.which("chromium-browser"):
        return chromium.launch(executable_path=path, args=["--disable-quic"])
    for channel in ("chrome", "msedge"):
        with suppress(not_installed):
            return chromium.launch(channel=channel)
    return pytest.skip("needs Chromium, Chrome or Edge")
