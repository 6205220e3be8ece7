"""Reports in Chromium, on a laptop and on a phone."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from shiftwatch import analyze
from support.cli import cli
from support.machines import as_table, machine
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


def test_a_machines_map_leads_to_each_sensors_page_and_back(page, tmp_path):
    name = '<img src=x> "bearing" temperature on the far side of the second pump'
    table = as_table(machine(np.random.default_rng(0), 6, 400)).rename(columns={"s4": name})
    table.iloc[300:, 4] += 8
    report = analyze(table, targets="all", history=200).report(tmp_path / "pump.html")
    for width, height in ((1280, 720), (375, 667)):
        page.set_viewport_size({"width": width, "height": height})
        page.goto(report.as_uri())
        lines, headline = page.locator(".map a"), page.locator("h1:visible")
        assert sorted(lines.all_inner_texts()) == sorted(table.columns)
        assert page.evaluate("document.documentElement.scrollWidth") == width
        lines.first.click()
        assert headline.inner_text().startswith(f"{name} is the likeliest culprit")
        assert page.evaluate("document.documentElement.scrollWidth") == width
        page.locator("a:visible", has_text="Back to the map").click()
        assert headline.inner_text().startswith(f"{name} changed around 2024-01-13")
