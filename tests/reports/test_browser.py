"""Reports in Chromium, on a laptop and on a phone."""

import shutil
from pathlib import Path

import pytest

from support.cli import cli
from support.plant import COLUMNS, OPTIONS, readings, saved, sites

QUIET = [
    *("--no-sandbox", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


@pytest.fixture
def page(tmp_path):
    chromium = shutil.which("chromium") or pytest.skip("needs Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch_persistent_context(
            tmp_path / "profile", executable_path=chromium, args=QUIET
        )
        yield browser.new_page()
        browser.close()


def test_the_first_screen_holds_the_verdict_and_nothing_overflows(page, tmp_path):
    table = readings().rename(columns={"load": "a_driver_with_a_name_far_too_long_for_any_phone"})
    one = saved(table, tmp_path / "plant.csv")
    many = saved(sites(north=table, south=table[:30]), tmp_path / "sites.csv")
    commands = [
        ("analyze", one, *OPTIONS),
        ("segment", one, *COLUMNS),
        ("analyze", many, *OPTIONS, "--by=site", "--pages=0"),
    ]
    for command in commands:
        report = Path(cli(*command, "--json", "--direct").json["report"])
        for width, height in ((1280, 720), (375, 667)):
            page.set_viewport_size({"width": width, "height": height})
            page.goto(report.as_uri())
            verdict = page.locator(".verdict")
            box = verdict.bounding_box()
            assert box["y"] + box["height"] <= height, command
            assert all(text in verdict.inner_text() for text in ("changed", "2024-07-", "What to"))
            assert page.evaluate("document.documentElement.scrollWidth") == width, command
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
