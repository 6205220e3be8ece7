"""`analyze`, `segment` and `demo`, run directly."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shiftwatch
from support.cli import cli
from support.plant import COLUMNS, OPTIONS, readings, saved
from support.shared import shared_path

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.ShiftwatchWarning")


def analyze(*arguments):
    return cli("analyze", *arguments, "--json", "--direct").json


def test_a_change_is_found_dated_and_reported(plant):
    found = analyze(plant, *OPTIONS)
    (alarm,), (change,) = found["alarms"], found["changes"]
    assert (found["rows"], found["selected"]) == (300, ["load"])
    assert 201 <= alarm["row"] <= 230
    assert 201 in alarm["confidence_set"]
    assert (change["row"], change["time"]) == (201, "2024-07-19")
    assert alarm["change_time"] in Path(found["report"]).read_text()


def test_the_summary_goes_to_standard_output_and_remarks_do_not(tmp_path):
    table = readings()
    table.loc[10, "kwh"] = np.nan
    done = cli("analyze", saved(table, tmp_path / "gap.csv"), *OPTIONS, "--direct")
    assert done.code == 0
    assert done.out.startswith("kwh changed around 2024-07-")
    assert all(label in done.out for label in ("What:", "When:", "What to do:", "Report:"))
    assert "Warning: Dropped 1 row" in done.err
    assert "Dropped" not in done.out


def test_each_change_gets_one_alarm(tmp_path):
    path = saved(readings(700, changes=(201, 451)), tmp_path / "twice.csv")
    first, second = analyze(path, *OPTIONS)["alarms"]
    assert 201 <= first["row"] <= 230
    assert 451 <= second["row"] <= 480


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": "ols", "detector": "cusum", "gamma": 0.45, "horizon": float("inf")},
        {"model": "scad", "detector": "cusum", "alpha": 0.01, "horizon": 200, "seed": 3},
        {"direction": "up", "min_size": 1.5, "season": "weekday", "curve": "load"},
    ],
    ids=str,
)
def test_flags_do_what_the_python_options_do(plant, options):
    table = pd.read_csv(plant, index_col="date", parse_dates=True)
    X, y = table[["load", "wind"]], table["kwh"]
    monitor = shiftwatch.Monitor(**options).fit(X[:100], y[:100])
    alarm = monitor.update(X[100:], y[100:])
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    found = analyze(plant, *OPTIONS, *flags)
    assert found["selected"] == monitor.selected_
    assert found["alarms"][0]["row"] == alarm.row
    waited = analyze(plant, *OPTIONS, *flags, "--after-alarm=wait")
    assert [one["message"] for one in waited["alarms"]] == [str(alarm)]
    same = shiftwatch.analyze(plant, "kwh", 100, time="date", **options).to_dict()
    assert same == {key: found[key] for key in same}


def test_parquet_standard_input_and_a_date_as_history_agree_with_csv(plant, monkeypatch):
    expected = analyze(plant, *OPTIONS)["alarms"]
    readings().to_parquet(plant.with_suffix(".parquet"))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(plant.read_bytes())))
    assert expected
    assert analyze(plant.with_suffix(".parquet"), *OPTIONS)["alarms"] == expected
    assert analyze("-", *OPTIONS)["alarms"] == expected
    assert analyze(plant, *COLUMNS, "--history", "2024-04-09")["alarms"] == expected


def test_history_auto_stops_before_the_change(plant):
    found = analyze(plant, *COLUMNS, "--history", "auto")
    assert 150 <= found["history"] <= 200
    assert found["alarms"][0]["row"] >= 201
    assert any(f"first {found['history']} rows" in note for note in found["notes"])


def test_season_and_curve_terms_reach_the_baseline_and_the_look_back(tmp_path):
    table = readings(changes=())
    table["kwh"] += 6 * (table["date"].dt.day_of_week == 6) + 2 * table["load"] ** 2
    path = saved(table, tmp_path / "bent.csv")
    plain = analyze(path, *OPTIONS, "--shape", "linear")
    asked = analyze(path, *OPTIONS, "--shape", "linear", "--season", "weekday", "--curve", "load")
    for shaped in (asked, analyze(path, *OPTIONS)):
        assert plain["baselines"][0]["sigma"] > 2 > 1.5 > shaped["baselines"][0]["sigma"]
        assert shaped["segments"][0]["parameters"]["sd"] < 1.6
        assert {"load", "the day of the week"} <= {one["name"] for one in shaped["variables"]}


def test_the_look_back_tells_a_flatter_schedule_as_a_share_of_the_baselines(tmp_path):
    table = readings(changes=())
    is_late = table.index >= len(table) * 3 // 4
    table["kwh"] += (20 - 10 * is_late) * (table["date"].dt.day_of_week < 5)
    (change,) = analyze(saved(table, tmp_path / "flatter.csv"), *OPTIONS)["changes"]
    shares = re.search(r"schedules fell from (.+)% to (.+)% of the", change["description"])
    assert [float(share) for share in shares.groups()] == pytest.approx([100, 50], abs=5)


def test_fail_on_alarm_sets_the_exit_code(plant, tmp_path):
    calm = saved(readings(changes=()), tmp_path / "calm.csv")
    codes = [cli("analyze", f, *OPTIONS, "--fail-on-alarm", "--direct").code for f in (plant, calm)]
    assert codes == [3, 0]


def test_segment_gives_what_python_gives(plant):
    table = pd.read_csv(plant, index_col="date", parse_dates=True)
    result = shiftwatch.segment(table["kwh"], table[["load", "wind"]], level=0.8)
    found = cli("segment", plant, *COLUMNS, "--level", 0.8, "--json", "--direct").json
    assert [change["message"] for change in found["changes"]] == list(map(str, result.changes))
    assert (found["rows"], found["changes"][0]["row"], found["warnings"]) == (300, 201, [])
    assert Path(found["report"]).is_file()


def test_the_demo_says_it_is_generated_and_finds_its_change(tmp_path):
    assert "generated" in cli("demo", "--save", tmp_path / "bakery.csv", "--direct").out
    found = cli("demo", "--json", "--direct").json
    (alarm,) = found["alarms"]
    assert abs(alarm["change_row"] - found["planted"]["row"]) <= 5
    assert found["selected"] == ["tonnes", "temperature"]
    assert "generated" in Path(found["report"]).read_text()
    assert analyze(tmp_path / "bakery.csv", *COLUMNS, "--history", 365)["alarms"] == [alarm]


def test_the_demo_overwrites_no_file(plant):
    content = plant.read_bytes()
    assert cli("demo", "--save", plant, "--direct").code == 2
    assert plant.read_bytes() == content


def test_the_first_alarm_on_the_building_comes_during_its_retrofit():
    found = analyze(shared_path("data/building_energy.csv"), *COLUMNS, "--history", 365)
    assert 366 <= found["alarms"][0]["row"] <= 730


@pytest.mark.parametrize(
    ("name", "target", "history", "rows"),
    [
        ("bike_daily", "cnt", 365, 731),
        ("seatbelt", "y", 36, 180),
        ("hiv_nelfinavir", "y", 300, 842),
        ("eye_full", "y", 50, 120),
    ],
)
@pytest.mark.thorough
def test_real_files_run_and_their_reports_are_small(name, target, history, rows):
    found = analyze(shared_path(f"data/{name}.csv"), "--target", target, "--history", history)
    assert (found["rows"], found["history"]) == (rows, history)
    assert found["monitored"] > 0
    assert Path(found["report"]).stat().st_size < 3e6
