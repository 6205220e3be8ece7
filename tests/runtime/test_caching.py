"""What is computed again, and what is tried again."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest

from shiftwatch import InputError
from shiftwatch.runtime.keys import content_key
from shiftwatch.runtime.runner import Runner
from shiftwatch.runtime.step import step
from support.cli import cli
from support.plant import OPTIONS, readings, saved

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
    monkeypatch.setattr("shiftwatch.runtime.step.code_version", lambda: "a later release")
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
    monkeypatch.setattr("shiftwatch.runtime.retries.time.sleep", slept.append)

    @step("failing")
    def failing():
        raise error

    with pytest.raises(type(error)):
        Runner(workspace).run(failing)
    assert slept == waits
    assert not workspace.cache.exists()
