"""A run takes in only what is new, and ends where one analysis of all rows would."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sql
import yaml

from shiftwatch.storage.workspace import archive
from support.cli import cli
from support.site import CHANGES, HISTORY, assert_holds, assert_same_alarms, contents, plant

TABLE = plant()


def analyzed(path, *flags, history=HISTORY):
    columns = ("--target", "kwh", "--time", "date", "--history", history, "--alpha", 0.001)
    return cli("analyze", path, *columns, *flags, "--direct", "--json").json["alarms"]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysis")
    TABLE.to_csv(folder / "all.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SHIFTWATCH_HOME", str(folder / "workspace"))
        alarms = analyzed(folder / "all.csv")
    np.testing.assert_allclose([alarm["change_row"] for alarm in alarms], CHANGES, atol=2)
    return alarms


def pieces(table, cuts):
    ends = [0, *sorted(cuts), len(table)]
    return [table[start:end] for start, end in pairwise(ends)]


SPLITS = {
    "at once": [],
    "around the end of the history": [1, HISTORY - 1, HISTORY, HISTORY + 1],
    "row by row through an alarm": range(118, 132),
    **{f"random {seed}": np.random.default_rng(seed).integers(1, 360, 7) for seed in range(3)},
}


@pytest.mark.parametrize("split", SPLITS)
def test_any_split_gives_the_alarms_of_one_analysis(site, webhook, expected, split):
    for piece in pieces(TABLE, SPLITS[split]):
        monitor = site.take(piece)
        assert monitor["new_rows"] == len(piece)
    assert monitor["rows_seen"] == len(TABLE)
    assert_same_alarms(monitor["alarms"], expected)
    assert_holds(site.stored(), TABLE)
    assert webhook.alarm_ids() == [alarm["id"] for alarm in monitor["alarms"]]


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "ols", "detector": "cusum"},
        {"season": "weekday", "history": "2022-03-15"},
        {"after_alarm": "rebaseline"},
        {"ignore": "2022-02-10..2022-02-14,140..160", "holidays": "DE"},
    ],
    ids=["a published detector", "a season and a date", "fresh baselines", "days off"],
)
def test_splits_agree_for_other_methods_and_untidy_rows(site, keys):
    table = TABLE.copy()
    table.loc[[7, 90, 200], "kwh"] = np.nan
    table.loc[[30, 150], "temp"] = np.nan
    site.configure(**keys)
    for piece in pieces(table, [8, 50, 91, 125, 151, 180, 181, 270]):
        monitor = site.take(piece)
    flags = [f"--{key.replace('_', '-')}={keys[key]}" for key in keys.keys() - {"history"}]
    assert monitor["alarms"]
    assert_same_alarms(monitor["alarms"], analyzed(site.data, *flags, history=site.keys["history"]))


@pytest.mark.parametrize("source", ["drops", "drops/day-*.csv", "file://{folder}/drops"])
def test_drops_give_the_same_alarms(site, expected, source):
    (site.folder / "drops").mkdir()
    site.configure(source=source.format(folder=site.folder))
    for number, piece in enumerate(pieces(TABLE, [40, 122, 200]), 8):
        piece.to_csv(site.folder / "drops" / f"day-{number}.csv", index=False)
        monitor = site.run()
    assert_same_alarms(monitor["alarms"], expected)
    assert_holds(site.stored(), TABLE)


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_query_gives_the_same_alarms(site, expected, kind, request, monkeypatch):
    is_file = kind == "sqlite"
    url = (
        f"sqlite:///{site.folder}/plant.db" if is_file else request.getfixturevalue("postgres_url")
    )
    monkeypatch.setenv("PLANT_DB", url)
    written = "sqlite:///plant.db" if is_file else "${PLANT_DB}"
    site.configure(source={"url": written, "query": "SELECT * FROM scheduled_plant"})
    engine = sql.create_engine(url, poolclass=sql.NullPool)
    for piece in pieces(TABLE.assign(date=pd.to_datetime(TABLE["date"]).dt.date), [40, 122, 200]):
        piece.to_sql("scheduled_plant", engine, index=False, if_exists="append")
        monitor = site.run()
    assert_same_alarms(monitor["alarms"], expected)
    assert_holds(site.stored(), TABLE)
    assert site.run()["new_rows"] == 0


@pytest.mark.parametrize("rows", [30, 100, 140], ids=["collecting", "monitoring", "after an alarm"])
def test_a_run_without_new_rows_changes_and_sends_nothing(site, webhook, workspace, rows):
    site.take(TABLE[:rows])
    before, sent, status = contents(workspace.root), len(webhook.received), site.status()
    site.data.touch()
    assert site.run()["new_rows"] == 0
    assert contents(workspace.root) == before
    assert (len(webhook.received), site.status()) == (sent, status)


@pytest.mark.parametrize(
    ("after_alarm", "state"), [(None, "monitoring"), ("rebaseline", "re-baselining")]
)
def test_a_monitor_goes_through_its_states(site, after_alarm, state):
    site.configure(after_alarm=after_alarm)
    states = [site.take(piece)["state"] for piece in pieces(TABLE[:220], [59, 60, 150])]
    assert states == ["collecting history", "monitoring", state, "monitoring"]


def test_only_a_new_alarm_fails_a_run_that_goes_on_by_itself(site):
    codes = []
    for piece in pieces(TABLE[:160], [100, 150]):
        site.append(piece)
        codes.append(site.attempt("--fail-on-alarm").code)
    assert codes == [0, 3, 0]


def test_a_return_to_normal_is_good_news_and_fails_no_run(site, webhook):
    table, codes = plant(240, changes=()), []
    table.loc[120:179, "kwh"] += 20
    for piece in pieces(table, [100, 130, 180]):
        site.append(piece)
        codes.append(site.attempt("--fail-on-alarm").code)
    assert codes == [0, 3, 0, 0]
    assert webhook.kinds() == ["alarm", "ended"]
    (first, good), (alarm, back) = webhook.received, site.status()["alarms"]
    assert (alarm["undoes"], back["undoes"]) == (None, alarm["row"])
    assert "back to normal" in good["title"]
    # The alarm has kept its id, while its excess grew to that of 60 rows of 20.
    assert first["id"] == alarm["id"]
    assert first["details"]["excess"]["rows"] == 10
    assert alarm["excess"]["low"] < 1200 < alarm["excess"]["high"] < 1300
    assert_same_alarms([alarm, back], analyzed(site.data))


def test_a_dead_meter_fails_the_run_and_is_named_as_stuck(site, webhook):
    table = plant(104, changes=())
    table.loc[100:, "kwh"] = 0
    site.write(table)
    assert site.attempt("--fail-on-alarm").code == 3
    assert "kwh is stuck" in webhook.received[0]["title"]


def test_a_code_is_named_in_the_jobs_words_and_in_the_alarm_that_rests_on_it(site, webhook):
    table = plant(120, changes=())
    table.loc[100:111, "kwh"] = -7999
    site.configure(notify=webhook.url)
    site.take(table[:100])
    runs = [site.take(table[start : start + 3]) for start in range(100, 112, 3)]
    assert "set `missing` to -7999" in " ".join(runs[0]["warnings"])
    assert "looks like a code for a missing value" in runs[-1]["alarms"][0]["message"]
    site.configure(missing=-7999)
    assert site.run("--restart", "plant")["alarms"] == []


def test_a_jobs_warnings_name_keys_and_no_flags(site):
    site.configure(history=150)
    site.write(plant(200).assign(cost=lambda table: 0.3 * table["kwh"]))
    assert "set `exclude` to cost" in cli("validate", site.jobs).err
    site.configure(exclude="cost")
    for told in (cli("validate", site.jobs).err, " ".join(site.run()["warnings"])):
        assert "set `transform` to differences" in told and "--" not in told


def test_a_job_is_not_sent_to_a_history_that_it_cannot_have(site):
    site.configure(history=200)
    table = plant(220, changes=())
    table.loc[100:, "kwh"] += 3
    site.write(table)
    told = cli("validate", site.jobs).err
    assert "let `shiftwatch init` propose one" in told and "--" not in told


def test_a_running_total_gives_the_alarms_of_its_analysis(site):
    table = plant().assign(kwh=lambda table: table["kwh"].cumsum().round(2) % 20_000)
    site.configure(transform="differences")
    for start in range(0, 360, 90):
        monitor = site.take(table[start : start + 90])
    flags = ("--target=kwh", "--transform=differences", f"--history={HISTORY}", "--alpha=0.001")
    whole = cli("analyze", site.data, *flags, "--direct", "--json").json["alarms"]
    assert table["kwh"].diff()[CHANGES[1] - 1] < 0  # a rollover hides that row's use
    assert [alarm["change_row"] for alarm in whole] == [CHANGES[0], CHANGES[1] + 1]
    assert_same_alarms(monitor["alarms"], whole)


def test_a_name_may_have_its_accents_apart(site):
    site.configure(name="Ba\u0308ckerei")
    assert site.take(plant(70))["name"] == "B\xe4ckerei"
    for name in ("Ba\u0308ckerei", "B\xe4ckerei"):
        assert cli("status", name).code == cli("ignore", name, "5", "--direct").code == 0


def test_a_period_to_ignore_can_be_added_to_a_running_monitor(site):
    table = plant(160, changes=())
    table.loc[110:125, "kwh"] = 5
    site.take(table[:100])
    site.configure(ignore="111..126")
    monitor = site.take(table[100:])
    assert (monitor["alarms"], monitor["rows_seen"]) == ([], 160)
    assert any("new rows only" in warning for warning in monitor["warnings"])


def test_a_failing_monitor_does_not_stop_the_others(site):
    site.write(TABLE[:100])
    broken = site.keys | {"name": "broken", "source": "absent.csv"}
    site.jobs.write_text(yaml.safe_dump({"monitors": [broken, site.keys]}))
    outcome = site.attempt()
    assert outcome.code == 2
    assert "absent.csv" in outcome.err
    assert site.status()["rows_seen"] == 100
    assert site.run("--only", "plant")["name"] == "plant"
    assert "Did you mean 'plant'" in site.attempt("--only", "plnt").err


def test_small_files_are_merged_without_loss(site, workspace, monkeypatch):
    monkeypatch.setattr(archive, "_SMALL_FILES_MERGED", 3)
    for piece in pieces(TABLE[:100], range(60, 100, 5)):
        site.take(piece)
    assert len(list(workspace.root.rglob("*.parquet"))) < 3
    assert_holds(site.stored(), TABLE[:100])


def test_a_series_needs_neither_times_nor_features(site):
    site.configure(time=None)
    alone = (TABLE["kwh"] - 3 * TABLE["temp"]).round(2).to_frame("kwh")
    for piece in pieces(alone[:150], [30, 100]):
        monitor = site.take(piece)
    assert [alarm["time"] for alarm in monitor["alarms"]] == [None]
    np.testing.assert_allclose(site.stored().y, alone["kwh"][:150])
