"""Help, flags and bad input."""

import json
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

from shiftwatch.cli.main import COMMANDS, build_app
from shiftwatch.cli.output import print_json
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.sequential.options import MonitorOptions
from support.cli import cli
from support.plant import COLUMNS, OPTIONS, readings, saved


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example_that_parses(command):
    (example,) = re.findall(r"Example:\s+shiftwatch (.*)", cli(command, "--help").out, re.DOTALL)
    function, *_ = build_app().parse_args(shlex.split(example), exit_on_error=False)
    assert function.__name__ == command


@pytest.mark.parametrize("command", COMMANDS)
def test_no_help_shows_a_raw_docstring(command):
    assert "-----" not in cli(command, "--help").out


@pytest.mark.parametrize(
    ("command", "options"), [("analyze", MonitorOptions), ("segment", SegmentOptions)]
)
def test_every_python_option_is_a_flag(command, options):
    flags = set(re.findall(r"--[a-z-]+", cli(command, "--help").out))
    assert {f"--{name.replace('_', '-')}" for name in options.model_fields} <= flags


def test_help_loads_no_slow_library():
    script = (
        "import sys\n"
        "from shiftwatch.cli.main import COMMANDS, execute\n"
        "for name in COMMANDS: execute([name, '--help'])\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    slow = {"numpy", "pandas", "numba", "matplotlib", "prefect", "dask"}
    assert slow.isdisjoint(done.stderr.split())


def with_text_in_the_target(table):
    table["kwh"] = table["kwh"].astype(object)
    table.loc[41, "kwh"] = "see note"
    return table


@pytest.mark.parametrize("mode", [["--direct"], []], ids=["direct", "flow"])
@pytest.mark.parametrize(
    ("spoil", "flags", "named"),
    [
        (None, ["--target", "kwhh", "--history", 100], ["'kwhh'", "Did you mean 'kwh'"]),
        (None, [*OPTIONS, "--features", "laod"], ["'laod'", "Did you mean 'load'"]),
        (with_text_in_the_target, OPTIONS, ["'kwh'", "row 42", "see note"]),
        (None, [*COLUMNS, "--history", 5], ["history", "20"]),
        (None, [*COLUMNS, "--history", 500], ["500", "300", "shorter"]),
        (lambda table: table.assign(kwh=7), OPTIONS, ["'kwh'", "constant", "another target"]),
    ],
    ids=["target", "feature", "text", "short", "long", "constant"],
)
def test_a_bad_file_gets_one_message_and_nothing_is_written(
    tmp_path, workspace, mode, spoil, flags, named
):
    path = saved(spoil(readings()) if spoil else readings(), tmp_path / "plant.csv")
    done = cli("analyze", path, *flags, *mode)
    (message,) = [line for line in done.err.splitlines() if not line.startswith("Reading")]
    assert (done.code, done.out) == (2, "")
    assert [part for part in ("Error: ", "plant.csv", *named) if part not in message] == []
    assert not workspace.root.exists()


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--alpha", 5], "less than 1"),
        (["--model", "scda"], "Did you mean 'scad'"),
        (["--season", "monthly"], "weekday"),
        (["--curve", "laod"], "load"),
        (["--fleet-alpha", 0.05], "--by"),
        (["--by", "wind", "--fleet-alpha", 0.05, "--arl", 500], "Leave one out"),
        (["--alpah", 0.1], "--alpha"),
    ],
)
def test_a_bad_flag_is_named_with_its_remedy(plant, flags, named):
    done = cli("analyze", plant, *OPTIONS, *flags, "--direct")
    assert done.code == 2
    assert named in done.err


def test_a_misspelt_flag_is_not_taken_for_the_file(plant):
    done = cli("analyze", "--jsno", plant, *OPTIONS)
    assert done.code == 2
    assert "--jsno" in done.err


def test_a_list_may_begin_with_a_negative_number(tmp_path):
    table = readings()
    table.loc[7, "kwh"] = -999
    path = saved(table, tmp_path / "coded.csv")
    done = cli("segment", path, *COLUMNS, "--missing", "-999,offline", "--json", "--direct")
    assert done.json["rows_used"] == 299


def test_a_missing_file_is_bad_input(tmp_path):
    done = cli("segment", tmp_path / "absent.csv", "--target", "kwh")
    assert done.code == 2
    assert "absent.csv" in done.err


def test_an_internal_failure_exits_1_and_shows_its_traceback_only_if_asked(plant, monkeypatch):
    monkeypatch.setattr("shiftwatch.tasks.fitting.fit_baseline", lambda *_: 1 / 0)
    monkeypatch.delenv("SHIFTWATCH_DEBUG", raising=False)
    done = cli("analyze", plant, *OPTIONS, "--direct")
    assert done.code == 1
    assert "SHIFTWATCH_DEBUG" in done.err
    assert "Traceback" not in done.err
    monkeypatch.setenv("SHIFTWATCH_DEBUG", "1")
    assert "Traceback" in cli("analyze", plant, *OPTIONS, "--direct").err


def test_json_is_strict(capsys):
    print_json({"values": np.array([np.nan, np.inf, 1.5]), "count": np.int64(2)})
    assert json.loads(capsys.readouterr().out) == {"values": [None, "inf", 1.5], "count": 2}
