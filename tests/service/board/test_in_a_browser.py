"""A person who is no programmer gets an alarm, and deals with it in Chromium."""

import os
from unittest import mock

import httpx
import pandas as pd

from support.board import board_process
from support.prefect_api import latest_run, of_run
from support.site import SHUTDOWN, assert_holds, plant, with_shutdown

TABLE = with_shutdown(plant(280, changes=(241,)))
NOTE = "<b>Boiler</b> & co. {{ 7 * 7 }}"


def drag(page, start, end):
    """From one share of the chart's width to another."""
    area = page.locator("#chart .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 40, steps=5)
    page.mouse.up()
    page.locator("#chart .shapelayer path[style*=dasharray]").wait_for()
    return [page.get_by_label(label, exact=True).input_value() for label in ("From", "To")]


def test_from_a_notification_to_a_reanalysis(page, site, webhook, prefect_url):
    problems = []
    page.on("pageerror", problems.append)
    page.on("console", lambda line: line.type == "error" and problems.append(line.text))
    page.clock.install()
    with mock.patch.dict(os.environ, PREFECT_API_URL=prefect_url), board_process() as board:
        site.take(TABLE[:134])
        [notification] = webhook.received
        assert notification["url"] == f"{board}/monitors/plant"
        assert notification["url"] in notification["message"].splitlines()
        page.goto(notification["url"])
        assert "below its baseline" in page.locator(".verdict").inner_text()

        page.get_by_placeholder("Note, for the log").fill("Shutdown")
        page.get_by_role("button", name="Dismiss").click()
        assert "..".join(SHUTDOWN) in page.locator(".said").inner_text()
        assert page.locator("h1 .badge").all_inner_texts() == ["Well"]

        # The open page hears of the later change by itself.
        site.take(TABLE[134:])
        page.clock.fast_forward(10_000)
        page.locator(f"#chart[data-drawn='{len(TABLE)}']").wait_for()
        assert page.locator("h1 .badge").all_inner_texts() == ["Open alarm"]
        assert "above its baseline" in page.locator(".verdict").inner_text()

        page.locator("article.open").get_by_placeholder("Note, for the log").focus()
        page.keyboard.type(NOTE)
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        assert page.locator("article.acknowledged q").inner_text() == NOTE

        page.locator("#chart[data-drawn]").wait_for()
        start, end = drag(page, 0.6, 0.95)
        places = pd.Index(TABLE["date"]).get_indexer([start, end])
        assert abs(places - [168, 266]).max() <= 3
        page.locator("#chart .nsewdrag").first.hover()
        row = int(page.locator(".hoverlayer").get_by_text("Seen").text_content().split()[-1][:-1])
        assert f"Seen {TABLE['kwh'][row - 1]:g} " in page.locator(".hoverlayer").text_content()
        page.get_by_role("button", name="Zoom to it").click()
        page.locator(f"#chart[data-drawn='{places[1] - places[0] + 3}']").wait_for()

        before = site.status()
        page.get_by_role("button", name="Reanalyse").click()
        assert page.get_by_label("From", exact=True).input_value() == start
        page.get_by_role("button", name="Start the reanalysis").click()
        page.get_by_role("progressbar").wait_for()
        for side in ("This reanalysis", "The live monitor, now"):
            assert TABLE["date"][240] in page.get_by_role("region", name=side).inner_text()
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.get_by_role("link", name="Open the full report").click()
        assert page.locator("h1").inner_text().startswith("kwh changed around")

        assert httpx.get(f"{board}/api/monitors", trust_env=False).json() == {"monitors": [before]}
    # The test's own clock is a script, which a report may not run.
    assert [one for one in problems if "sandboxed" not in str(one)] == []
    run = latest_run(prefect_url, "reanalyze-monitor")
    assert (run["name"], run["state_type"]) == ("plant", "COMPLETED")
    assert (run["parameters"]["start"], run["parameters"]["end"]) == (start, end)
    assert any(notification["url"] in one["data"] for one in of_run(prefect_url, "artifacts", run))
    assert [(one["status"], one["notes"]) for one in before["alarms"]] == [
        ("dismissed", ["Shutdown"]),
        ("acknowledged", [NOTE]),
    ]
    assert [one["id"] for one in webhook.received] == [one["id"] for one in before["alarms"]]
    assert_holds(site.stored(), TABLE)
