"""A catalog in PostgreSQL, a store in S3, and the move there and back."""

import json
import shutil
import time
from dataclasses import replace

import pytest

from shiftwatch.flows import intake
from shiftwatch.monitors.access import locked_monitor
from shiftwatch.runtime import retries
from shiftwatch.storage.workspace import schema
from shiftwatch.storage.workspace.archive import Archive
from shiftwatch.storage.workspace.catalog import open_catalog
from shiftwatch.storage.workspace.folder import FORMAT, Workspace
from shiftwatch.storage.workspace.records import Remark, RowFile
from shiftwatch.storage.workspace.store import Store, shared_copy
from support.back_ends import Local
from support.cli import cli
from support.forks import KILLED
from support.kept_workspace import KEPT
from support.postgres import PASSWORD, free_port
from support.site import assert_holds, contents, plant

TABLE = plant(300)


def use(monkeypatch, **variables):
    for name in ("SHIFTWATCH_CATALOG", "SHIFTWATCH_STORE"):
        monkeypatch.delenv(name, raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))


def statuses():
    return [one | {"report": None} for one in cli("status", "--json").json["monitors"]]


def test_each_run_may_have_another_home(shared, site, webhook, tmp_path, monkeypatch):
    for number, start in enumerate((0, 100, 200)):
        monkeypatch.setenv("SHIFTWATCH_HOME", str(tmp_path / f"home-{number}"))
        monitor = site.take(TABLE[start : start + 100])
        assert (monitor["new_rows"], contents(tmp_path / f"home-{number}")) == (100, {})
    assert_holds(site.stored(), TABLE)
    assert webhook.alarm_ids() == [alarm["id"] for alarm in monitor["alarms"]] != []
    assert shared.s3.cat_file(monitor["report"]) == b"300 rows"
    assert cli("report", "plant", "--direct").out.strip() == monitor["report"]


def test_a_one_off_report_outlives_its_worker(shared):
    workspace = Workspace.locate()
    (report := workspace.analyses / "a.html").parent.mkdir(parents=True)
    report.write_text("page")
    assert shared.s3.cat_file(shared_copy(workspace, report)) == b"page"


@pytest.mark.parametrize("lacking", ["SHIFTWATCH_CATALOG", "SHIFTWATCH_STORE"])
def test_a_machine_with_half_of_the_settings_does_no_harm(shared, site, monkeypatch, lacking):
    site.take(TABLE[:100])
    site.append(TABLE[100:])
    before = shared.contents()
    with monkeypatch.context() as patch:
        patch.delenv(lacking)
        outcome = site.attempt()
    assert (outcome.code, lacking in outcome.err, shared.contents()) == (2, True, before)
    assert PASSWORD not in outcome.err
    site.run()
    assert_holds(site.stored(), TABLE)


@pytest.mark.parametrize("names", [["STORE"], ["CATALOG"], ["CATALOG", "STORE"]], ids="+".join)
def test_new_places_do_not_start_a_monitor_over(site, webhook, monkeypatch, tmp_path, names):
    site.take(TABLE[:150])
    places = {"CATALOG": f"sqlite:///{tmp_path}/new.sqlite", "STORE": tmp_path / "new"}
    use(monkeypatch, **{f"SHIFTWATCH_{name}": places[name] for name in names})
    assert "shiftwatch move" in site.attempt().err
    assert webhook.kinds() == ["alarm", "failing"]
    use(monkeypatch)
    assert cli("move", *(f"--{name.lower()}={places[name]}" for name in names)).code == 0
    use(monkeypatch, **{f"SHIFTWATCH_{name}": places[name] for name in names})
    assert site.take(TABLE[150:])["new_rows"] == 150


@pytest.mark.parametrize("fault", ["down", "password", "bucket"])
def test_a_back_end_that_cannot_be_used_notifies(shared, site, webhook, monkeypatch, fault):
    monkeypatch.setattr(retries, "RETRY_DELAYS", ())
    wrong = {
        "down": {"SHIFTWATCH_CATALOG": f"postgresql://me:{PASSWORD}@127.0.0.1:{free_port()}/db"},
        "password": {"SHIFTWATCH_CATALOG": shared.catalog.replace(PASSWORD, f"{PASSWORD}2")},
        "bucket": {"SHIFTWATCH_STORE": "s3://no-such-bucket/plant"},
    }
    use(monkeypatch, **shared.variables | wrong[fault])
    site.write(TABLE)
    outcome = site.attempt()
    assert (outcome.code, webhook.kinds()) == (1, ["failing"])
    assert "Internal" not in outcome.err
    assert PASSWORD not in outcome.err + json.dumps(webhook.received) + cli("status").err


def test_a_run_that_loses_its_lock_cannot_commit(shared, site, webhook, monkeypatch):
    site.take(TABLE[:100])
    site.append(TABLE[100:])

    def overtaken(*arguments, real=intake._watch):
        monkeypatch.setattr(intake, "_watch", real)
        shared.execute("SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory'")
        assert site.run()["new_rows"] == 200
        return real(*arguments)

    monkeypatch.setattr(intake, "_watch", overtaken)
    assert site.attempt().code == 1
    monitor = site.run()
    assert_holds(site.stored(), TABLE)
    assert webhook.alarm_ids() == [alarm["id"] for alarm in monitor["alarms"]]


