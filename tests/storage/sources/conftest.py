"""A table in SQLite, or in a real PostgreSQL."""

import uuid

import pytest
import sqlalchemy as sql

from support.following import Follower
from support.postgres import postgres_url  # noqa: F401


class Database:
    """One table of a test's own. In statements, {} stands for its name."""

    def __init__(self, url):
        self.url, self.table = url, f"plant_{uuid.uuid4().hex}"
        self.engine = sql.create_engine(url, poolclass=sql.NullPool)

    def add(self, rows, **settings):
        rows.to_sql(self.table, self.engine, if_exists="append", index_label="id", **settings)

    def execute(self, statement):
        with self.engine.begin() as connection:
            connection.exec_driver_sql(statement.format(self.table))

    def follower(self, query="SELECT * FROM {}", key=None, url=None, **settings):
        source = {"url": url or self.url, "query": query.format(self.table), "key": key}
        return Follower(source, **settings)


@pytest.fixture
def postgres(request):
    return Database(request.getfixturevalue("postgres_url"))


@pytest.fixture
def sqlite(tmp_path):
    return Database(f"sqlite:///{tmp_path}/plant.db")


@pytest.fixture(params=["sqlite", "postgres"])
def db(request):
    return request.getfixturevalue(request.param)
