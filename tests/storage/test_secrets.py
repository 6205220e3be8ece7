"""No password is stored or shown, however it is spelt."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sql
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.runtime import retries
from shiftwatch.storage import secrets
from shiftwatch.storage.workspace import schema
from shiftwatch.storage.workspace.catalog import open_catalog
from shiftwatch.storage.workspace.folder import Workspace
from support.cli import cli
from support.kept_workspace import KEPT
from support.postgres import free_port
from support.site import contents, plant

LOGINS = ["me:tulip/Quartz", "me:tulip Quartz", "me@corp:tulipQuartz", "me:tulip@x/Quartz"]


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("postgresql://me:12/ab@db:5432/plant", "postgresql://me:***@db:5432/plant"),
        ("snowflake://me@corp:a b@db/plant?role=a@b", "snowflake://me@corp:***@db/plant?role=***"),
        ("postgresql://me:a/b@${HOST}:${PORT}/x", "postgresql://me:***@${HOST}:${PORT}/x"),
        ("mssql:///?odbc_connect=DRIVER={A B};PWD=c d;e", "mssql:///?odbc_connect=***;PWD=***"),
        ("https://me@corp:a b@host/@team/x.csv", "https://me@corp:***@host/@team/x.csv"),
        ("s3://KEY:SEC/RET@bucket/x.csv", "s3://KEY:***@bucket/x.csv"),
        ("zip://x.csv::ftp://me:a/b@host/x.zip", "zip://x.csv::ftp://me:***@host/x.zip"),
        ("postgresql://me@corp:${PASSWORD}@db/plant", None),
        ("https://host:8443/@team/x.csv", None),
        ("https://[::1]:8443/@team/x.csv", None),
        ("s3://bucket/12:00@plant.csv", None),
        ("sqlite:///C:/me@corp/plant.db", None),
    ],
)
def test_a_password_is_masked_and_nothing_else(url, shown):
    assert secrets.masked(url) == (shown or url) == secrets.masked(shown or url)


@settings(derandomize=True, deadline=None)
@given(st.sampled_from(["me", "me@corp", "a b"]), st.text("ab1 /:?#&=;%[]\\", min_size=1))
def test_whatever_sqlalchemy_takes_for_the_password_is_masked(user, password):
    url = f"postgresql://{user}:{password}@db/plant"
    assert sql.make_url(url).username == user
    assert secrets.masked(url) == f"postgresql://{user}:***@db/plant"


def test_a_variable_s_password_reaches_the_database_whole(monkeypatch):
    monkeypatch.setenv("PASSWORD", "p@ss/w %41")
    url = sql.make_url(secrets.expand("postgresql://me@corp:${PASSWORD}@db/plant"))
    assert (url.username, url.password, url.host) == ("me@corp", "p@ss/w %41", "db")
    assert secrets.expand("matrix://me:${PASSWORD}@chat/@you").endswith("w%20%2541@chat/@you")


@pytest.mark.parametrize(
    "start",
    [*(f"postgresql://{one}" for one in LOGINS[:3]), *(f"http://{one}" for one in LOGINS[:3])],
)
def test_a_run_neither_stores_nor_says_it(site, webhook, workspace, monkeypatch, start):
    monkeypatch.setattr(retries, "RETRY_DELAYS", ())
    query = {"query": "SELECT 1"} if start.startswith("postgresql") else {}
    site.configure(source={"url": f"{start}@127.0.0.1:{free_port()}/plant"} | query)
    outcomes = [site.attempt(), cli("validate", site.jobs), cli("status", "--json")]
    said = repr([outcomes, webhook.received, contents(workspace.root)])
    assert webhook.kinds() == ["failing"]
    assert "tulip" not in said and "Quartz" not in said


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
@pytest.mark.parametrize("login", LOGINS)
def test_what_a_release_stored_in_clear_is_erased(workspace, version, login):
    shutil.copytree(KEPT / version / "workspace", workspace.root)
    with closing(sqlite3.connect(workspace.catalog)) as catalog, catalog:
        catalog.execute("PRAGMA secure_delete = OFF")
        [(text,)] = catalog.execute("SELECT settings FROM monitors WHERE name = 'query'")
        stored = json.loads(text)
        stored["source"]["url"] = f"postgresql://{login}@db/plant"
        for padding in (" " * 20_000, ""):  # which leaves a copy in a free page
            values = (padding + json.dumps(stored), f"It refuses {login}.")
            catalog.execute(
                "UPDATE monitors SET settings = ?, failure = ? WHERE name = 'query'", values
            )
    assert workspace.catalog.read_bytes().count(b"Quartz") > 2
    assert "Quartz" not in repr([cli("status", "--json").json, contents(workspace.root)])
    with open_catalog(workspace) as catalog:
        url = catalog.monitor("query").settings.source.url
    assert url == f"postgresql://{login.partition(':')[0]}:***@db/plant"


def test_a_monitor_in_postgresql_goes_on_after_that(shared, site):
    table, server = plant(100), sql.create_engine(shared.catalog, poolclass=sql.NullPool)
    role = f"{server.url.database}@corp"
    shared.execute(f"CREATE ROLE \"{role}\" LOGIN SUPERUSER PASSWORD 'tulip/Quartz 7'")
    url = f"postgresql://{role}:tulip/Quartz 7@{shared.catalog.partition('@')[2]}"
    site.configure(source={"url": url, "query": "SELECT * FROM plant"})
    table[:80].to_sql("plant", server, index=False)
    site.run()
    with open_catalog(Workspace.locate()) as catalog:
        as_format_2, monitors = catalog.database.execute, schema.monitors
        in_clear = sql.func.replace(monitors.c.settings, "***", "tulip/Quartz 7")
        as_format_2(monitors.update().values(settings=in_clear))
        as_format_2(schema.workspace.update().values(format=2))
        for name, column in {
            "monitors": "damage",
            "files": "checked",
            "notices": "incidents",
        }.items():
            as_format_2(f"ALTER TABLE shiftwatch.{name} DROP COLUMN {column}")
    table[80:].to_sql("plant", server, index=False, if_exists="append")
    monitor = site.run()
    assert (monitor["rows_seen"], monitor["warnings"]) == (100, [])
    with open_catalog(Workspace.locate()) as catalog:
        assert "Quartz" not in repr(catalog.database.execute(schema.monitors.select()).all())
