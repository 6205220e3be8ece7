"""A person starts a reanalysis from the Prefect UI."""

import re
import signal

import pytest

from support.prefect_api import of_run
from support.serving import serving
from support.site import contents, plant


@pytest.mark.thorough
def test_a_reanalysis_from_the_form(page, site, webhook, workspace):
    site.take(plant(220))
    status, rows = site.status(), contents(workspace.root / "monitors")
    with serving(site.jobs) as served:
        deployment = served.deployment("reanalyze-monitor/plant")
        page.goto(f"{served.ui}/v2/deployments/deployment/{deployment['id']}/run")
        alpha = page.get_by_role("spinbutton", name=re.compile("^Alpha"))
        assert alpha.input_value() == "0.001"  # the monitor's own
        alpha.fill("0.002")
        page.get_by_role("button", name="Select Model").click()
        page.get_by_role("option", name="ols", exact=True).click()
        page.get_by_role("textbox", name=re.compile("^start")).fill("2022-02-01")
        with page.expect_response(re.compile("create_flow_run")) as submitted:
            page.get_by_role("button", name="Submit").click()
        assert submitted.value.ok
        page.goto("about:blank")  # an open page keeps the server busy

        [run] = served.until(lambda: served.finished_runs("reanalyze-monitor"))
        assert run["state_type"] == "COMPLETED", run["state"]["message"]
        chosen = run["parameters"]["monitoring"]
        assert (chosen["model"], chosen["alpha"]) == ("ols", 0.002)
        shown = {one["key"].rpartition("-")[2]: one for one in of_run(served.api, "artifacts", run)}
        assert {"verdict", "alarms", "drivers"} <= shown.keys()
        assert "0.2%" in shown["verdict"]["data"]

        page.goto(f"{served.ui}/v2/artifacts/artifact/{shown['verdict']['id']}")
        page.get_by_text("above its baseline").first.wait_for()
        plot = page.get_by_role("img", name="The data and the detector")
        assert plot.evaluate("image => image.decode().then(() => image.naturalWidth)") > 300
        page.goto("about:blank")
        assert served.stop(signal.SIGINT) == 0
    assert (site.status(), contents(workspace.root / "monitors")) == (status, rows)
    assert webhook.kinds() == ["alarm"]
