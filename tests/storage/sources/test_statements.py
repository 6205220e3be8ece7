"""The SQL around a user's query. SQL Server's is only compiled."""

import pytest
import sqlalchemy as sql
from sqlalchemy.dialects import mssql

from shiftwatch.storage.sources.statements import Statements
from support.tables import plant

TABLE = plant(60)


def compiled(statement):
    return " ".join(str(statement.compile(dialect=mssql.dialect())).split())


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT * FROM t order by a, b DESC;", "SELECT * FROM (SELECT * FROM t ) @"),
        ("SELECT TOP 9 * FROM t ORDER BY a", "SELECT * FROM (SELECT TOP 9 * FROM t ORDER BY a ) @"),
        (
            "SELECT [order], 'order by', rank() OVER (ORDER BY a) r FROM t WITH (NOLOCK)",
            "SELECT * FROM (SELECT [order], 'order by', rank() OVER (ORDER BY a) r FROM t "
            "WITH (NOLOCK) ) @",
        ),
        (
            "WITH u AS (SELECT ':a' a) SELECT * FROM u ORDER BY a OPTION (MAXDOP 1)",
            "WITH u AS (SELECT ':a' a) SELECT * FROM (SELECT * FROM u ) @ OPTION (MAXDOP 1)",
        ),
    ],
)
def test_sql_server_gets_only_subqueries_that_it_accepts(query, expected):
    statements = Statements(query, "mssql")
    probe = compiled(statements.rows(sql.false()))
    assert probe == expected.replace("@", "AS shiftwatch_source WHERE 0 = 1")
    assert compiled(statements.as_written()) == query.rstrip(";")


def test_sql_server_sorts_and_sums_outside_the_subquery():
    statements, key = Statements("SELECT * FROM t ORDER BY b", "mssql"), sql.column("a b")
    assert compiled(statements.rows(key.is_not(None), order=[key])).endswith(
        "FROM t ) AS shiftwatch_source WHERE [a b] IS NOT NULL ORDER BY [a b]"
    )
    assert "sum(CAST(x AS DOUBLE PRECISION))" in compiled(statements.tally(summed=["x"]))


@pytest.mark.parametrize("settings", [{"time": None}, {}], ids=["keyless", "with a key"])
def test_a_query_may_end_in_an_order_by(db, settings):
    follower = db.follower("SELECT date, kwh FROM {} ORDER BY id; -- as advised", **settings)
    for part in (TABLE[:40], TABLE[40:]):
        db.add(part[::-1])
        follower.run()
    assert follower.values() == TABLE.kwh.tolist()


def test_a_keyless_statement_that_is_no_select_never_runs(sqlite):
    sqlite.add(TABLE)
    with pytest.raises(ValueError, match="The query fails"):
        sqlite.follower("DROP TABLE {}", time=None).run()
    assert sqlite.follower().run().new_rows == 60
