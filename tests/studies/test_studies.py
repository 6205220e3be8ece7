import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import QuantileRegressor

from shiftwatch import Monitor
from shiftwatch.studies import papers
from shiftwatch.studies.batches import Batch, run_batches
from shiftwatch.studies.design import CONJECTURED, READING, Printed
from shiftwatch.studies.estimates import Estimate
from shiftwatch.studies.papers.catalog import STUDIES, find_study
from shiftwatch.studies.papers.cusums import Model, PaperCusum
from shiftwatch.studies.papers.quantile_listings import tilted_fit
from shiftwatch.studies.papers.segment_methods import weibull_log_likelihood
from shiftwatch.studies.results import CellResult
from shiftwatch.studies.scenarios import Regression, Shift, sparse
from shiftwatch.studies.trial import Replicate, Trial
from support.cli import cli
from support.regressions import regression
from support.shared import ROOT, shared_path
from support.sweeps import cell


def study(name, runs):
    return cli("sweep", "--study", name, "--runs", runs, "--direct", "--json").json


def test_every_study_is_listed_and_has_a_verdict_in_the_manual():
    listed = cli("sweep", "--list", "--json").json["studies"]
    assert [one["name"] for one in listed] == [*STUDIES]
    manual = (ROOT / "docs/studies.md").read_text()
    judged = [
        f"{paper}-table-{number}"
        for paper, verdicts in re.findall(r"^\| `([a-z0-9-]+)` \|(.*)", manual, re.MULTILINE)
        for number in re.findall(r"[\d.]+", verdicts)
    ]
    assert sorted([*judged, "geng-figure-1"]) == sorted(STUDIES)


