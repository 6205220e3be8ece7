import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from shiftwatch import Monitor
from shiftwatch.detectors.models import OLS
from shiftwatch.flows import simulation
from shiftwatch.studies import backlog
from shiftwatch.studies.grid import design_of
from shiftwatch.studies.trial import Replicate
from support.cli import cli
from support.sweeps import QUICK, cell, swept, write_spec


def test_the_false_alarm_rate_of_a_known_limit(tmp_path):
    """With a long history and gamma 0 the CUSUM's asymptotic rate is all but exact."""
    scenarios = {"history": 1000, "features": 0, "horizon": 1000, "change": "none"}
    methods = {**QUICK, "gamma": 0, "alpha": 0.3}
    rate = cell(
        swept(tmp_path, runs=1000, scenarios=scenarios, methods=methods), "false_alarm_rate"
    )
    assert rate["se"] == pytest.approx(math.sqrt(0.3 * 0.7 / 1000), rel=0.1)
    assert rate["estimate"] == pytest.approx(0.3, abs=3.5 * rate["se"])


@pytest.mark.parametrize("method", [{}, QUICK], ids=["auto", "cusum"])
def test_a_replicate_gives_what_a_monitor_gives(method):
    scenarios = {"history": 60, "features": 3, "change": "level", "size": 2, "after": 20}
    (trial,) = design_of({"scenarios": scenarios, "methods": method}, "one.yaml").trials
    for seed in "abc":
        replicate = Replicate(trial.source, trial.length, seed)
        outcome, rows = trial.method.observe(replicate, trial), replicate.rows_with(trial.change)
        monitor = Monitor(**method).fit(rows.X[:60], rows.y[:60])
        alarm = monitor.update(rows.X[60:], rows.y[60:])
        assert outcome.stop == alarm.row - 60
        if alarm.row > 80:
            assert outcome.miss == alarm.change_row - 81
            assert outcome.set_size == len(alarm.confidence_set)


def test_files_hold_the_same_tidy_cells(tmp_path):
    scenarios = {"history": 40, "features": 2, "size": [1, 3], "after": 10}
    methods = {**QUICK, "gamma": [0, 0.25]}
    document = swept(
        tmp_path, runs=8, name="<b>", scenarios=scenarios, methods=methods, measures=None
    )
    parquet, csv = pd.read_parquet(document["parquet"]), pd.read_csv(document["csv"])
    assert len(parquet) == len(csv) == len(document["cells"])
    assert {"history", "gamma", "size", "measure", "estimate", "se", "failed"} < {*csv.columns}
    assert {"false_alarm_rate", "power", "run_length", "stop_median", "median_delay"} < {
        *csv.measure
    }
    assert {"location_error", "coverage", "set_size"} < {*csv.measure}
    np.testing.assert_allclose(csv.estimate, parquet.estimate)
    page = Path(document["report"]).read_text()
    assert "<h2>Power</h2>" in page
    assert "<h2>Stopping times</h2>" in page
    assert "&lt;b&gt;" in page


def test_segmentation_is_swept_too(tmp_path):
    scenarios = {"history": 30, "horizon": 30, "features": 0, "change": "level", "size": 8}
    document = swept(
        tmp_path, runs=4, scenarios=scenarios, methods={"family": "normal"}, measures=None
    )
    found = {one["measure"]: one["estimate"] for one in document["cells"]}
    assert (found["power"], found["location_error"], found["coverage"]) == (1, 0, 1)


def test_one_fit_serves_every_gamma_alpha_horizon_and_change(tmp_path, monkeypatch):
    fits, fit = [], OLS.fit
    monkeypatch.setattr(OLS, "fit", lambda *given: fits.append(1) or fit(*given))
    scenarios = {"history": 40, "features": 2, "horizon": [50, 100], "size": [1, 2]}
    swept(
        tmp_path,
        runs=5,
        scenarios=scenarios,
        methods=QUICK | {"gamma": [0, 0.4], "alpha": [0.01, 0.1]},
    )
    assert len(fits) == 5


