"""`shiftwatch.analyze` is the command, in Python."""

import subprocess
import sys
from datetime import date

import numpy as np
import pytest

from shiftwatch import InputError, ShiftwatchWarning, analyze
from support.cli import cli
from support.plant import OPTIONS, readings


@pytest.fixture(scope="module")
def result():
    return analyze(readings().set_index("date"), target="kwh", history=100)


def test_a_frame_gives_what_the_command_gives_for_its_file(result, plant):
    printed = cli("analyze", plant, *OPTIONS, "--json", "--direct").json
    own = result.to_dict()
    for key in ("verdict", "alarms", "changes", "baselines", "monitored", "how_sure", "warnings"):
        assert own[key] == printed[key]
    assert (result.monitored, [change.row for change in result.changes]) == (200, [201])


def test_a_path_a_column_of_times_and_a_date_as_history_agree(result, plant):
    assert analyze(plant, "kwh", 100, time="date", look_back=False).alarms == result.alarms
    dated = analyze(readings(), "kwh", date(2024, 4, 9), time="date", look_back=False)
    assert (dated.alarms, dated.changes) == (result.alarms, [])


def test_the_readers_safeguards_apply_and_the_frame_is_left_as_it_was():
    table = readings().set_index("date").astype({"kwh": object})
    table.iloc[[20, 150], 0] = "n/a"
    table = table.iloc[::-1]
    before = table.copy()
    with pytest.warns(ShiftwatchWarning, match="Dropped 2 rows"):
        result = analyze(table, "kwh", 100, look_back=False)
    assert table.equals(before)
    assert len(result.to_frame()) == 298
    assert result.alarms[0].change_time == readings()["date"][200]


def test_a_series_needs_no_more_than_its_history():
    y = readings().set_index("date").eval("kwh - 3 * load")
    assert analyze(y, history=100, look_back=False).alarms[0].change_row == 201


def test_it_shows_itself_as_a_table_a_plot_a_page_and_in_a_notebook(result, tmp_path):
    frame, (alarm,) = result.to_frame(), result.alarms
    assert frame.row[frame.alarm].tolist() == [alarm.row]
    np.testing.assert_array_equal(frame.observed, readings()["kwh"])
    assert frame.excess.iloc[-1] == pytest.approx(alarm.excess.total)
    assert len(result.plot().axes) == 3
    assert alarm.what() in result.report(tmp_path / "page.html").read_text()
    assert alarm.what() in repr(result)
    assert "image/png" in result._repr_html_()


def test_users_text_stays_text_in_a_notebook():
    table = readings().set_index("date").rename(columns={"kwh": "<b>x"})
    view = analyze(table, "<b>x", 100, look_back=False)._repr_html_()
    assert "<b>x" not in view
    assert "&lt;b&gt;x" in view


def test_it_loads_no_orchestrator_and_writes_nothing(plant, workspace):
    code = (
        "import sys, shiftwatch;"
        "assert shiftwatch.analyze('plant.csv', 'kwh', 100, time='date').alarms;"
        "assert not {'prefect', 'dask', 'distributed'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=plant.parent, check=True)
    assert list(plant.parent.iterdir()) == [plant]
    assert not workspace.root.exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": "kwhh"}, "Did you mean 'kwh'"),
        ({"alpah": 0.1}, "Did you mean 'alpha'"),
        ({"alpha": 2}, "alpha"),
        ({"history": 5000}, "300"),
        ({"by": "wind"}, "groupby"),
        ({"look_back": False, "family": "normal"}, "Only the look back"),
        ({"table": np.zeros((50, 2))}, "use Monitor"),
    ],
)
def test_bad_input_names_the_remedy(options, words):
    with pytest.raises(InputError, match=words):
        analyze(
            **{"table": readings().set_index("date"), "target": "kwh", "history": 100} | options
        )
