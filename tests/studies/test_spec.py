import re

import pytest

from shiftwatch.studies.grid import design_of
from support.cli import cli
from support.shared import ROOT
from support.sweeps import QUICK, write_spec

FAULTS = [
    ({"scenarios": None}, "scenarios"),
    ({"run": 5}, "runs"),
    ({"runs": 0}, "runs"),
    ({"scenarios": {"histroy": 50}}, "history"),
    ({"scenarios": {"history": [100, 2]}}, "history"),
    ({"scenarios": {"history": []}}, "no value"),
    ({"scenarios": {"history": {"from": 1}}}, "history"),
    ({"scenarios": {"m": 50, "history": 60}}, "twice"),
    ({"scenarios": {"errors": "gauss"}}, "normal"),
    ({"scenarios": {"errors": "t(-1)"}}, "above 0"),
    ({"scenarios": {"errors": ["skew-normal(0", 1, "4)"]}}, "in quotes"),
    ({"scenarios": {"after": 500, "horizon": 100}}, "beyond the horizon"),
    ({"scenarios": {"features": 2, "active": 3}}, "exceeds"),
    ({"scenarios": {"features": 0, "change": "coefficient"}}, "cannot change"),
    ({"scenarios": {"change": "scale", "size": -1}}, "above -1"),
    ({"scenarios": {"history": 10**6, "features": 1000}}, "One replicate"),
    ({"scenarios": {"size": [*range(200)], "after": [*range(200)]}}, "limit"),
    ({"scenarios": [{"history": 50}, {"size": "big"}]}, "entry 2"),
    ({"methods": {"model": "scda"}}, "scad"),
    ({"methods": {**QUICK, "gamma": [0.25, 0.5]}}, "gamma"),
    ({"methods": {"model": "quantile", "detector": "cusum"}}, "score-cusum"),
    ({"methods": {"detector": "parallel-sum", "open_ended": True}}, "endless"),
    ({"methods": {"horizon": 100}}, "under scenarios"),
    ({"methods": {"family": "gamma"}}, "weibull"),
    ({"measures": ["powr"]}, "power"),
    ({"scenarios": {"change": "none"}, "measures": ["power"]}, "None of the measures"),
]


@pytest.mark.parametrize(("parts", "remedy"), FAULTS)
def test_a_faulty_spec_is_refused_before_anything_starts(tmp_path, workspace, parts, remedy):
    outcome = cli("sweep", write_spec(tmp_path, **parts))
    assert outcome.code == 2
    assert "spec.yaml" in outcome.err
    assert remedy in outcome.err
    assert not workspace.root.exists()


@pytest.mark.parametrize("text", ["", "- 1", "scenarios: {history: [1, 2", "a: !!python/name:id"])
def test_so_is_a_file_that_is_no_spec(tmp_path, text):
    (tmp_path / "odd.yaml").write_text(text)
    outcome = cli("sweep", tmp_path / "odd.yaml")
    assert (outcome.code, "odd.yaml" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ([], "--study"),
        (["a.yaml", "--study", "geng-figure-1"], "either"),
        (["absent.yaml"], "absent.yaml"),
        (["--study", "geng-figure1"], "geng-figure-1"),
        (["--study", "geng-figure-1", "--runs", "0"], "runs"),
    ],
)
def test_so_are_faulty_arguments(arguments, remedy):
    outcome = cli("sweep", *arguments)
    assert (outcome.code, remedy in outcome.err) == (2, True)


def test_lists_are_axes_and_a_stable_scenario_comes_once():
    scenarios = {"m": [50, 80], "p": 4, "change": ["none", "level", "scale"], "size": [1, 2]}
    methods = [{}, {**QUICK, "gamma": [0, 0.25]}]
    design = design_of({"scenarios": scenarios, "methods": methods}, "grid.yaml")
    assert len(design.trials) == 2 * (1 + 2 * 2) * 3
    assert {(t.source.history, t.source.features, t.rows) for t in design.trials} == {
        (50, 4, 200),
        (80, 4, 320),
    }


def test_the_manuals_specs_are_valid(tmp_path):
    specs = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/sweeps.md").read_text(), re.DOTALL)
    assert specs
    for text in specs:
        (tmp_path / "shown.yaml").write_text(text)
        assert cli("sweep", tmp_path / "shown.yaml", "--runs", 1, "--dry-run").code == 0
