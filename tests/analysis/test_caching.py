"""What is computed again, what is tried again, and what the workspace keeps."""

import errno
import os
import re
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from shiftwatch import InputError
from shiftwatch.flows.runner import Runner
from shiftwatch.storage.files import replacing, safe_name
from shiftwatch.storage.workspace.folder import FORMAT
from shiftwatch.storage.workspace.pruning import DAY, Allowance, prune_folder
from shiftwatch.tasks.keys import content_key
from shiftwatch.tasks.step import step
from support.cli import cli
from support.plant import AWKWARD_NAMES, OPTIONS, readings, saved

STEPS = ["ingest", "fit", "select", "monitor", "segment", "report"]


def analyze(path, *flags):
    """The JSON document, and the steps that were computed."""
    found = cli("analyze", path, *OPTIONS, *flags, "--json", "--direct").json
    return found, [one["name"] for one in found.pop("steps") if not one["cached"]]


def test_only_the_steps_whose_inputs_changed_are_computed_again(plant):
    first, computed = analyze(plant)
    assert computed == STEPS
    os.utime(plant, (0, 0))
    assert analyze(plant) == (first, [])
    assert analyze(plant, "--alpha", 0.01)[1] == ["monitor", "segment", "report"]
    Path(first["report"]).unlink()
    assert analyze(plant) == (first, ["report"])
    assert Path(first["report"]).is_file()
    saved(readings(seed=1), plant)
    os.utime(plant, (0, 0))
    other, computed = analyze(plant)
    assert computed == STEPS
    assert other["report"] != first["report"]


def test_other_code_or_a_damaged_cache_computes_everything_again(plant, workspace, monkeypatch):
    first, _ = analyze(plant)
    for entry in workspace.cache.iterdir():
        entry.write_bytes(entry.read_bytes()[:20])
    assert analyze(plant) == (first, STEPS)
    monkeypatch.setattr("shiftwatch.tasks.step.code_version", lambda: "a later release")
    assert analyze(plant) == (first, STEPS)


def test_keys_tell_apart_values_that_look_alike():
    zeros = np.zeros(4)
    values = [1, 1.0, "1", True, None, (1,), ((1,),), ("a", "b"), ("ab", ""), {"a": "b"}]
    values += [zeros, zeros.reshape(2, 2), zeros.astype(np.int64)]
    assert len({content_key(value) for value in values}) == len(values)
    assert content_key({"a": 1, "b": zeros}) == content_key({"b": zeros.copy(), "a": 1})


@pytest.mark.parametrize(
    ("error", "waits"),
    [
        (ConnectionResetError(), [1, 2, 4]),
        (OSError(errno.EIO, "I/O error"), [1, 2, 4]),
        (OSError(errno.ENOSPC, "No space left"), []),
        (FileNotFoundError(), []),
        (InputError("bad"), []),
    ],
    ids=repr,
)
def test_only_passing_faults_are_tried_again_with_backoff(workspace, monkeypatch, error, waits):
    slept = []
    monkeypatch.setattr("shiftwatch.tasks.step.time.sleep", slept.append)

    @step("failing")
    def failing():
        raise error

    with pytest.raises(type(error)):
        Runner(workspace).run(failing)
    assert slept == waits
    assert not workspace.cache.exists()


def test_a_workspace_of_a_newer_format_is_refused_untouched(plant, workspace):
    with closing(sqlite3.connect(workspace.create().catalog)) as catalog:
        catalog.execute(f"PRAGMA user_version = {FORMAT + 1}")
    content = workspace.catalog.read_bytes()
    done = cli("analyze", plant, *OPTIONS, "--direct")
    assert done.code == 2
    assert "Upgrade shiftwatch" in done.err
    assert list(workspace.root.iterdir()) == [workspace.catalog]
    assert workspace.catalog.read_bytes() == content


def test_a_workspace_that_cannot_be_made_names_its_variable(plant, monkeypatch):
    monkeypatch.setenv("SHIFTWATCH_HOME", str(plant / "below-a-file"))
    done = cli("analyze", plant, *OPTIONS, "--direct")
    assert done.code == 2
    assert "Set SHIFTWATCH_HOME" in done.err


def test_a_failed_write_leaves_the_old_file_and_no_draft(plant):
    content = plant.read_bytes()
    with pytest.raises(KeyboardInterrupt), replacing(plant) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert list(plant.parent.iterdir()) == [plant]
    assert plant.read_bytes() == content


def test_file_names_are_plain_short_and_distinct():
    texts = [*AWKWARD_NAMES, "x", "X", "", "..", "con", "é", "è", "a" * 300, "a" * 301]
    names = {safe_name(text) for text in texts}
    assert len(names) == len(texts)
    assert all(re.fullmatch(r"[a-z0-9_-]{1,100}", name) for name in names)
    assert "con" not in names


def aged(path, days, size=10):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"x" * size)
    os.utime(path, (time.time() - days * DAY,) * 2)
    return path


def test_pruning_keeps_the_latest_within_the_allowance_and_whatever_is_in_use(tmp_path):
    for days in (1, 2, 3):
        aged(tmp_path / f"{days}-days", days, 40)
    prune_folder(tmp_path, Allowance(days=30, size=100))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["1-days", "2-days"]
    in_use = aged(tmp_path / "now", 0, 500)
    prune_folder(tmp_path, Allowance(days=30, size=100))
    assert list(tmp_path.iterdir()) == [in_use]


def test_a_command_prunes_old_cache_and_reports_and_nothing_else(plant, workspace):
    stale = [aged(workspace.cache / "a.pickle", 31), aged(workspace.analyses / "a.html", 91)]
    kept = [aged(workspace.analyses / "b.html", 31), aged(workspace.root / "rows" / "a", 999)]
    analyze(plant)
    assert [path.exists() for path in (*stale, *kept)] == [False, False, True, True]
