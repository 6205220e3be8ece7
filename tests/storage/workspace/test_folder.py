"""A workspace that cannot be used is refused, with the remedy."""

import sqlite3
from contextlib import closing

from shiftwatch.storage.workspace.folder import FORMAT
from support.cli import cli
from support.plant import OPTIONS


def test_a_workspace_of_a_newer_format_is_refused_untouched(plant, workspace):
    with closing(sqlite3.connect(workspace.create().catalog)) as catalog:
        catalog.execute(f"PRAGMA user_version = {FORMAT + 1}")
    content = workspace.catalog.read_bytes()
    done = cli("analyze", plant, *OPTIONS, "--direct")
    assert done.code == 2
    assert "Upgrade shiftwatch" in done.err
    assert list(workspace.root.iterdir()) == [workspace.catalog]
    assert workspace.catalog.read_bytes() == content


def test_a_workspace_that_cannot_be_made_names_its_variable(plant, monkeypatch):
    monkeypatch.setenv("SHIFTWATCH_HOME", str(plant / "below-a-file"))
    done = cli("analyze", plant, *OPTIONS, "--direct")
    assert done.code == 2
    assert "Set SHIFTWATCH_HOME" in done.err
