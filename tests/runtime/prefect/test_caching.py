"""Prefect's own caching, as its users expect it, and what shiftwatch adds to it."""

import errno
import os
import threading
import time
from datetime import timedelta
from functools import partial
from pathlib import Path

import fsspec
import pytest
from distributed import LocalCluster
from prefect.filesystems import RemoteFileSystem
from prefect.results import ResultStore
from prefect.settings import (
    PREFECT_DEFAULT_RESULT_STORAGE_BLOCK,
    PREFECT_TASKS_REFRESH_CACHE,
    temporary_settings,
)

from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.prefect.runner import run_as_flow
from shiftwatch.runtime.step import step
from shiftwatch.storage.workspace.cache import Cache
from shiftwatch.tasks import ingest, ingestion, segment_rows, write_report
from support.cli import cli
from support.clusters import LOOPBACK
from support.own_flows import in_a_flow, state_names
from support.plant import COLUMNS, readings, saved

MISS, HIT = "Completed", "Cached"


def reading(source, **options):
    return partial(ingest.with_options(**options), source, "kwh")


def test_a_hit_needs_the_same_content_and_code(plant, result_folder, monkeypatch):
    assert state_names(reading(plant), reading(str(plant))) == [MISS, HIT]
    saved(readings(seed=1), plant)
    assert state_names(reading(plant), reading(plant, name="renamed")) == [MISS, HIT]
    monkeypatch.setattr("shiftwatch.runtime.step.code_version", lambda: "a later release")
    assert state_names(reading(plant)) == [MISS]


def test_a_data_frame_is_known_by_its_cells_and_names(result_folder):
    edited, renamed = readings(), readings().rename(columns={"wind": "gust"})
    edited.loc[150, "load"] += 1e-4
    tables = (readings(), readings(), edited, renamed)
    assert state_names(*map(reading, tables)) == [MISS, HIT, MISS, MISS]


def test_a_file_that_grows_during_its_task_is_stored_as_it_was_keyed(
    plant, result_folder, monkeypatch
):
    exists = ResultStore.exists

    def grow_and_look(store, key):
        saved(readings(400), plant)
        return exists(store, key)

    monkeypatch.setattr(ResultStore, "exists", grow_and_look)
    assert [in_a_flow(reading(plant)).rows for _ in range(2)] == [300, 400]


def test_refresh_cache_computes_again(plant, result_folder):
    calls = (reading(plant), reading(plant, refresh_cache=True), reading(plant))
    assert state_names(*calls) == [MISS, MISS, HIT]


def test_a_result_expires(plant, result_folder):
    brief = reading(plant, cache_expiration=timedelta(microseconds=1))
    lasting = reading(plant, cache_expiration=timedelta(days=1))
    assert state_names(brief, lasting, lasting) == [MISS, MISS, HIT]


def test_a_half_written_result_is_a_miss_and_is_replaced(plant, result_folder):
    assert state_names(reading(plant)) == [MISS]
    (record,) = result_folder.iterdir()
    record.write_bytes(record.read_bytes()[:-100])
    assert state_names(reading(plant), reading(plant)) == [MISS, HIT]


def test_a_flow_that_keeps_json_can_use_the_tasks(plant, result_folder):
    calls = (reading(plant), reading(plant))
    assert state_names(*calls, result_serializer="json") == [MISS, HIT]


def test_a_deleted_report_is_rebuilt(result_folder):
    data = ingest.fn(readings(), "kwh", time="date")
    report = partial(write_report, data, None, segment_rows.fn(data, resamples=99))
    path = in_a_flow(report)
    path.unlink()
    assert state_names(report, report) == [MISS, HIT]
    assert path.is_file()


def test_a_source_that_fails_once_is_read_again(plant, result_folder, monkeypatch):
    faults, read = [ConnectionResetError()] * 2, ingestion.Location.read  # in the key and the task

    def flaky(location, file):
        if faults:
            raise faults.pop()
        return read(location, file)

    monkeypatch.setattr(ingestion.Location, "read", flaky)
    assert state_names(reading(plant, retry_delay_seconds=0), reading(plant)) == [MISS, HIT]


