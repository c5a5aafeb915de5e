"""Open a report from a file in headless Chromium, and note everything that it should not do."""

import os
import shutil
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pytest

FLAGS = [
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--enable-unsafe-swiftshader",  # WebGL without a graphics card, for the 3-D plot
]
PATIENCE_MS = 300_000


@dataclass
class Opened:
    page: Any
    errors: list[str]
    requests: list[str]


@contextmanager
def chromium(*flags):
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("no chromium on PATH")
    with playwright.sync_playwright() as driver:
        sandbox = not (hasattr(os, "geteuid") and os.geteuid() == 0)  # as root it starts only without
        browser = driver.chromium.launch(
            executable_path=path, args=[*FLAGS, *flags], chromium_sandbox=sandbox
        )
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def opened(browser, path, before=""):
    """The page once its plots are drawn. The script `before` runs ahead of the page's own."""
    page = browser.new_page(viewport={"width": 1100, "height": 800})
    page.set_default_timeout(PATIENCE_MS)
    seen = Opened(page, [], [])
    page.on("console", lambda message: message.type == "error" and seen.errors.append(message.text))
    page.on("pageerror", lambda error: seen.errors.append(str(error)))
    page.on("request", lambda request: request.url != path.as_uri() and seen.requests.append(request.url))
    page.add_init_script(
        f"addEventListener('unhandledrejection', () => document.body.dataset.ready = 0);{before}"
    )
    try:
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]", state="attached")
        yield seen
    finally:
        page.close()
