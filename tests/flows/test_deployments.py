"""The flows behind the forms, called in this process."""

from types import SimpleNamespace

import pytest
from prefect.states import Crashed

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.flows import deployments
from shiftwatch.monitors.access import exclusive
from shiftwatch.monitors.delivery import flush_outbox
from shiftwatch.monitors.stored_rows import Window, stored_dataset
from shiftwatch.service.chores import Chores
from shiftwatch.storage.jobs.job_file import read_jobs
from support.prefect_api import eventually, latest_run, of_run
from support.site import contents, plant

TABLE = plant(150)


def verdict(url, flow):
    artifacts = of_run(url, "artifacts", latest_run(url, flow))
    [text] = [one["data"] for one in artifacts if one["key"].endswith("-verdict")]
    assert "data:image/png" in text
    return text


def test_reanalysis_uses_stored_rows_and_the_cache_and_alters_nothing(site, workspace, in_prefect):
    [alarm] = site.take(TABLE)["alarms"]
    site.data.unlink()
    before = (workspace.catalog.read_bytes(), contents(workspace.root / "monitors"))

    deployments.reanalyze_monitor("plant")
    assert alarm["change_time"] in verdict(in_prefect, "reanalyze-monitor")
    deployments.reanalyze_monitor("plant", monitoring={"alpha": 0.002})
    run = latest_run(in_prefect, "reanalyze-monitor")
    steps = (("fit", "Cached"), ("monitor", "Completed"))
    eventually(
        lambda: {
            (task["name"].partition("-")[0], task["state_name"])
            for task in of_run(in_prefect, "task_runs", run)
        }.issuperset(steps)
    )
    deployments.segment_monitor("plant", start="61")
    assert alarm["change_time"] in verdict(in_prefect, "segment-monitor")
    assert (workspace.catalog.read_bytes(), contents(workspace.root / "monitors")) == before


def test_the_actions_are_flows_named_after_their_monitor(site, in_prefect):
    site.take(plant(150))
    deployments.acknowledge_alarm("plant", note="Seen")
    deployments.dismiss_alarm("plant", note="A trial")
    deployments.ignore_period("plant", "12-24..01-02", "Holidays")
    assert [(one["action"], one["note"]) for one in site.status()["log"]] == [
        ("acknowledge", "Seen"),
        ("dismiss", "A trial"),
        ("ignore", "Holidays"),
    ]
    for flow in ("acknowledge-alarm", "dismiss-alarm", "ignore-period"):
        assert latest_run(in_prefect, flow)["name"] == "plant"


def test_a_file_is_analysed(site, in_prefect):
    site.write(TABLE)
    deployments.analyze_file(str(site.data), {"target": "kwh", "time": "date"}, history="60")
    assert "above its baseline" in verdict(in_prefect, "analyze-file")


@pytest.mark.parametrize(
    ("window", "rows"),
    [
        (Window("2022-02", "2022-04"), (32, 120)),
        (Window("10", "2022-04-10"), (10, 100)),
        (Window(), (1, 150)),
    ],
)
def test_a_window_includes_both_ends(site, workspace, window, rows):
    site.take(TABLE)
    [series] = stored_dataset(workspace, "plant", None, window, "").series
    assert (series.rows.rows[0], series.rows.rows[-1], series.history) == (*rows, 60)


@pytest.mark.parametrize(
    ("window", "words"),
    [(Window("spring"), "Give a date"), (Window("900"), "no row"), (Window("100"), "shorter")],
)
def test_a_window_that_cannot_be_used(site, workspace, window, words):
    site.take(TABLE)
    with pytest.raises(InputError, match=words):
        stored_dataset(workspace, "plant", None, window, "")


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"horizon": "inf", "season": "weekday,12", "lam": 0.5, "refit": True},
        {"detector": "parallel-sum", "bounds": (0.5, 2), "arl": 500, "calibration": "bootstrap"},
    ],
)
def test_a_form_gives_back_the_options_that_it_shows(values):
    options, form = MonitorOptions.parse(**values), deployments.MonitoringForm
    assert form(**form.showing(options)).options(MonitorOptions) == options


def test_an_emptied_field_unsets_the_monitors_option_and_an_absent_one_keeps_it():
    own = MonitorOptions(horizon=99, alpha=0.01)
    chosen = deployments.MonitoringForm(horizon="").options(MonitorOptions, own)
    assert (chosen.horizon, chosen.alpha) == (None, 0.01)


def test_events_are_kept_until_a_server_takes_them(site, workspace):
    [alarm] = site.take(TABLE)["alarms"]
    [job], taken = read_jobs(site.jobs).jobs, []

    def refuse(notices):
        raise ConnectionError("It is down.")

    assert "will be sent again" in flush_outbox(workspace, job, refuse)[0]
    for _ in range(2):
        assert flush_outbox(workspace, job, taken.extend) == []
    assert [notice.id for notice in taken] == [alarm["id"]]


def test_a_crashed_run_notifies(site, webhook, in_prefect):
    run = SimpleNamespace(parameters={"jobs": str(site.jobs), "monitor": "plant"})
    site.take(TABLE[:100])
    [hook] = deployments.run_job.on_crashed_hooks
    hook(deployments.run_job, run, Crashed(message="Process exited with status code: -9."))
    assert "status code: -9" in webhook.of_kind("failing")[0]["message"]


def test_serve_sends_again_without_waiting_for_the_next_run(site, webhook, workspace, in_prefect):
    webhook.answer = 500
    site.take(TABLE)
    webhook.answer = 200
    with exclusive(workspace, "plant"):  # as a run that hangs would
        Chores(workspace, read_jobs(site.jobs)).resend()
    assert webhook.kinds() == ["alarm"]
