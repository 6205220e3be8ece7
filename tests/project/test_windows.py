"""What differs on Windows, tried with its paths and its refusals."""

import ntpath
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import PureWindowsPath
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from shiftwatch.runtime.processes import own_process_group
from shiftwatch.storage import files
from shiftwatch.storage.reading import locations
from shiftwatch.storage.workspace.folder import sqlite_uri


@pytest.mark.parametrize(
    ("glob", "folder", "pattern"),
    [
        ("data/*.csv", "data\\", "*.csv"),
        ("data\\*.csv", "data\\", "*.csv"),
        ("C:/data/**/*.csv", "C:/data\\", "**/*.csv"),
        ("*.csv", "", "*.csv"),
    ],
)
def test_a_glob_with_a_folder(monkeypatch, glob, folder, pattern):
    paths = vars(ntpath) | {"isdir": lambda path: path.endswith("data")}
    monkeypatch.setattr(locations, "os", SimpleNamespace(path=SimpleNamespace(**paths)))
    assert locations._split_pattern(glob) == (folder, pattern)


def test_a_file_is_replaced_once_its_reader_has_closed_it(tmp_path, monkeypatch):
    refusals = [PermissionError(13, "Access is denied")] * 2

    def replace(*paths, real=os.replace):
        if refusals:
            raise refusals.pop()
        real(*paths)

    monkeypatch.setattr(os, "replace", replace)
    assert files.write_atomically(tmp_path / "report.html", "new").read_text() == "new"
    assert refusals == []


def test_a_child_gets_its_own_process_group(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    assert own_process_group() == {"creationflags": 0x200}


def test_sqlite_takes_the_address_of_a_catalog_on_a_share(tmp_path):
    share = sqlite_uri(PureWindowsPath(r"\\nas\plant #1\catalog.sqlite"))
    assert urlsplit(share)[1:3] == ("", "//nas/plant%20%231/catalog.sqlite")
    assert sqlite_uri(PureWindowsPath(r"C:\plant\c.sqlite")) == "file:///C:/plant/c.sqlite"
    # Here, two slashes lead to the root.
    with closing(sqlite3.connect(sqlite_uri(PureWindowsPath(f"/{tmp_path}/a #1")), uri=True)):
        assert (tmp_path / "a #1").exists()
