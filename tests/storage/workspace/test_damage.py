"""Damage is told of, found by `check`, and undone by `restore`."""

import os
import shutil
import zipfile

import pytest

from shiftwatch.monitors.access import locked_monitor
from shiftwatch.storage.workspace import archive, backup, checking
from shiftwatch.storage.workspace.catalog import open_catalog
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.store import Store
from support.back_ends import Local
from support.cli import cli
from support.forks import KILLED
from support.kept_workspace import KEPT
from support.site import assert_holds, contents, plant

TABLE = plant()


@pytest.fixture
def running(site, webhook):
    """With two files of rows, an alarm, a note and a backup."""
    site.configure(heartbeat=f"http://127.0.0.1:{webhook.server_port}/beat")
    site.take(TABLE[:100])
    site.take(TABLE[100:200])
    cli("acknowledge", "plant", "--note", "Seen", "--direct")
    site.saved = site.folder / "backup.zip"
    assert cli("backup", site.saved).code == 0
    webhook.received.clear()
    webhook.gets.clear()
    return site


def statuses():
    return [one | {"report": None} for one in cli("status", "--json").json["monitors"]]


def row_files():
    store = Store(Workspace.locate())
    return [f"monitors/{key}" for key in sorted(store.listing("monitors")) if "rows-" in key]


def flipped(content, at=1000):
    return content[:at] + bytes(byte ^ 255 for byte in content[at : at + 200]) + content[at + 200 :]


def spoil(key, how=flipped):
    store = Store(Workspace.locate())
    store.remove(key) if how is None else store.write(key, how(store.read(key)))


def lose_the_catalog(back_end):
    if isinstance(back_end, Local):
        Workspace.locate().catalog.unlink()
        return
    with open_catalog(Workspace.locate()) as catalog:
        catalog.database.execute("DROP SCHEMA shiftwatch CASCADE")


@pytest.mark.parametrize(
    ("back_end", "how"),
    [("local", flipped), ("local", None), ("local", lambda old: old[:500]), ("shared", flipped)],
    indirect=["back_end"],
)
def test_a_damaged_file_is_told_of_once_and_put_back_alone(back_end, running, webhook, how):
    assert cli("check", "--json").json == {"monitors": 1, "files": 2, "problems": []}
    spoil(key := row_files()[0], how)
    running.run()
    assert webhook.kinds() == ["failing"] and key in webhook.received[0]["message"]
    monitor = running.take(TABLE[200:])
    assert (webhook.kinds(), webhook.gets) == (["failing", "alarm"], [])
    assert (cli("check").code, key in cli("check").err) == (1, True)
    assert "damaged" in cli("status").out

    good = running.saved.read_bytes()
    assert "No backup was written" in cli("backup", running.saved).err
    assert running.saved.read_bytes() == good
    assert "Put back 1 damaged file" in cli("restore", running.saved).out
    assert running.run()["alarms"] == monitor["alarms"]
    assert (webhook.kinds()[2:], webhook.gets, cli("check").code) == (["recovered"], ["/beat"], 0)
    assert_holds(running.stored(), TABLE)


def test_damage_that_leaves_a_file_s_stamp_is_told_of_once_it_is_read(running, webhook, workspace):
    about = (file := workspace.root / row_files()[0]).stat()
    file.write_bytes(flipped(file.read_bytes()))
    os.utime(file, ns=(about.st_atime_ns, about.st_mtime_ns))
    running.take(TABLE[200:210])
    running.run()
    assert (webhook.kinds(), webhook.gets) == (["failing"], [])
    running.run("--restart", "plant")
    assert (webhook.kinds(), webhook.gets) == (["failing", "recovered"], ["/beat"])


def test_a_run_reads_no_file_again_that_was_sound(running, monkeypatch):
    read = []
    monkeypatch.setattr(archive.Archive, "fault", lambda _, file: read.append(file.number))
    running.take(TABLE[200:210])
    assert read == [3]


