"""Series whose changes are known from the literature."""

import numpy as np
import pandas as pd
import pytest

from shiftwatch import segment
from support.segments import rows_of
from support.shared import reference, shared_table

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.detectors.errors.ShiftwatchWarning")


@pytest.mark.parametrize("family", ["auto", "normal", "skew-normal", "weibull"])
def test_the_nile_changes_once_in_1899(family):
    flow = shared_table("nile.csv")["y"].set_axis(pd.date_range("1871", periods=100, freq="YS"))
    (change,) = segment(flow, family=family).changes
    assert (change.row, change.time.year) == (29, 1899)


def test_the_niles_means_match_strucchange():
    expected = reference("strucchange_breakpoints.json")["cases"]["nile"]["segment_coefficients"]
    (change,) = segment(shared_table("nile.csv")["y"]).changes
    assert [change.before["mean"], change.after["mean"]] == pytest.approx(np.ravel(expected))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", ["auto", "normal"])
def test_the_real_interest_rate_changes_twice(family, seed):
    result = segment(shared_table("real_int.csv")["y"], family=family, seed=seed)
    assert rows_of(result) == pytest.approx([48, 80], abs=1)


@pytest.mark.parametrize("family", ["auto", "normal", "skew-normal", "weibull"])
def test_fort_collins_holds_no_change(family):
    assert not segment(shared_table("fort_collins.csv")["prec"], family=family).changes


def test_the_published_rule_finds_one_there():
    rain = shared_table("fort_collins.csv")["prec"]
    result = segment(rain, family="weibull", calibration="published")
    expected = reference("weibull_fort_collins.json")["scan_shape_at_least_1"]["summary"][0]
    assert result.p_value == pytest.approx(expected["p_chisq3"], rel=1e-3)
    assert expected["k_hat"] + 1 in rows_of(result)


def test_german_money_demand_changes_at_the_monetary_union():
    table = shared_table("german_m1.csv").select_dtypes("number")
    assert rows_of(segment(table.pop("y"), table)) == pytest.approx([119], abs=1)


def test_the_seasons_of_a_building_are_no_changes_and_its_retrofit_is_pointed_out():
    table = shared_table("building_energy.csv")
    table = table.set_index(pd.to_datetime(table["date"]))
    result = segment(table["kwh"], table[["temp_f", "weekend"]])
    assert len(result.changes) <= 3
    assert any(380 <= found.row <= 400 for found in (*result.changes, *result.candidates))


def test_a_runners_intervals():
    result = segment(shared_table("field/run_log.csv")["Pace"])
    marks = np.array([60, 96, 114, 174, 204, 240, 258, 317])  # its annotators'
    away = np.abs(np.subtract.outer([change.position for change in result.changes], marks))
    assert (away.min(axis=0) <= 5).sum() >= 7
    assert (away.min(axis=1) <= 5).all()


def test_a_solar_plants_shift_is_found_and_its_seasons_are_not():
    table = shared_table("field/pv_shift.csv")
    changes = segment(table["value"].set_axis(pd.to_datetime(table["timestamp"]))).changes
    assert pd.Timestamp("2015-10-28") in [change.time for change in changes]
    assert len(changes) <= 2


def test_one_outlier_among_many_probes_is_no_change():
    table = shared_table("eye_500.csv")
    result = segment(table.pop("y"), table)
    assert result.family == "regression"
    assert not result.changes
