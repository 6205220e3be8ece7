"""The tutorial's examples run, and the reference is complete."""

import re
import shlex

import pytest

from support.cli import cli
from support.plant import COLUMNS, OPTIONS
from support.shared import ROOT

REFERENCE = (ROOT / "docs" / "reference.md").read_text()


def test_the_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tutorial = (ROOT / "docs" / "tutorial.md").read_text()
    names, headlines = {}, []
    for language, code in re.findall(r"```(bash|python)\n(.*?)```", tutorial, re.DOTALL):
        if language == "python":
            exec(code, names)
            continue
        for line in code.splitlines():
            done = cli(*shlex.split(line)[1:])
            assert done.code == 0, done.err
            headlines += re.findall(r"^(?:kwh|\d+ of \d+ series) changed.*", done.out, re.MULTILINE)
    *alone, fleet = headlines
    assert len(alone) == tutorial.count("\nshiftwatch ") - 1
    assert all(headline.startswith("kwh changed around 2024-06-") for headline in alone)
    assert fleet == "1 of 2 series changed"
    assert (tmp_path / "monitor.png").is_file()


@pytest.mark.parametrize("command", ["analyze", "segment", "demo"])
def test_the_reference_names_every_flag(command):
    flags = set(re.findall(r"--[a-z][a-z-]+", cli(command, "--help").out))
    assert flags - set(re.findall(r"--[a-z][a-z-]+", REFERENCE)) == set()


def test_the_reference_names_every_json_key(plant):
    analysis = cli("analyze", plant, *OPTIONS, "--json", "--direct").json
    look_back = cli("segment", plant, *COLUMNS, "--json", "--direct").json
    parts = [analysis[name][0] for name in ("alarms", "changes", "segments", "baselines")]
    keys = {key for document in (analysis, look_back, *parts) for key in document}
    assert keys - set(re.findall(r"`(\w+)`", REFERENCE)) == set()
