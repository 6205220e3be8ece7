"""The policies for a file that grows, on disk or behind a URL."""

from functools import partial

import fsspec
import numpy as np
import pandas as pd
import pytest

from shiftwatch.detectors.errors import InputError
from support.following import Follower
from support.tables import csv, plant, warnings_of

TABLE = plant(80)
VALUES = TABLE.kwh.tolist()


class Growing(Follower):
    def __init__(self, path, **settings):
        super().__init__(path, **settings)
        self.path = path

    def see(self, content, **settings):
        """Replace the file, and run."""
        text = csv(content, **settings) if isinstance(content, pd.DataFrame) else content
        self.path.write_bytes(text.encode() if isinstance(text, str) else text)
        return self.run()

    def refusal(self, content, **settings):
        with pytest.raises(InputError) as caught:
            self.see(content, **settings)
        return str(caught.value)


@pytest.fixture
def fresh(tmp_path):
    return partial(Growing, tmp_path / "plant.csv")


@pytest.fixture
def file(fresh):
    follower = fresh()
    follower.see(TABLE[:50])
    return follower


def test_a_duplicate_or_late_time_is_dropped_and_keeps_its_number(file):
    batch = file.see(pd.concat([TABLE[:50], TABLE[49:50], TABLE[10:11], TABLE[50:]]))
    assert "a duplicate time (row 51)" in warnings_of(batch)
    assert "a time before the last one taken in (row 52)" in warnings_of(batch)
    assert file.values() == VALUES and file.rows().rows[-1] == 82


@pytest.mark.parametrize(
    "changed",
    [
        TABLE.assign(kwh=TABLE.kwh.mask(TABLE.index == 4, 0)),
        TABLE.assign(temp=TABLE.temp.mask(TABLE.index == 20, 99)),
        TABLE.drop([3, 4]),
        TABLE[40:],
        pd.concat([TABLE[:5], TABLE[4:]]),
    ],
    ids=["target edited", "feature edited", "removed", "rolling window", "inserted"],
)
@pytest.mark.parametrize("time", ["date", None])
def test_changes_to_old_rows_are_warned_of_once_and_change_nothing(fresh, changed, time):
    file = fresh(time=time)
    file.see(TABLE[:50])
    assert "Old rows of plant.csv were" in warnings_of(file.see(changed))
    assert file.values() == VALUES and file.rows().rows.tolist() == list(range(1, 81))
    file.assert_quiet()


def test_a_rotated_file_goes_on_by_its_times_and_without_them_is_refused(fresh, file):
    file.see(TABLE[50:])
    assert file.values() == VALUES
    timeless = fresh(time=None)
    timeless.see(TABLE[:50])
    assert "no telling which rows are new" in timeless.refusal(TABLE[50:])


@pytest.mark.parametrize("time", ["date", None])
def test_a_file_caught_while_it_is_rewritten_repeats_no_rows(fresh, time):
    file = fresh(time=time)
    file.see(TABLE[:50])
    assert "will be tried again" in warnings_of(file.see(""))
    if time:
        assert not file.see(TABLE[:20]).new_rows
    assert "Old rows" not in warnings_of(file.see(TABLE))
    assert file.values() == VALUES


def test_saving_again_in_another_layout_is_no_edit(file):
    batch = file.see(TABLE.assign(remark="x").iloc[:, ::-1], float_format="%.4f")
    assert not warnings_of(batch) and file.values() == VALUES


def test_a_half_written_line_waits(file):
    text = csv(TABLE[:52].iloc[:, ::-1])
    assert "may be half-written" in warnings_of(file.see(text[:-2]))
    assert file.values() == VALUES[:51]
    assert not warnings_of(file.see(text)) and file.values() == VALUES[:52]


def test_whole_files_need_no_last_line_end(tmp_path):
    (tmp_path / "plant.csv").write_text(csv(TABLE).rstrip())
    assert Follower({"url": str(tmp_path / "plant.csv"), "whole_files": True}).run().new_rows == 80


def test_half_a_parquet_file_waits(fresh):
    file = fresh()
    file.see(TABLE[:50].to_parquet())
    assert "will be tried again" in warnings_of(file.see(TABLE.to_parquet()[:-99]))
    assert file.see(TABLE.to_parquet()).new_rows == 30


