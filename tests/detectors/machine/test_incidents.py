"""Planted faults in generated machines, whose truth is known. The noise has deviation 0.5."""

import numpy as np
import pandas as pd
import pytest

from shiftwatch import InputError, ShiftwatchWarning, analyze
from shiftwatch.detectors.sequential.results import standing
from support.machines import as_table, machine

HISTORY, ROWS, START = 300, 800, 400


def stable(sensors=12, seed=0):
    return machine(np.random.default_rng(seed), sensors, ROWS)


def incidents(values, **options):
    return analyze(as_table(values), **{"targets": "all", "history": HISTORY} | options).incidents


@pytest.mark.parametrize("sensors", [8, 24])
def test_a_broken_sensor_is_one_incident_that_ends_and_leaves_its_neighbours_watching(sensors):
    values = stable(sensors)
    neighbour = int(np.argsort(-np.abs(np.corrcoef(values.T)[3]))[1])
    values[START:600, 3] += 8
    values[530:, neighbour] -= 4
    broken, second, end = found = incidents(values)
    assert (broken.targets, broken.change_row, broken.kind) == (("s3",), START + 1, "level")
    assert broken.size == pytest.approx(8, abs=0.5)
    assert broken.excess.low < 8 * 200 < broken.excess.high
    assert broken.row == broken.alarms[0].row <= START + 6
    assert (second.targets, second.change_row) == ((f"s{neighbour}",), 531)
    assert (end.undoes, end.targets, end.change_row) == (broken.row, ("s3",), 601)
    assert standing(found) == [second]


def test_those_who_lean_on_the_culprit_are_named_apart_from_it():
    values = stable(6)
    values[:, 5] = values[:, 3] + 0.4 * np.random.default_rng(1).standard_normal(ROWS)
    values[START:, 3] += 4
    (found,) = incidents(values)
    assert found.targets == ("s3",)
    assert "s5" in found.leaning


def test_twins_that_fail_together_are_not_taken_for_their_neighbour():
    values = stable()
    values[START:, 3] += 4
    values[:, 5] = values[:, 3] + 0.05 * np.random.default_rng(1).standard_normal(ROWS)
    assert incidents(values)[0].target in ("s3", "s5")


def test_a_shift_too_slight_for_any_one_sensor_is_found_in_all_together():
    values = stable(40)
    values[START:] += 0.2 * np.random.default_rng(1).choice([-1, 1], 40)
    found = incidents(values)[0]
    assert found.is_shared
    assert START < found.row < START + 100


def test_a_fault_that_keeps_the_relations_between_the_sensors_is_found():
    rng = np.random.default_rng(0)
    courses = rng.standard_normal((ROWS, 1)) + 4.0 * (np.arange(ROWS) >= START)[:, None]
    (found,) = incidents(machine(rng, 24, ROWS, courses=courses))
    assert found.is_shared
    assert len(found.targets) >= 20
    assert START < found.row < START + 20


def test_a_later_drift_is_not_lost_in_a_shared_incident_that_stands():
    values = machine(np.random.default_rng(0), 40, 1200)
    values[START:] += 0.2 * np.random.default_rng(1).choice([-1, 1], 40)
    values[900:, 5] += 0.01 * np.arange(300)
    shared, *_, drift = incidents(values)
    assert (shared.is_shared, drift.targets, drift.course) == (True, ("s5",), "drift")


def test_a_new_baseline_waits_until_a_dead_machine_runs_again():
    values = machine(np.random.default_rng(0), 4, 1200)
    values[START:750] = 0
    with pytest.warns(ShiftwatchWarning) as caught:
        result = analyze(as_table(values), targets="all", history=HISTORY, after_alarm="rebaseline")
    assert "No sensor varies" in str(caught[0].message)
    assert result.to_dict()["baselines"][1]["last_row"] > 750


