"""Keeps the database of the workspace's own Prefect server from growing with every run.

Prefect prunes only by age, and only in a server that lasts. A user's own server is left alone.
"""

import sqlite3
from contextlib import closing, suppress

from shiftwatch.storage.workspace.folder import Workspace

RUNS_KEPT, DAYS_KEPT = 100, 90
_REMOVED_AT_ONCE = 200  # a backlog goes bit by bit, and the server is not kept waiting
_BUSY_SECONDS = 5
# A monitor's good runs do not push out its failed ones, nor one that still shows an alarm.
_SURPLUS = """
CREATE TEMP TABLE surplus AS SELECT id FROM (
    SELECT flow_run.id, flow.name AS flow, state_timestamp, row_number() OVER (
        PARTITION BY flow_id, json_extract(parameters, '$.monitor'), state_type
        ORDER BY state_timestamp DESC
    ) AS place
    FROM flow_run JOIN flow ON flow.id = flow_id
    WHERE state_type IN ('COMPLETED', 'CANCELLED', 'FAILED', 'CRASHED')
) AS run
WHERE state_timestamp < datetime('now', :age) OR (
    flow = 'run-monitor' AND place > :kept AND NOT EXISTS (
        SELECT 1 FROM artifact WHERE flow_run_id = run.id AND key LIKE '%-at-alarm'
    )
) ORDER BY state_timestamp LIMIT :most
"""
# Theirs, and those that are only a second copy of an artifact.
_EVENTS = """
CREATE TEMP TABLE their_events AS SELECT event_id AS id FROM event_resources
WHERE resource_id IN (SELECT 'prefect.flow-run.' || id FROM surplus)
UNION SELECT * FROM (
    SELECT id FROM events WHERE event = 'prefect.artifact-collection.updated' LIMIT :most
)
"""
_REMOVALS = (
    "DELETE FROM event_resources WHERE event_id IN (SELECT id FROM their_events)",
    "DELETE FROM events WHERE id IN (SELECT id FROM their_events)",
    "DELETE FROM log WHERE flow_run_id IN (SELECT id FROM surplus)",
    "DELETE FROM artifact WHERE flow_run_id IN (SELECT id FROM surplus)",
    "DELETE FROM artifact_collection WHERE flow_run_id IN (SELECT id FROM surplus)",
    "DELETE FROM flow_run WHERE id IN (SELECT id FROM surplus)",  # with its tasks and states
)


def prune_runs(workspace: Workspace) -> None:
    address = f"{(workspace.prefect / 'prefect.db').as_uri()}?mode=rw"
    with (
        suppress(sqlite3.OperationalError),  # there is none, or it is busy and the next run does it
        closing(sqlite3.connect(address, _BUSY_SECONDS, uri=True)) as database,
    ):
        database.execute("PRAGMA foreign_keys = ON")
        limits = {"age": f"-{DAYS_KEPT} days", "kept": RUNS_KEPT, "most": _REMOVED_AT_ONCE}
        database.execute(_SURPLUS, limits)
        database.execute(_EVENTS, limits)
        with database:
            for statement in _REMOVALS:
                database.execute(statement)