@pytest.fixture
def remote(in_prefect, tmp_path):
    """A saved block for a storage that is no local folder, and a way to list it."""
    block = RemoteFileSystem(basepath=f"memory://{tmp_path.name}/results")
    name = tmp_path.name.replace("_", "-")
    block.save(name)
    return f"remote-file-system/{name}", lambda: fsspec.filesystem("memory").find(block.basepath)


def test_results_go_to_the_remote_storage_of_a_flow(plant, result_folder, remote):
    block, stored = remote
    assert state_names(reading(plant), reading(plant), result_storage=block) == [MISS, HIT]
    assert state_names(reading(plant, result_storage=block)) == [HIT]
    assert sum("/ingest-" in path for path in stored()) == 1
    assert not result_folder.exists()


def computed(plant, *flags):
    steps = cli("segment", plant, *COLUMNS, "--resamples=99", "--json", *flags).json["steps"]
    return [one["name"] for one in steps if not one["cached"]]


def test_commands_follow_prefects_settings(plant, workspace, remote):
    block, stored = remote
    with temporary_settings({PREFECT_DEFAULT_RESULT_STORAGE_BLOCK: block}):
        assert [computed(plant), computed(plant)] == [["ingest", "segment", "report"], []]
        with temporary_settings({PREFECT_TASKS_REFRESH_CACHE: True}):
            assert computed(plant) == ["ingest", "segment", "report"]
    assert (len(stored()), workspace.cache.exists()) == (3, False)


def test_a_flow_uses_what_direct_stored_and_rebuilds_a_deleted_report(plant, workspace, in_prefect):
    assert computed(plant, "--direct") == ["ingest", "segment", "report"]
    (report,) = workspace.analyses.iterdir()
    report.unlink()
    for record in workspace.cache.iterdir():
        os.utime(record, (time.time() - 86_400,) * 2)
    started = time.time() - 1
    assert [computed(plant), computed(plant)] == [["report"], []]
    assert report.is_file()
    assert all(record.stat().st_mtime > started for record in workspace.cache.iterdir())


@step("double")
def double(number):
    return 2 * number


def test_batches_on_dask_are_cached_by_the_flows_own_process(workspace, in_prefect, monkeypatch):
    writers, write = [], Cache.write

    def noting(cache, key, record):
        writers.append(threading.current_thread())
        write(cache, key, record)

    monkeypatch.setattr(Cache, "write", noting)
    with LocalCluster(processes=False, n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        where = ClusterOptions(scheduler=cluster.scheduler_address)

        def hits(*numbers):
            def work(runner):
                found = dict(runner.map(double, [(number,) for number in numbers], where))
                assert found == {place: 2 * number for place, number in enumerate(numbers)}
                return sum(run.cached for run in runner.log)

            return run_as_flow("batches", work, workspace, {})

        assert [hits(1, 2), hits(1, 2, 3)] == [0, 2]
        with temporary_settings({PREFECT_TASKS_REFRESH_CACHE: True}):
            assert hits(1) == 0
        assert cluster.workers[0].state.executed_count == 4
    assert writers == [threading.current_thread()] * 4


def test_a_full_disk_costs_no_result_and_leaves_no_part_of_one(workspace, in_prefect, monkeypatch):
    def half(path, content):
        with path.open("wb") as file:
            file.write(content[:2])
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(Path, "write_bytes", half)
    assert run_as_flow("full", lambda runner: runner.run(double, 4), workspace, {}) == 8
    assert list(workspace.cache.iterdir()) == []


def test_a_damaged_result_in_the_workspace_is_computed_again(workspace, in_prefect):
    def work(runner):
        return runner.run(double, 4), runner.log[0].cached

    assert run_as_flow("damaged", work, workspace, {}) == (8, False)
    (entry,) = workspace.cache.iterdir()
    entry.write_bytes(entry.read_bytes()[:-1])
    assert [run_as_flow("damaged", work, workspace, {}) for _ in "12"] == [(8, False), (8, True)]
