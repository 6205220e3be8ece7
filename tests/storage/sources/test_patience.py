"""A database is told how long it may take."""

import socket
import sqlite3
from contextlib import closing
from unittest import mock

import pytest
import sqlalchemy as sql

from shiftwatch.storage.deadline import OutOfTime, time_limit
from shiftwatch.storage.sources.patience import Patience
from support.following import Follower
from support.tables import plant


def assert_runs_out(follower, cause="A lock blocks the query, or it is slow"):
    with time_limit(0.5, "the limit"), pytest.raises(OutOfTime, match=f"{cause}.*the limit"):
        follower.run()


def test_a_table_lock_ends_the_wait_and_leaves_no_session_waiting(postgres):
    postgres.add(plant(40))
    follower = postgres.follower()
    with postgres.engine.begin() as holder:
        holder.exec_driver_sql(f"LOCK TABLE {postgres.table}")
        assert_runs_out(follower)
        assert not holder.exec_driver_sql("SELECT * FROM pg_locks WHERE NOT granted").all()
    assert follower.run().new_rows == 40


def test_a_locked_sqlite_file_ends_the_wait(sqlite, tmp_path):
    sqlite.add(plant(40))
    with closing(sqlite3.connect(tmp_path / "plant.db")) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        assert_runs_out(sqlite.follower())


def test_an_endless_query_is_stopped(db):
    db.add(plant(1))
    numbers = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n)"
    assert_runs_out(db.follower(f"{numbers} SELECT max(i) AS kwh FROM n", time=None))


def test_a_stricter_limit_of_the_server_stays(postgres):
    url = f"{postgres.url}?options=-cstatement_timeout%3D200"
    with pytest.raises(OSError, match="statement timeout"):
        postgres.follower("SELECT pg_sleep(5) AS kwh", url=url, time=None).run()


def test_a_server_that_never_greets_ends_the_wait():
    pytest.importorskip("psycopg")
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"postgresql://analyst@127.0.0.1:{mute.getsockname()[1]}/plant"
        assert_runs_out(Follower({"url": url, "query": "SELECT 1"}), "did not connect")


@pytest.mark.parametrize(
    ("scheme", "told"),
    [
        ("mysql+pymysql", "max_execution_time"),
        ("mariadb+pymysql", "max_statement_time"),
        ("mssql+pyodbc", "timeout"),
        ("oracle+oracledb", "call_timeout"),
    ],
)
def test_other_databases_are_told_too(scheme, told):
    url, connection = sql.make_url(f"{scheme}://host/plant"), mock.Mock()
    connection.dialect = url.get_dialect()()
    assert list(Patience().connect_arguments(url).values()) == [30]
    Patience().limit(connection)
    assert told in str(connection.mock_calls) or told in vars(
        connection.connection.driver_connection
    )
