"""Headless Chromium, which may reach loopback alone."""

import re
import shutil

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = [
    "--no-sandbox",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def page(tmp_path):
    program = next(filter(None, map(shutil.which, _NAMES)), None)
    if program is None:
        pytest.skip("needs Chromium, which is not on the PATH")
    api = pytest.importorskip("playwright.sync_api", reason="needs Playwright to drive Chromium")
    with (
        api.sync_playwright() as driver,
        driver.chromium.launch_persistent_context(
            tmp_path / "browser", executable_path=program, args=_FLAGS
        ) as browser,
    ):
        browser.set_default_timeout(120_000)
        browser.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
        yield browser.new_page()
