"""Reads back what a test's Prefect server recorded."""

import time

import httpx


def ask(url, kind, **filters):
    """The records of one kind ("flow_runs", "task_runs", "artifacts") that pass `filters`."""
    return post(f"{url}/{kind}/filter", **filters)


def post(url, *items, **keys):
    def unless_busy():
        answer = httpx.post(url, json=items or keys, trust_env=False, timeout=60)
        return answer.status_code != 503 and answer

    return eventually(unless_busy).raise_for_status().json()


def of_run(url, kind, flow_run):
    return ask(url, kind, flow_runs={"id": {"any_": [flow_run["id"]]}})


def latest_run(url, flow_name):
    flows = {"name": {"any_": [flow_name]}}
    return ask(url, "flow_runs", flows=flows, sort="START_TIME_DESC", limit=1)[0]


def eventually(condition, seconds=120):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.2)
    return value
