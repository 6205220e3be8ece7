"""In an analysis, an alarm and the look back's change for it are one event."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from shiftwatch import analyze
from shiftwatch.reports.events import pair

pytestmark = pytest.mark.filterwarnings("ignore::shiftwatch.detectors.errors.ShiftwatchWarning")


def analysis(levels, lengths, history):
    y = np.random.default_rng(1).normal(size=sum(lengths)) + np.repeat(levels, lengths)
    return analyze(pd.Series(y, name="flow"), history=history)


def lines(result, tmp_path):
    page = result.report(tmp_path / "page.html").read_text()
    table = page.partition("What happened")[2].partition("</table>")[0]
    assert "<h3>Changes</h3>" not in page
    return table.partition("<tbody>")[2].split("<tr>")[1:]


def test_each_alarm_and_all_clear_shares_its_line_with_its_change(tmp_path):
    result = analysis([0, 6, 0, -5], [200, 20, 100, 60], history=150)
    found = result.to_dict()
    assert [change["alarm"] for change in found["changes"]] == [a.row for a in result.alarms]
    assert [change["row"] for change in found["changes"]] == [201, 221, 321]
    told = lines(result, tmp_path)
    assert len(told) == 3
    assert all(
        f"puts it at row {row} " in line for row, line in zip((201, 221, 321), told, strict=True)
    )
    assert "With no alarm" not in str(result)


def test_what_only_the_look_back_finds_has_its_own_line(tmp_path):
    result = analysis([0, 6, 0, 9], [60, 12, 228, 60], history=250)
    assert [c["alarm"] for c in result.to_dict()["changes"]] == [None, None, result.alarms[0].row]
    episode, alarm = lines(result, tmp_path)
    assert "An episode of 12 rows" in episode
    assert "above its baseline" in alarm
    assert "With no alarm: A look back also finds a change around row 61 to row 73." in str(result)


def test_a_quiet_monitor_does_not_say_nothing_while_the_look_back_cannot_tell():
    y = np.random.default_rng(3).normal(size=300).cumsum()
    result = analyze(pd.Series(y, name="flow"), history=290)
    assert str(result).startswith("No alarm, but a look back cannot tell whether flow changed")
    assert "Nothing" not in str(result)


def test_the_steps_between_a_changes_start_and_its_alarm_all_belong_to_it():
    alarm = SimpleNamespace(row=130, change_row=105, confidence_set=(100, 110))
    sets = {60: (60,), 106: (106,), 120: (120,), 150: (125, 150)}
    changes = [SimpleNamespace(row=row, confidence_set=rows) for row, rows in sets.items()]
    rows = np.arange(1, 201)
    assert list(pair([alarm], changes, rows).items()) == [(106, 130), (120, 130)]
    assert pair([alarm], changes[::3], rows) == {150: 130}


def test_the_end_of_an_episode_is_told_though_the_monitor_stopped_at_its_alarm(tmp_path):
    y = np.random.default_rng(1).normal(size=320) + np.repeat([0, 6, 0], [200, 20, 100])
    began, ended = lines(analyze(pd.Series(y), history=150, after_alarm="wait"), tmp_path)
    assert "puts it at row 201" in began
    assert "row 221" in ended
    assert "Only a look back finds it" in ended