def test_tidying_spares_a_file_that_another_run_may_yet_commit(site, workspace):
    site.take(TABLE[:100])
    store, (lost, next_one) = Store(workspace), (RowFile(n, 0, 0, "abc").name for n in (1, 2))
    for name in (lost, next_one):
        store.write(f"monitors/plant/1/{name}", b"rows")
    with locked_monitor(workspace, "plant") as (catalog, monitor):
        Archive(catalog, monitor).tidy()
        assert {*store.listing("monitors/plant/1")} == {catalog.files(monitor)[0].name, next_one}


def test_any_text_comes_back_as_it_was(back_end, site):
    site.take(TABLE[:10])
    remark = Remark("a\0'; --%s", "ü\0:name %(x)s" + "".join(map(str, range(3000))), True, 1.5)
    with locked_monitor(Workspace.locate(), "plant") as (catalog, monitor):
        for made_at in (0.5, 1.5):
            catalog.add_remark(monitor, replace(remark, made_at=made_at))
        assert [one for one in catalog.remarks(monitor) if one.group] == [remark]


def test_a_shared_catalog_of_a_newer_format_is_refused(shared):
    with open_catalog(Workspace.locate()) as catalog:
        catalog.database.execute(schema.workspace.update().values(format=FORMAT + 1))
    assert "Upgrade shiftwatch" in cli("status").err


def test_release_1_moves_there_and_back(elsewhere, workspace, tmp_path, monkeypatch):
    shutil.copytree(KEPT / "0.1.0" / "workspace", workspace.root)
    before, files = statuses(), contents(workspace.root / "monitors")
    outcome = cli("move", "--catalog", elsewhere.catalog, "--store", elsewhere.store)
    assert "Moved 8 monitors" in outcome.out
    assert PASSWORD not in outcome.out + outcome.err + cli("status").err
    assert "has moved to postgresql" in cli("status").err
    assert contents(workspace.root / "monitors") == files

    use(monkeypatch, **elsewhere.variables)
    assert statuses() == before
    home = tmp_path / "back"
    assert cli("move", "--catalog", f"sqlite:///{home}/catalog.sqlite", "--store", home).code == 0
    use(monkeypatch, SHIFTWATCH_HOME=home)
    assert statuses() == before
    assert sorted(map(len, files.values())) == sorted(
        p.stat().st_size for p in home.rglob("*.parquet")
    )
    assert cli("rebaseline", "waiting", "--direct").code == 0


def test_the_catalog_and_the_store_may_move_one_by_one(elsewhere, site, webhook, monkeypatch):
    site.take(TABLE[:100])
    assert cli("move", "--catalog", elsewhere.catalog).code == 0
    use(monkeypatch, SHIFTWATCH_CATALOG=elsewhere.catalog)
    site.take(TABLE[100:200])
    assert cli("move", "--store", elsewhere.store).code == 0
    assert "SHIFTWATCH_STORE" in site.attempt().err
    use(monkeypatch, **elsewhere.variables)
    monitor = site.take(TABLE[200:])
    assert_holds(site.stored(), TABLE)
    assert webhook.alarm_ids() == [alarm["id"] for alarm in monitor["alarms"]]


def test_a_move_replaces_no_other_monitors(site, tmp_path, monkeypatch):
    for home in ("other", "own"):
        use(monkeypatch, SHIFTWATCH_HOME=tmp_path / home)
        site.write(TABLE[:70])
        site.run()
    before = contents(tmp_path / "other")
    outcome = cli("move", "--catalog", f"sqlite:///{tmp_path}/other/catalog.sqlite")
    assert (outcome.code, "monitors of its own" in outcome.err) == (2, True)
    outcome = cli("move", "--store", tmp_path / "other")
    assert (outcome.code, "another catalog" in outcome.err) == (2, True)
    assert (contents(tmp_path / "other"), site.run()["error"]) == (before, None)


@pytest.mark.thorough
def test_a_move_that_is_killed_is_finished_by_the_next(
    forks, elsewhere, site, tmp_path, monkeypatch
):

    site.take(TABLE[:150])
    before, places = statuses(), (Local(tmp_path), elsewhere)
    command = ("move", "--catalog", elsewhere.catalog, "--store", elsewhere.store)
    for place in places:
        place.save()
    writes = forks.run(*command)[0]["writes"]
    for at in [at for at, write in enumerate(writes) if not write.startswith(("CREATE", "DELETE"))]:
        for place in places:
            place.restore()
        assert forks.run(*command, fault="kill", at=at) == [{"code": KILLED}]
        assert cli(*command).code == 0
        with monkeypatch.context() as patch:
            use(patch, **elsewhere.variables)
            assert statuses() == before
            assert_holds(site.stored(), TABLE[:150])


def test_a_server_that_ends_idle_sessions_leaves_a_run_its_lock(shared, site):
    site.take(TABLE[:70])
    name = shared.catalog.rpartition("/")[2]
    shared.execute(f"ALTER DATABASE {name} SET idle_session_timeout = '500ms'")
    with locked_monitor(Workspace.locate(), "plant") as (catalog, _):
        time.sleep(1)
        with open_catalog(Workspace.locate()) as other, other.database.try_lock("plant") as is_held:
            assert not is_held
        assert catalog.names() == ["plant"]