def test_more_runs_and_a_wider_grid_compute_only_what_is_new(tmp_path, monkeypatch):
    wider = {"history": [40, 50], "features": 2, "horizon": [160, 300]}
    assert swept(tmp_path, runs=10)["effort"]["computed"] == 2 * 10
    assert swept(tmp_path, runs=25)["effort"]["computed"] == 2 * 15
    pieced = swept(tmp_path, runs=25, scenarios=wider)
    assert (pieced["effort"]["computed"], pieced["effort"]["reused"]) == (6 * 25, 2 * 25)
    assert swept(tmp_path, runs=7, scenarios=wider)["effort"]["computed"] == 0

    monkeypatch.setenv("SHIFTWATCH_HOME", str(tmp_path / "fresh"))
    monkeypatch.setattr(backlog, "UNTIMED_REPLICATES", 3)
    monkeypatch.setattr(simulation, "LONGEST_SECONDS", 0.0)  # every task hands back its rest
    assert swept(tmp_path, runs=25, scenarios=wider)["cells"] == pieced["cells"]


def test_another_seed_gives_other_replicates(tmp_path):
    first, second = swept(tmp_path), swept(tmp_path, "--seed", 1)
    assert second["effort"]["reused"] == 0
    assert cell(first, "mean_delay")["estimate"] != cell(second, "mean_delay")["estimate"]


def test_failed_replicates_are_counted_and_shown(tmp_path, monkeypatch):
    fit, failures = OLS.fit, []

    def fragile(model, X, y):
        if y[0] > 0:
            failures.append(y[0])
            raise ArithmeticError("a singular matrix")
        return fit(model, X, y)

    monkeypatch.setattr(OLS, "fit", fragile)
    for _ in ("computed", "read back"):
        document = swept(tmp_path)
        rate, failed = cell(document, "false_alarm_rate", change="none"), len(set(failures))
        assert 0 < failed < 20
        assert (rate["runs"], rate["failed"], rate["based_on"]) == (20, failed, 20 - failed)
        assert "a singular matrix" in document["warnings"][0]
        assert f"{failed} of 20" in Path(document["report"]).read_text()


def test_a_sweep_in_which_all_fail_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(OLS, "fit", lambda *given: 1 / 0)
    document = swept(tmp_path, measures=None)
    assert document["verdict"] == "Every replicate failed"
    assert {one["estimate"] for one in document["cells"]} == {None}


def test_a_failure_of_the_machine_is_not_kept_as_the_methods(tmp_path, monkeypatch):
    def starved(*given):
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(OLS, "fit", starved)
        assert cli("sweep", write_spec(tmp_path), "--direct").code != 0
    assert {one["failed"] for one in swept(tmp_path)["cells"]} == {0}


def test_a_large_sweep_prints_its_cost_before_it_starts(tmp_path, monkeypatch):
    def stop(*given):
        raise OSError("stopped by the test")

    monkeypatch.setattr(simulation, "_work", stop)
    outcome = cli("sweep", write_spec(tmp_path, runs=10_000_000), "--direct")
    assert outcome.err.index("Estimated cost: about") < outcome.err.index("stopped by the test")


def test_a_dry_run_keeps_nothing(tmp_path):
    assert swept(tmp_path, "--dry-run")["effort"]["seconds"] > 0
    assert swept(tmp_path)["effort"]["reused"] == 0


def test_a_rate_that_is_too_high_is_the_headline(tmp_path):
    scenarios = {"history": 60, "features": 0, "change": "none", "autocorrelation": [0, 0.8]}
    document = swept(tmp_path, runs=100, scenarios=scenarios)
    assert document["verdict"] == "False alarms exceed alpha in 1 of 2 stable cases"


def test_a_high_rate_from_few_runs_is_not_called_safe(tmp_path):
    scenarios = {"history": 60, "features": 0, "change": "none", "autocorrelation": 0.99}
    document = swept(tmp_path, runs=1, scenarios=scenarios, methods=QUICK | {"alpha": 0.3})
    assert cell(document, "false_alarm_rate")["estimate"] == 1
    assert "too few runs" in document["verdict"]


def test_damaged_replicates_name_the_file_to_delete(tmp_path, workspace):
    swept(tmp_path)
    (store,) = (workspace.root / "replicates").glob("*.sqlite")
    store.write_bytes(b"not a database" * 100)
    outcome = cli("sweep", write_spec(tmp_path), "--direct")
    assert (outcome.code, f"{store} is damaged" in outcome.err) == (2, True)