CATALOG_DAMAGE = {
    "overwritten": lambda old: b"x" * len(old),
    "cut": lambda old: old[: len(old) // 2],
    "emptied": lambda old: b"",
    "a record misspelt": lambda old: old.replace(b'"rows_stored"', b'"rows_stoxed"'),
    "a table misspelt": lambda old: old.replace(b"failing_since", b"failing_sinxe"),
    "a page zeroed": lambda old: old[:-8192] + bytes(4096) + old[-4096:],
}


@pytest.mark.parametrize("how", CATALOG_DAMAGE)
def test_a_damaged_catalog_is_told_of_and_restored(running, webhook, workspace, how):
    before = statuses()
    workspace.catalog.write_bytes(CATALOG_DAMAGE[how](workspace.catalog.read_bytes()))
    outcomes = [running.attempt(), cli("serve", running.jobs), cli("check")]
    assert [(one.code, "shiftwatch restore" in one.err) for one in outcomes] == [
        (2, True),
        (2, True),
        (1, True),
    ]
    assert (set(webhook.kinds()), webhook.gets) == ({"failing"}, [])
    assert cli("restore", running.saved).code == 0
    assert statuses() == before


def test_a_large_catalog_is_checked_once_a_day(running, workspace, monkeypatch):
    checks = []
    monkeypatch.setattr(checking, "_SMALL_CATALOG", 0)
    with open_catalog(workspace) as catalog:
        monkeypatch.setattr(type(catalog.database), "require_intact", lambda _: checks.append(1))
    running.run(), running.run()
    os.utime(workspace.root / "locks" / "checked", (0, 0))
    running.run()
    assert len(checks) == 2


def test_without_its_catalog_no_run_starts_over_and_no_row_is_lost(back_end, running, webhook):
    before = statuses()
    running.take(TABLE[200:210])
    files, store = row_files(), Store(Workspace.locate())
    newest = store.read(files[-1])
    lose_the_catalog(back_end)
    for flags in ((), (), ("--restart", "plant")):
        outcome = running.attempt(*flags)
        assert (outcome.code, "shiftwatch restore" in outcome.err) == (2, True)
    assert (row_files(), set(webhook.kinds())) == (files, {"failing"})
    assert (cli("check").code, cli("backup", running.saved).code) == (1, 2)
    webhook.received.clear()

    assert "What this replaced is in" in cli("restore", running.saved).out
    assert statuses() == before
    [aside] = [key for key in store.listing("replaced") if key.endswith(".parquet")]
    assert store.read(f"replaced/{aside}") == newest
    monitor = running.take(TABLE[210:])
    assert [one["id"] for one in webhook.received] == [monitor["alarms"][1]["id"]]
    assert_holds(running.stored(), TABLE)


def test_a_backup_goes_from_one_back_end_to_the_other(elsewhere, running, monkeypatch, tmp_path):
    before = statuses()
    with monkeypatch.context() as patch:
        for name, value in elsewhere.variables.items():
            patch.setenv(name, value)
        assert cli("restore", running.saved).code == 0
        assert statuses() == before
        running.take(TABLE[200:300])
        with open_catalog(Workspace.locate()) as catalog:
            before = statuses()
            assert cli("backup", running.saved).code == 0
            catalog.database.execute("DROP TABLE shiftwatch.states")
        assert (cli("check").code, cli("restore", running.saved).code) == (1, 0)
        assert statuses() == before
    monkeypatch.setenv("SHIFTWATCH_HOME", str(tmp_path / "another"))
    assert cli("restore", running.saved).code == 0
    assert statuses() == before
    running.take(TABLE[300:])
    assert_holds(running.stored(), TABLE)


def test_a_backup_during_a_run_that_merges_its_files(back_end, running, monkeypatch, tmp_path):
    snapshots = []

    def copy_and_run(*arguments, real=backup.copy_tables):
        real(*arguments)
        snapshots.append(len(snapshots) or running.take(TABLE[200:]))

    with monkeypatch.context() as patch:
        patch.setattr(archive, "_SMALL_FILES_MERGED", 2)
        patch.setattr(backup, "copy_tables", copy_and_run)
        assert cli("backup", running.saved).code == 0
    assert len(snapshots) == 2
    with locked_monitor(Workspace.locate(), "plant"):  # as by a run that hangs
        assert cli("backup", tmp_path / "another.zip").code == 0
    before = statuses()
    assert cli("restore", running.saved, "--replace").code == 0
    assert (statuses(), cli("check").code) == (before, 0)
    assert_holds(running.stored(), TABLE)


def test_neither_command_overwrites_what_is_sound(running, workspace, tmp_path):
    running.take(TABLE[200:])
    before = contents(workspace.root), running.data.read_bytes()
    assert "--replace" in cli("restore", running.saved).err
    assert "is not a backup" in cli("backup", running.data).err
    with zipfile.ZipFile(running.saved) as whole:
        catalog = whole.read("catalog.sqlite")
    with zipfile.ZipFile(partial := tmp_path / "partial.zip", "w") as part:
        part.writestr("catalog.sqlite", catalog)
    (spoilt := tmp_path / "spoilt.zip").write_bytes(flipped(running.saved.read_bytes()))
    for file in (partial, spoilt, running.data):
        assert "Nothing changed" in cli("restore", file, "--replace").err
    assert (contents(workspace.root), running.data.read_bytes()) == before


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_a_kept_workspace_is_sound_and_survives_a_backup(version, workspace, tmp_path):
    shutil.copytree(KEPT / version / "workspace", workspace.root)
    assert cli("check").code == cli("backup", tmp_path / "kept.zip").code == 0
    before, rows = statuses(), contents(workspace.root / "monitors")
    shutil.rmtree(workspace.root)
    assert cli("restore", tmp_path / "kept.zip").code == 0
    assert contents(workspace.root / "monitors").items() <= rows.items()
    assert cli("check").code == 0
    # They tell how long a monitor has been quiet.
    assert [one | {"warnings": 0} for one in statuses()] == [
        one | {"warnings": 0} for one in before
    ]


@pytest.mark.slow
def test_a_restore_that_is_killed_can_be_run_again(forks, running, tmp_path):
    before, state = statuses(), Local(tmp_path)
    running.take(TABLE[200:])
    Workspace.locate().catalog.write_bytes(b"x" * 5000)
    state.save()
    [undisturbed] = forks.run("restore", running.saved)
    for at in range(0, len(undisturbed["writes"]), 3):
        state.restore()
        assert forks.run("restore", running.saved, fault="kill", at=at) == [{"code": KILLED}]
        cli("restore", running.saved)
        assert (statuses(), cli("check").code) == (before, 0)
        assert any(Workspace.locate().root.rglob("rows-00000003*"))
