"""A query as a source, against SQLite and a real PostgreSQL."""

import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from shiftwatch.detectors.errors import InputError
from shiftwatch.runtime.retries import is_transient
from shiftwatch.storage.sources import database, older_rows, queries
from shiftwatch.storage.sources.options import Source
from support.postgres import PASSWORD
from support.tables import notes_of, plant, warnings_of

TABLE = plant(120)
VALUES = TABLE.kwh.tolist()
WINDOW = 20


@pytest.fixture(autouse=True)
def short_window(monkeypatch):
    monkeypatch.setattr(queries, "WINDOW_ROWS", WINDOW)


@pytest.fixture
def started(db):
    db.add(TABLE[:80])
    follower = db.follower()
    follower.run()
    return follower


@pytest.mark.parametrize("settings", [{}, {"key": "id"}, {"key": "ID", "time": None}])
def test_each_row_is_taken_in_once(db, settings):
    follower = db.follower(**settings)
    for start, end in ((0, 0), (0, 10), (10, 70), (70, 71), (71, 120)):
        db.add(TABLE[start:end][::-1])
        batch = follower.run()
        assert (batch.new_rows, warnings_of(batch)) == (end - start, "")
        follower.assert_quiet()
    assert follower.values() == VALUES and follower.rows().rows.tolist() == list(range(1, 121))


def test_a_run_fetches_only_the_window_and_the_new_rows(db, started, monkeypatch):
    fetched, fetch = [], database.Query.fetch

    def counting(query, *conditions, **order):
        columns = fetch(query, *conditions, **order)
        fetched.append(len(columns[0]))
        return columns

    monkeypatch.setattr(database.Query, "fetch", counting)
    db.add(TABLE[80:85])
    assert started.run().new_rows == 5 and fetched == [WINDOW + 5]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("UPDATE {} SET kwh = 0 WHERE id = 75", "edited or removed (1 row)"),
        ("DELETE FROM {} WHERE id IN (75, 79)", "edited or removed (2 rows)"),
        ("UPDATE {} SET kwh = kwh + 0.01 WHERE id = 3", "were edited."),
        ("UPDATE {} SET temp = -temp WHERE id = 3", "were edited."),
        ("DELETE FROM {} WHERE id < 10", "removed (10 rows)"),
        ("INSERT INTO {0} SELECT * FROM {0} WHERE id = 3", "added too late"),
        ("INSERT INTO {0} SELECT * FROM {0} WHERE id = 75", "a time before the last one"),
        ("INSERT INTO {0} SELECT * FROM {0} WHERE id = 79", "a duplicate time"),
        ("INSERT INTO {} (kwh) VALUES (1)", "1 row of the query with no 'date'"),
    ],
)
def test_a_change_to_old_rows_is_warned_of_once(db, started, statement, words):
    db.execute(statement)
    db.add(TABLE[80:])
    assert words in warnings_of(started.run())
    started.assert_quiet()
    assert started.values() == VALUES


def test_many_old_rows_are_checked_only_as_they_grow(db, started, monkeypatch):
    monkeypatch.setattr(older_rows, "ALWAYS_CHECKED", 10)
    db.execute("UPDATE {} SET kwh = 0 WHERE id = 3")
    started.assert_quiet()
    db.add(TABLE[80:])
    assert "were edited" in warnings_of(started.run()) + warnings_of(started.run())
    started.assert_quiet()


def test_a_group_that_reports_later_than_the_others_loses_nothing(db):
    follower = db.follower(by="site")
    db.add(pd.concat([TABLE[:80].assign(site="a"), TABLE[:75].assign(site="b")]))
    follower.run()
    db.add(pd.concat([TABLE[80:].assign(site="a"), TABLE[75:].assign(site="b")]))
    assert not warnings_of(follower.run())
    assert follower.values("a") == follower.values("b") == VALUES


def test_rows_whose_target_is_still_null_wait(db, started):
    db.add(TABLE[80:].assign(load=TABLE.kwh, kwh=float("nan")))
    assert "40 rows with no 'kwh' yet" in warnings_of(started.run())
    db.execute("UPDATE {} SET kwh = load WHERE kwh IS NULL")
    assert not warnings_of(started.run()) and started.values() == VALUES


def test_a_vanished_column_stops_the_intake_until_it_returns(db, started):
    db.add(TABLE[80:])
    db.execute("ALTER TABLE {} RENAME COLUMN load TO loads")
    with pytest.raises(InputError, match="'load' has disappeared from the query"):
        started.run()
    db.execute("ALTER TABLE {} RENAME COLUMN loads TO load")
    assert started.run().new_rows == 40


def test_dates_as_text_that_does_not_sort_are_fetched_in_full(db):
    table, follower = TABLE.assign(date=TABLE.date.dt.strftime("%d.%m.%Y")), db.follower()
    db.add(table[:50])
    assert "each run fetches all its rows" in notes_of(follower.run())
    db.add(table[50:])
    assert not warnings_of(follower.run()) and follower.values() == VALUES


@pytest.mark.parametrize(
    "name", ["<b>x", "[red]", "$a_$", "=1+1", "../x", "a'; --", 'a"b', "%s :x"]
)
def test_names_and_values_stay_text(db, name):
    quoted = name.replace('"', '""')
    query = f'SELECT date AS "{quoted}", kwh AS "{quoted} 2", site FROM {{}}'
    follower = db.follower(query, time=name, target=f"{name} 2", by="site")
    for part in (TABLE[:80], TABLE[80:]):
        db.add(part.assign(site=name))
        assert not warnings_of(follower.run())
    assert follower.values(name) == VALUES


