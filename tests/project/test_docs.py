"""The docs' examples run, their links work, and the reference is complete."""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from shiftwatch import Monitor
from shiftwatch.detectors.registry import DETECTORS
from support.cli import cli
from support.plant import COLUMNS, OPTIONS
from support.shared import ROOT

REFERENCE = (ROOT / "docs" / "reference.md").read_text()
INPUT = (ROOT / "docs" / "input.md").read_text()
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_examples(page, names=None):
    """Runs the bash and python blocks in order. Returns the commands' outputs and the variables."""
    names, outputs = {} if names is None else names, []
    for language, code in re.findall(r"```(bash|python)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "python":
            exec(code, names)
            continue
        for line in code.splitlines():
            done = cli(*shlex.split(line)[1:])
            assert done.code == 0, done.err
            outputs.append(done.out)
    return outputs, names


@pytest.mark.parametrize(
    ("guide", "finding", "count"),
    [
        ("energy", "kwh changed around 2024-06-", 4),
        ("sensors", "bearing changed around 2024-04-07", 3),
        ("drivers", "potency changed around row (29|30)", 3),
    ],
)
def test_a_guide_runs_and_finds_what_it_planted(guide, finding, count, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs, names = run_examples(ROOT / "docs" / f"{guide}.md")
    assert len(re.findall(f"^{finding}", "".join(outputs), re.M)) == count
    if guide == "drivers":
        assert names["monitor"].selected_ == ["marker_7", "marker_42", "marker_199"]
        assert names["alarm"].variables[0] == "marker_42" and 301 in names["change"].confidence_set
        assert (tmp_path / "monitor.png").is_file()


@pytest.mark.parametrize("command", ["analyze", "segment", "demo"])
def test_the_reference_names_every_flag(command):
    flags = set(re.findall(r"--[a-z][a-z-]+", cli(command, "--help").out))
    assert flags - set(re.findall(r"--[a-z][a-z-]+", REFERENCE + INPUT)) == set()


def test_the_reference_names_every_json_key(plant):
    analysis = cli("analyze", plant, *OPTIONS, "--json", "--direct").json
    look_back = cli("segment", plant, *COLUMNS, "--json", "--direct").json
    parts = [analysis[name][0] for name in ("alarms", "changes", "segments", "baselines")]
    keys = {key for document in (analysis, look_back, *parts) for key in document}
    assert keys - set(re.findall(r"`(\w+)`", REFERENCE)) == set()


def test_the_readme_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs, names = run_examples(ROOT / "README.md")
    assert all("2024-06-" in output for output in outputs)
    assert names["alarm"].time.strftime("%Y-%m") == "2024-06"


def test_the_example_of_a_new_detector_works(monkeypatch):
    module = ModuleType("shiftwatch.detectors.sequential.shewhart")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(DETECTORS, "shewhart", "sequential.shewhart:Shewhart")
    run_examples(ROOT / "docs" / "architecture.md", vars(module))
    y = np.random.default_rng(0).standard_normal(300) + 9 * (np.arange(300) >= 200)
    monitor = Monitor.from_bytes(Monitor(detector="shewhart").fit(y[:100]).to_bytes())
    alarm = monitor.update(None, y[100:])
    assert (alarm.row, alarm.change_row) == (201, 201)


@pytest.mark.thorough
def test_the_example_of_a_users_own_flow_runs_on_dask(tmp_path, monkeypatch, prefect_url):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PREFECT_API_URL", prefect_url)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    page = (ROOT / "docs" / "architecture.md").read_text()
    (script,) = re.findall(r"```py\n(.*?)```", page, re.DOTALL)
    Path("check.py").write_text(script)
    assert cli("demo", "--save", "bakery.csv", "--direct").code == 0
    same = ("bakery.csv", *COLUMNS, "--history=365", "--alpha=0.01", "--json", "--direct")
    (alarm,) = cli("analyze", *same).json["alarms"]

    done = subprocess.run([sys.executable, "check.py"], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    message, report = done.stdout.splitlines()
    assert message == alarm["message"]
    assert alarm["change_time"] in Path(report).read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]
    assert (
        page.name == "README.md" or f"({page.relative_to(ROOT).as_posix()})" in PAGES[0].read_text()
    )