@pytest.mark.parametrize("column", ["kwh", "date", "temp"])
def test_a_vanished_column_stops_the_intake_until_it_returns(file, column):
    message = file.refusal(TABLE.rename(columns={column: f"{column}2"}))
    assert f"{column!r} has disappeared" in message and f"Did you mean '{column}2'?" in message
    file.see(TABLE)
    assert file.values() == VALUES


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_dates_entered_ahead_wait_for_their_values(fresh, step):
    file = fresh()
    for filled in (40, 41, 60, 80):
        batch = file.see(TABLE.assign(kwh=TABLE.kwh[:filled])[::step])
        assert ("with no 'kwh' yet" in warnings_of(batch)) == (filled < 80)
        assert "Old rows" not in warnings_of(batch) and file.values() == VALUES[:filled]
    assert file.rows().rows.tolist() == list(range(1, 81))


def test_groups_in_blocks_grow_in_the_middle_of_the_file(fresh):
    file = fresh(by="site")
    for a, b in ((40, 35), (40, 60), (80, 80)):
        parts = [TABLE.assign(site=site, kwh=TABLE.kwh[:n]) for site, n in (("a", a), ("b", b))]
        assert "Old rows" not in warnings_of(file.see(pd.concat(parts)))
        assert (file.values("a"), file.values("b")) == (VALUES[:a], VALUES[:b])


def test_newest_first_needs_a_time_column(fresh):
    assert "newest rows of plant.csv come first. Set `time`" in fresh(time=None).refusal(
        TABLE[::-1]
    )


def test_the_order_of_day_and_month_stays_pinned(fresh):
    file = fresh()
    file.see(TABLE[:31], date_format="%d/%m/%Y")
    assert file.cursor["detected"]["date_format"] == "day-first"
    file.see(TABLE[:35], date_format="%d/%m/%Y")  # 01/02 to 04/02 would be in doubt alone
    assert file.rows().times.tolist() == TABLE.date[:35].tolist()
    later = csv(TABLE[35:], date_format="%m/%d/%Y", header=False)
    assert "is not a day-first date" in file.refusal(file.path.read_text() + later)


def test_the_decimal_mark_and_code_page_stay_pinned(fresh):
    file = fresh(target="zużycie", features="none")
    text = csv(TABLE[["date", "kwh"]], sep=";", decimal=",").replace("kwh", "zużycie")
    assert "read as cp1250" in warnings_of(file.see(text.encode("cp1250")))
    text += "2023-04-01;1.250\n"
    assert not warnings_of(file.see(text.encode("cp1250"))) and file.values()[-1] == 1250
    assert "Write them as before" in file.refusal(f"{text}2023-04-02;12.5\n".encode("cp1250"))


def test_a_new_separator_draws_a_warning_and_new_kinds_of_time_are_refused(file):
    assert "is now read as (CSV, semicolons" in warnings_of(file.see(TABLE[:60], sep=";"))
    zoned = TABLE.assign(date=TABLE.date.dt.tz_localize("UTC"))
    assert "without a time zone and are now dates in UTC" in file.refusal(zoned)


def test_a_stray_word_costs_its_row_but_a_column_of_words_stops_the_intake(file):
    stray = TABLE[:60].astype({"kwh": object})
    stray.loc[54, "kwh"] = "offline"
    assert "row 55: 'kwh' holds 'offline'" in warnings_of(file.see(stray))
    assert file.values() == np.delete(VALUES[:60], 54).tolist()
    words = pd.concat([stray, TABLE[60:].assign(temp="sensor fault")])
    assert "set `decimal` or `missing`" in file.refusal(words)


def test_a_bad_group_and_a_late_one_leave_the_others_alone(fresh):
    file = fresh(by="site")
    parts = [TABLE.assign(site="a"), TABLE.assign(site="flat", kwh=1), TABLE[:9].assign(site="new")]
    batch = file.see(pd.concat(parts))
    assert file.values("a") == VALUES and batch.waiting == {"new": 9}
    assert "constant" in batch.failed["flat"]


def test_an_fsspec_file_and_folder(tmp_path):
    memory, root = fsspec.filesystem("memory"), f"memory://{tmp_path.name}"
    followers = [Follower(f"{root}/{path}") for path in ("all.csv", "drops", "drops/*.csv")]
    for start, end in ((0, 50), (50, 80)):
        memory.pipe(f"{root}/all.csv", csv(TABLE[:end]).encode())
        memory.pipe(f"{root}/drops/{start}.csv", csv(TABLE[start:end]).encode())
        assert [follower.run().new_rows for follower in followers] == [end - start] * 3
    for follower in followers:
        assert follower.values() == VALUES
        follower.assert_quiet()
    memory.rm(root, recursive=True)
