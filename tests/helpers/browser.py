"""Pages in headless Chromium."""

import shutil
from contextlib import contextmanager

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome")


def chromium():
    return next(filter(None, map(shutil.which, NAMES)), None)


@contextmanager
def opened(path, **options):
    """Fails if the page writes to the console, throws, opens a dialog or asks the network for anything."""
    playwright = pytest.importorskip("playwright.sync_api")
    program = chromium()
    if program is None:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])
        page, faults = browser.new_page(viewport={"width": 1202, "height": 800}, offline=True, **options), []
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
        page.goto(path.as_uri())
        try:
            yield page
        finally:
            browser.close()
            assert not faults