def test_a_query_may_have_comments_colons_percent_signs_and_a_final_semicolon(db):
    db.add(TABLE)
    query = (
        "WITH t AS (SELECT * FROM {}) SELECT * FROM t WHERE shift NOT LIKE '%:x' -- all\n; -- end"
    )
    assert db.follower(query).run().new_rows == 120


@pytest.mark.parametrize("query", ["DELETE FROM {} RETURNING *", "SELECT * FROM no_{}", "SELEC 1"])
def test_what_is_no_working_select_is_refused_and_changes_nothing(db, started, query):
    with pytest.raises(InputError, match="The query fails"):
        db.follower(query).run()
    started.assert_quiet()


def test_postgres_types(postgres):
    query = (
        "SELECT date AT TIME ZONE 'Europe/Berlin' AS date, kwh::numeric(8, 2), open::int::boolean, "
        "temp::real, 'NaN'::float AS broken, md5(id::text)::uuid AS uid, to_jsonb(shift) AS shift "
        "FROM {}"
    )
    follower = postgres.follower(query, timezone="Europe/Berlin")
    for part in (TABLE[:80], TABLE[80:100], TABLE[100:]):
        postgres.add(part)
        assert "Old rows" not in warnings_of(follower.run())
    rows = follower.rows()
    assert rows.y.tolist() == VALUES and rows.times.tz_localize(None).tolist() == list(TABLE.date)
    assert rows.X[:, :2].tolist() == TABLE[["open", "temp"]].to_numpy().tolist()
    follower.assert_quiet()


@pytest.mark.parametrize("settings", [{}, {"key": "id"}, {"key": "id", "time": None}])
def test_a_transaction_that_commits_after_a_later_one_loses_nothing(postgres, settings):
    postgres.add(TABLE[:80])
    follower = postgres.follower(**settings)
    with postgres.engine.begin() as slow:
        TABLE[80:82].to_sql(postgres.table, slow, if_exists="append", index_label="id")
        postgres.add(TABLE[82:90])
        follower.run()
    assert not warnings_of(follower.run())
    follower.assert_quiet()
    postgres.add(TABLE[90:])
    follower.run()
    assert follower.values() == VALUES[:80] + VALUES[82:90] + VALUES[80:82] + VALUES[90:]


@pytest.mark.parametrize("duplicates", ["first", "keep"])
def test_a_row_that_is_deleted_and_put_back_is_not_stored_twice(sqlite, duplicates):
    sqlite.add(TABLE[:80])
    follower = sqlite.follower(duplicates=duplicates)
    follower.run()
    sqlite.execute("DELETE FROM {} WHERE id = 75")
    follower.run()
    sqlite.add(TABLE[75:76])
    assert "Dropped 1 row" in warnings_of(follower.run()) and follower.values() == VALUES[:80]


def test_a_late_row_too_old_to_be_told_from_a_stored_one_is_dropped_with_a_warning(sqlite):
    sqlite.add(TABLE[:80])
    follower = sqlite.follower(key="id")
    follower.run()
    sqlite.add(TABLE[3:4].set_axis([80]))
    assert "Dropped 1 row" in warnings_of(follower.run()) and follower.values() == VALUES[:80]


def test_the_window_is_found_again_when_all_its_keys_are_corrected(sqlite):
    sqlite.add(TABLE[:40])
    follower = sqlite.follower()
    follower.run()
    follower.cursor["position"]["window"]["start"] = ["str", "2042-01-01"]
    sqlite.add(TABLE[40:])
    follower.run()
    follower.assert_quiet()
    assert follower.values() == VALUES


def test_a_wrong_password_is_bad_input_and_is_not_shown(postgres):
    url = postgres.url.replace(PASSWORD, "wrong-Secret").replace("+psycopg", "")
    with pytest.raises(InputError, match="The database refuses") as caught:
        postgres.follower(url=url).run()
    assert "wrong-Secret" not in str(caught.value)


def test_a_lost_connection_is_worth_a_retry(postgres):
    with pytest.raises(OSError, match="did not answer"):
        postgres.follower("SELECT pg_terminate_backend(pg_backend_pid()) AS kwh", time=None).run()


def test_a_locked_sqlite_file_is_worth_a_retry(sqlite, tmp_path):
    sqlite.add(TABLE)
    with closing(sqlite3.connect(tmp_path / "plant.db")) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        with pytest.raises(OSError, match="locked"):
            sqlite.follower(url=f"{sqlite.url}?timeout=0").run()


def test_a_missing_sqlite_file_is_not_created(sqlite, tmp_path):
    with pytest.raises(InputError, match="There is no database file"):
        sqlite.follower().run()
    assert not list(tmp_path.iterdir())


def test_a_database_needs_a_query_and_its_file_is_relative_to_the_job(tmp_path):
    with pytest.raises(InputError, match="needs a query"):
        Source.parse(url="sqlite:///plant.db")
    source = Source(url="sqlite:///plant.db", query="SELECT 1").under(tmp_path)
    assert source.url == f"sqlite:///{tmp_path}/plant.db"


@pytest.mark.parametrize(("state", "kind"), [("40001", OSError), ("22012", InputError)])
def test_a_replica_s_conflict_with_recovery_is_worth_a_retry(postgres, state, kind):
    postgres.add(TABLE)
    postgres.execute(
        "CREATE FUNCTION {}_f() RETURNS int LANGUAGE plpgsql AS $$ BEGIN RAISE 'canceling "
        f"statement due to conflict with recovery' USING ERRCODE = '{state}'; END $$"
    )
    with pytest.raises(kind, match="conflict with recovery") as caught:
        postgres.follower("SELECT *, {0}_f() AS f FROM {0}").run()
    assert is_transient(caught.value) == (state == "40001")