def test_the_verdict_names_a_sensor_that_is_close_to_an_alarm():
    values = stable()
    values[START:, 7] += 0.7
    table = as_table(values)
    row = incidents(values)[0].row
    calm = analyze(table[: row - 1], targets="all", history=HISTORY)
    assert "of the way to an alarm, in s7" in repr(calm)


def test_a_stuck_sensor_is_told_with_its_value():
    values = stable()
    values[START:, 7] = 0.25
    (found,) = incidents(values)
    assert (found.targets, found.course, found.after) == (("s7",), "stuck", 0.25)


def test_a_fault_that_swings_through_normal_is_not_over():
    values = stable()
    values[START:, 2] += 5 * np.sin(np.arange(ROWS - START) / 12)
    (found,) = incidents(values)
    assert (found.targets, found.kind) == (("s2",), "scale")


def test_gaps_cost_the_other_sensors_no_row():
    values = stable()
    values[np.random.default_rng(1).random(values.shape) < 0.1] = np.nan
    values[350:, 0] = np.nan
    values[START:, 4] += 4
    with pytest.warns(ShiftwatchWarning, match="'s0' had given no reading"):
        result = analyze(as_table(values), targets="all", history=HISTORY)
    assert [found.targets for found in result.incidents] == [("s4",)]
    assert result.monitored == ROWS - HISTORY
    assert "s0 has stopped reporting" in repr(result)
    np.testing.assert_array_equal(result.to_frame().observed, values.ravel())


def test_several_readings_to_a_date_are_all_kept():
    table = as_table(stable(3))
    with pytest.warns(ShiftwatchWarning, match="all are kept"):
        result = analyze(table.set_axis(table.index.floor("D")), targets="all", history=HISTORY)
    assert result.monitored == ROWS - HISTORY


def test_a_feature_explains_a_move_that_would_otherwise_be_a_fault():
    load = np.random.default_rng(1).standard_normal(ROWS) + 6.0 * (np.arange(ROWS) >= START)
    table = as_table(stable(4) + 3 * load[:, None]).assign(load=load)
    assert analyze(table, targets="all", history=HISTORY, features=["load"]).incidents == []
    assert analyze(table, targets=["s0", "s1"], history=HISTORY).incidents == []
    assert START + 1 in analyze(table, targets="all", history=HISTORY).incidents[0].confidence_set


def test_a_yearly_closure_is_neither_learnt_from_nor_alarmed_at():
    days = pd.date_range("2021-03-01", periods=ROWS)
    is_closed = (days.month == 8) & (days.day <= 14)
    values = np.abs(stable(1)) + 0.5 * np.random.default_rng(1).standard_normal((ROWS, 6))
    table = pd.DataFrame(values - 8 * is_closed[:, None], days)
    result = analyze(table, targets="all", history=365)
    assert result.incidents == []
    assert result.to_dict()["baselines"][0]["closures"] == ["1 August to 14 August"]


def test_a_history_is_proposed_that_ends_before_the_fault():
    values = stable()
    values[START:, 4] += 4
    result = analyze(as_table(values), targets="all")
    assert 0.75 * START <= result.to_dict()["history"] <= START
    assert result.incidents[0].change_row == START + 1


def test_units_signs_and_the_order_of_columns_and_rows_do_not_matter():
    values = stable()
    values[START:550, 4] += 3
    table, factors = as_table(values), np.resize([1e-6, -1.0, 1e7], 12)
    plain = analyze(table, targets="all", history=HISTORY).incidents
    other = analyze(((table + 50) * factors).iloc[::-1, ::-1], targets="all", history=HISTORY)
    told = [[(a.time, a.change_time, a.targets) for a in each] for each in (plain, other.incidents)]
    assert told[0] == told[1]
    assert other.incidents[0].size == pytest.approx(plain[0].size * factors[4])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"target": "s1"}, "not both"),
        ({"targets": ["s1", "s99"]}, "no column 's99'"),
        ({"model": "lasso"}, "no use for model"),
        ({"family": "normal"}, "Only the look back uses 'family'"),
    ],
)
def test_what_a_machine_cannot_use_is_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        incidents(stable(3), **options)
