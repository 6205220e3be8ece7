"""A machine through the command, a job file, reanalysis and Dask."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

from shiftwatch import InputError, analyze
from shiftwatch.flows import deployments
from shiftwatch.tasks.fitting import fit_history
from shiftwatch.tasks.ingestion import ingest
from shiftwatch.tasks.monitoring import monitor_rows
from support.cli import cli
from support.clusters import LOOPBACK
from support.machines import pump
from support.prefect_api import latest_run, of_run
from support.site import assert_same_alarms

OPTIONS = ("--targets=all", "--time=time", "--history=200", "--json", "--direct")


@pytest.fixture
def watched(site):
    del site.keys["target"]
    site.configure(targets="all", time="time", history=200, alpha=0.05)
    return site


def test_runs_find_what_one_analysis_finds_and_notify_once_for_each_incident(watched, webhook):
    table = pump()
    for first, end in ((0, 150), (150, 262), (262, 263), (263, 300), (300, 420)):
        status = watched.take(table[first:end])
    whole = cli("analyze", watched.data, *OPTIONS).json
    assert_same_alarms(status["incidents"], whole["incidents"])
    assert [(one["targets"], one["change_row"]) for one in whole["incidents"]] == [
        (["s2"], 261),
        (["s2"], 341),
    ]
    titles = [message["title"] for message in webhook.received]
    assert titles == ["plant: s2 has changed", "plant: s2 is back to normal"]
    assert [one["id"] for one in status["incidents"]] == [one["id"] for one in webhook.received]
    np.testing.assert_allclose(watched.stored().X, table.drop(columns="time"))


def test_a_sensor_that_stops_reporting_notifies_once_for_each_silence(watched, webhook):
    table = pump(fault=0)
    table.loc[250:329, "s1"] = table.loc[380:, "s1"] = np.nan
    told = []
    for first, end in ((0, 260), (260, 290), (290, 320), (320, 370), (370, 420)):
        warnings = watched.take(table[first:end])["warnings"]
        told.append((len(webhook.of_kind("quiet")), "No readings come from s1" in str(warnings)))
    assert told == [(0, False), (1, True), (1, True), (1, False), (2, True)]


def test_a_machine_waits_is_given_a_new_baseline_and_reports(watched):
    watched.configure(after_alarm="wait")
    table = pump()
    table.loc[340:, "s2"] += 8
    assert watched.take(table)["state"] == "alarmed"
    assert "Rows to go: 40" in cli("rebaseline", "plant", "--direct").out
    later = table[-60:].assign(time=table.time[-60:] + pd.Timedelta(hours=60))
    status = watched.take(later)
    assert (status["state"], len(status["alarms"])) == ("monitoring", 1)


def test_its_stored_rows_are_reanalysed(watched, in_prefect):
    watched.take(pump())
    deployments.reanalyze_monitor("plant", end="320", monitoring={"alpha": 0.01})
    artifacts = of_run(in_prefect, "artifacts", latest_run(in_prefect, "reanalyze-monitor"))
    [text] = [one["data"] for one in artifacts if one["key"].endswith("-verdict")]
    assert text.startswith("# s2 changed around 2024-01-11 20:00:00\n")
    assert "data:image/png" in text
    with pytest.raises(InputError, match="a look back takes one column"):
        deployments.segment_monitor("plant")


def test_each_group_is_a_machine_of_its_own(watched):
    parts = [pump().assign(site="north"), pump(seed=1, fault=0).assign(site="south")]
    watched.configure(by="site")
    status = watched.take(pd.concat(parts).sort_values("time", kind="stable"))
    found = cli("analyze", watched.data, *OPTIONS, "--by=site").json
    for document in (status, found):
        told = [(one["group"], one["targets"]) for one in document["incidents"]]
        assert told == [("north", ["s2"])] * 2
    assert "The sensors against time" in Path(found["groups"][0]["report"]).read_text()


def test_on_dask_the_sensors_are_fitted_in_batches_with_the_same_result(tmp_path):
    pump(20).to_csv(path := tmp_path / "pump.csv", index=False)
    with LocalCluster(processes=False, n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
        found = cli("analyze", path, *OPTIONS, "--scheduler", cluster.scheduler_address).json
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 2
    own = analyze(path, targets="all", time="time", history=200).to_dict()
    assert found["incidents"] == own["incidents"] != []


def test_a_job_is_drafted_and_validated(tmp_path):
    pump().to_csv(path := tmp_path / "pump.csv", index=False)
    jobs = tmp_path / "jobs.yaml"
    assert cli("init", path, "--targets=s0,s2", "--history=200", "--output", jobs).code == 0
    assert "each of s0 and s2 against the others, s1, s3 and s4" in cli("validate", jobs).out


def test_in_a_flow_of_ones_own_it_goes_straight_to_monitor_rows():
    data = ingest(pump(), targets="all", time="time", history=200)
    assert monitor_rows(data, alpha=0.01).incidents[0].targets == ("s2",)
    with pytest.raises(InputError, match="straight to monitor_rows"):
        fit_history(data)
