"""Tells a database how long it may take, so that no blocked session outlives its run."""

import math
import time
from typing import Any

import sqlalchemy as sql

from shiftwatch.storage.deadline import seconds_left

_CONNECT_SECONDS = 30
_LONGEST = 2_000_000  # seconds; most databases count milliseconds in 32 bits
_SLACK = 0.05  # their clocks are not ours
_SQLITE_STEPS = 10_000
_CONNECT_ARGUMENTS = {
    **dict.fromkeys(("psycopg", "psycopg2", "pymysql", "mysqldb"), "connect_timeout"),
    "mariadbconnector": "connect_timeout",
    "pyodbc": "timeout",
    "pymssql": "login_timeout",
    "oracledb": "tcp_connect_timeout",
}


class Patience:
    """It ends a little before the run's time, so that the database's own answer is heard."""

    def __init__(self) -> None:
        left = min(seconds_left(), _LONGEST)
        self._ends_at = time.monotonic() + left - min(left / 10, 2)

    def is_over(self) -> bool:
        return self._seconds() <= _SLACK

    def connect_arguments(self, url: sql.URL) -> dict[str, Any]:
        """A limit in the URL is the user's own, and stays."""
        driver, arguments = url.get_driver_name(), dict[str, float]()
        if driver in _CONNECT_ARGUMENTS:
            arguments[_CONNECT_ARGUMENTS[driver]] = min(self._whole_seconds(), _CONNECT_SECONDS)
        if driver in ("pysqlite", "pymssql"):  # for a locked file, and for a statement
            arguments["timeout"] = (
                self._seconds() if driver == "pysqlite" else self._whole_seconds()
            )
        return {name: value for name, value in arguments.items() if name not in url.query}

    def limit(self, connection: sql.Connection) -> None:
        """Call it before each statement, as each may have only what the others have left."""
        dialect, driver = connection.dialect, connection.connection.driver_connection
        assert driver is not None
        seconds, milliseconds = self._whole_seconds(), math.ceil(1000 * self._seconds())
        if dialect.name == "postgresql":
            # It lasts for this transaction, as PgBouncer needs. A stricter limit of the role stays.
            connection.exec_driver_sql(
                "SELECT set_config(name, "
                f"least(nullif(setting::int, 0), {milliseconds})::text, true) "
                "FROM pg_settings WHERE name = 'statement_timeout'"
            )
        elif dialect.name == "sqlite":
            driver.set_progress_handler(self.is_over, _SQLITE_STEPS)
        elif dialect.name in ("mysql", "mariadb"):
            limit = f"max_execution_time = {milliseconds}"
            if getattr(dialect, "is_mariadb", False):
                limit = f"max_statement_time = {seconds}"
            connection.exec_driver_sql(f"SET SESSION lock_wait_timeout = {seconds}, {limit}")
        elif dialect.driver == "pyodbc":
            driver.timeout = seconds
        elif dialect.name == "oracle":
            driver.call_timeout = milliseconds

    def _seconds(self) -> float:
        return max(self._ends_at - time.monotonic(), 0.001)  # to a database, 0 is for ever

    def _whole_seconds(self) -> int:
        return math.ceil(self._seconds())
