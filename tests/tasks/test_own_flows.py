"""The six tasks in flows that users write."""

import re
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster
from prefect import Task
from prefect.context import TaskRunContext
from prefect_dask import DaskTaskRunner

from shiftwatch import InputError, Monitor, tasks
from shiftwatch.runtime.step import step_of
from shiftwatch.tasks import (
    fit_history,
    ingest,
    monitor_rows,
    segment_rows,
    select_variables,
    write_report,
)
from support.cli import cli
from support.clusters import LOOPBACK
from support.own_flows import in_a_flow
from support.plant import OPTIONS, readings, sites

pytestmark = [
    pytest.mark.usefixtures("result_folder"),
    pytest.mark.filterwarnings("ignore:.*without a flow run id"),  # of tasks called on their own
]

HOW = {"target": "kwh", "time": "date", "history": 100}


def test_the_commands_run_the_very_tasks_that_are_offered(plant, monkeypatch):
    offered = [getattr(tasks, name) for name in tasks.__all__]
    assert all(isinstance(task, Task) for task in offered)
    ran = []
    for task in offered:
        hooks = [lambda *_, **__: ran.append(TaskRunContext.get().task)]
        monkeypatch.setattr(task, "on_commit_hooks", hooks)
    steps = cli("analyze", plant, *OPTIONS, "--json").json["steps"]
    assert sorted(map(id, ran)) == sorted(map(id, offered))
    assert [step_of(task.fn).name for task in ran] == [one["name"] for one in steps]


def test_chained_on_dask_they_find_what_the_command_finds(plant, tmp_path):
    def chain():
        data = ingest.submit(plant, **HOW)
        fitted = fit_history.submit(data, season="weekday")
        selection = select_variables.submit(data, fitted)
        monitored = monitor_rows.submit(data, fitted, alpha=0.01)
        segmentation = segment_rows.submit(data, fitted, alpha=0.01)
        report = write_report.submit(data, monitored, segmentation, folder=tmp_path / "pages")
        return [one.result() for one in (selection, monitored, segmentation, report)]

    with LocalCluster(processes=False, n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        runner = DaskTaskRunner(address=cluster.scheduler_address)
        selection, monitored, segmentation, report = in_a_flow(chain, task_runner=runner)
        assert cluster.workers[0].state.executed_count == 6
    flags = ("--season=weekday", "--alpha=0.01", "--json", "--direct")
    found = cli("analyze", plant, *OPTIONS, *flags).json
    assert list(selection.names) == found["selected"] != []
    assert [str(one) for one in monitored.alarms] == [one["message"] for one in found["alarms"]]
    assert [one.row for one in segmentation.changes] == [201]
    assert report.parent == tmp_path / "pages"
    assert report.read_text() == Path(found["report"]).read_text()


def test_they_map_over_the_groups_of_a_data_frame():
    table = sites(calm=readings(changes=(), seed=1), risen=readings(seed=2))

    def fleet():
        data = ingest(table, **HOW, by="site")
        monitored = monitor_rows.map(data.series, fit_history.map(data.series)).result()
        return monitored, write_report(data.series[1], monitored[1])

    (calm, risen), report = in_a_flow(fleet)
    alone = readings(seed=2).set_index("date")
    X, y = alone[["load", "wind"]], alone["kwh"]
    expected = Monitor().fit(X[:100], y[:100]).update(X[100:], y[100:])
    assert (calm.alarms, [alarm.time for alarm in risen.alarms]) == ((), [expected.time])
    assert "kwh of risen" in report.read_text()


def test_a_baseline_serves_for_a_table_that_has_grown_and_for_no_other():
    fitted = fit_history(ingest(readings()[:150], **HOW))
    (alarm,) = monitor_rows(ingest(readings(), **HOW), fitted).alarms
    assert alarm.change_row == 201
    with pytest.raises(InputError, match="do not begin with the 100"):
        monitor_rows(ingest(readings()[150:], **HOW), fitted)


def test_a_look_back_alone_makes_a_report(workspace):
    data = ingest(readings().set_index("date"), "kwh", time="date")
    report = write_report(data, segmentation=segment_rows(data, resamples=99))
    assert report.parent == workspace.analyses
    assert "Segments of kwh in the data frame" in report.read_text()
    assert "2024-07-19" in report.read_text()


@pytest.fixture(scope="module")
def known():
    data = ingest.fn(readings(), **HOW)
    return data, fit_history.fn(data)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda data, fitted: ingest("nowhere.csv", "kwh"), "nowhere.csv"),
        (lambda data, fitted: ingest([1, 2], "kwh"), "Give a path"),
        (lambda data, fitted: ingest(readings(), "kwh", tme="date"), "Did you mean 'time'"),
        (lambda data, fitted: fit_history(pd.DataFrame()), "Pass the table to ingest"),
        (lambda data, fitted: fit_history(data, alpha=0.1), "no option 'alpha'"),
        (lambda data, fitted: monitor_rows(data, fitted, model="ols"), "to fit_history"),
        (lambda data, fitted: monitor_rows(data, fitted, alpha=5), "alpha=5 cannot be used"),
        (lambda data, fitted: write_report(data), "needs the result of monitor_rows"),
        (
            lambda data, fitted: write_report(
                ingest.fn(readings()[:200], **HOW), monitor_rows.fn(data, fitted)
            ),
            "Other rows were monitored",
        ),
        (
            lambda data, fitted: fit_history(ingest.fn(sites(a=readings()), **HOW, by="site")),
            "map the task over them",
        ),
    ],
)
def test_misuse_is_refused_with_the_remedy(known, call, remedy):
    with pytest.raises(InputError, match=re.escape(remedy)):
        call(*known)