def test_the_dissertations_second_chapter_is_the_article():
    assert find_study("ratnasingam-2020-table-2.3") is STUDIES["ratnasingam-ning-2021-table-3"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_replicate_of_each_study_runs(name):
    trials = STUDIES[name].design().trials
    smallest = min((trial.source for trial in trials), key=lambda s: s.history * s.width)
    batch = Batch(tuple(trial for trial in trials if trial.source == smallest), 0, range(1))
    (computed,) = run_batches([batch], 60)
    assert computed.failures == {}
    assert set(computed.outcomes[:, 0, 0]) <= {0, 1}


@pytest.mark.parametrize(
    ("paper", "scan"),
    [
        ("ratnasingam-ning-2021", "ratnasingam-ning-2021"),
        ("ratnasingam-2020", "ratnasingam-2020-dissertation"),
        ("gu-ratnasingam-2023", "gu-ratnasingam-2023"),
        ("ciuperca-2015", "ciuperca-2015"),
    ],
)
def test_each_stored_row_is_a_row_of_the_paper(paper, scan):
    def numbers(text):
        return " ".join(f"{float(found):g}" for found in re.findall(r"\d+\.?\d*", text))

    printed = numbers(shared_path(f"papers/{scan}.txt").read_text().replace(",", ""))
    with open(f"{papers.__path__[0]}/{paper}.json", encoding="utf-8") as file:
        rows = [row for table in json.load(file)["tables"].values() for row in table]
    assert [row for row in rows if numbers(row) not in printed] == []


def test_the_table_of_critical_values_reproduces():
    document = study("ratnasingam-ning-2021-table-1", 3000)
    assert document["verdict"] == "The printed table reproduces"
    exact = cell(document, "critical_value", gamma=0, alpha=0.05)
    assert exact["published"] == pytest.approx(2.4867, abs=1e-4)
    assert exact["estimate"] == pytest.approx(2.4932, abs=3.5 * exact["se"])


@pytest.mark.slow
def test_the_table_of_false_alarms_reproduces():
    document = study("ratnasingam-ning-2021-table-3", 300)
    cells = document["cells"]
    assert len(cells) == 90
    assert document["verdict"] == "The printed table reproduces"
    ours, printed = (sum(one[key] for one in cells) / 90 for key in ("estimate", "published"))
    assert ours == pytest.approx(printed, abs=0.018)  # three errors of a rate from 900 runs


@pytest.mark.thorough
def test_printed_stopping_times_need_the_slip_in_the_listing():
    document = study("ratnasingam-ning-2021-table-6", 100)
    assert document["verdict"] == "The printed table reproduces, as run"
    place = {"history": 100, "gamma": 0, "after": 25}
    slipped = cell(document, "stop_median", reading="as run", **place)
    faithful = cell(document, "stop_median", reading="as described", **place)
    assert (slipped["published"], slipped["agrees"]) == (44, True)
    assert faithful["estimate"] > 44 + 3 * slipped["se"]


@pytest.mark.thorough
def test_ranking_the_features_gives_the_printed_false_alarms_with_100_features():
    cells = STUDIES["gu-ratnasingam-2023-table-5"].design().cells
    place = {READING: CONJECTURED, "history": 200, "ratio": 8, "gamma": 0.0}
    (one,) = (one for one in cells if place.items() <= one.settings.items())
    replicates = (Replicate(one.trial.source, one.trial.length, str(k)) for k in range(60))
    alarms = sum(one.trial.method.observe(rows, one.trial).found for rows in replicates)
    assert alarms <= stats.binom.ppf(0.99, 60, one.printed.value)


def test_the_report_sets_s_n_against_its_limit():
    page = Path(study("ratnasingam-2020-table-5.1", 4)["report"]).read_text()
    assert "Q-Q plots of S_n" in page
    assert page.count("pass the 5% cut-off</") == 6  # three lengths in two readings


def test_the_listings_fits_agree_with_other_solvers():
    X, y = regression(60, 6)
    free, median = np.zeros(6), QuantileRegressor(alpha=0, fit_intercept=False)
    assert tilted_fit(X, y, 0.5, free, free) == pytest.approx(median.fit(X, y).coef_, abs=1e-6)
    shrunk = median.set_params(quantile=0.7, alpha=3 / 60).fit(X, y).coef_
    assert tilted_fit(X, y, 0.7, free + 3, free + 3) == pytest.approx(shrunk, abs=1e-6)
    sizes = np.abs(y)
    law = stats.weibull_min(*stats.weibull_min.fit(sizes, floc=0))
    assert weibull_log_likelihood(sizes) == pytest.approx(law.logpdf(sizes).sum(), abs=1e-4)


@pytest.mark.thorough
def test_a_conjecture_is_never_called_a_reproduction():
    document = study("ciuperca-2015-table-5", 12)
    agreeing = [one["agrees"] for one in document["cells"] if one[READING] == CONJECTURED]
    assert sum(agreeing) >= 0.9 * len(agreeing)
    assert not document["verdict"].startswith("The printed table reproduces")
    assert document["verdict"].endswith("a conjecture explains the difference")


def test_the_parallel_sums_delay_lies_between_its_bounds():
    cells = study("geng-figure-1", 60)["cells"]
    middle = [one for one in cells if 28 <= one["threshold"] <= 36]
    assert len(middle) == 6
    assert all(one["lower_bound"] < one["estimate"] < one["upper_bound"] for one in middle)


@pytest.mark.parametrize(("ours", "agrees"), [(0.07, True), (0.09, False), (0.02, False)])
def test_agreement_allows_three_errors_of_the_difference(ours, agrees):
    result = CellResult({}, "power", Estimate(ours, 0, 1000), 1000, 0, Printed(0.05, 0, 1000), {})
    assert result.agrees is agrees


@pytest.mark.filterwarnings("ignore::shiftwatch.detectors.errors.ShiftwatchWarning")
@pytest.mark.parametrize(
    ("model", "detector", "gamma", "settings"),
    [
        ("scad", "cusum", 0.45, {}),
        ("rpvs-features", "cusum", 0, {}),
        ("adaptive-lasso", "cusum", 0.25, {"power": 0.2, "refit": True}),
        ("quantile-scad", "score-cusum", 0.25, {"tau": 0.7}),
    ],
)
def test_the_studies_cusum_is_the_published_monitor(model, detector, gamma, settings):
    source, method = Regression(60, 5, sparse(2, 0, -1)), Model(model, tuple(settings.items()))
    trial = Trial(source, Shift(10, "level", 1.5), 200, PaperCusum(method, gamma))
    options = {"calibration": "published", "gamma": gamma, "horizon": 200, **settings}
    for seed in "abcde":
        replicate = Replicate(source, trial.length, seed)
        rows = replicate.rows_with(trial.change)
        monitor = Monitor(model, detector, **options).fit(rows.X[:60], rows.y[:60])
        alarm = monitor.update(rows.X[60:], rows.y[60:])
        assert trial.method.observe(replicate, trial).stop == alarm.row - 60
