"""Job files as people write them, and the commands that draft and check them."""

import codecs
from datetime import timedelta

import pytest

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage import secrets
from shiftwatch.storage.jobs.job_file import read_jobs
from support.cli import cli
from support.site import plant

PLANT = """\
monitors:
  - name: plant
    source: data/plant.csv
    target: kwh
    history: 365
"""


@pytest.fixture
def read(tmp_path):
    def jobs_in(content):
        path = tmp_path / "jobs.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        jobs = read_jobs(path).jobs
        for job in jobs:
            job.require_sound()
        return jobs

    return jobs_in


def test_every_key_of_the_usual_job(read, tmp_path):
    [job] = read(
        PLANT + "    time: date\n    features: [temp_f, weekend]\n"
        '    schedule: {cron: "0 6 * * *", timezone: Europe/Berlin}\n'
        '    notify: ["${PLANT_WEBHOOK}"]\n'
    )
    assert (job.name, job.target, job.time, job.history) == ("plant", "kwh", "date", 365)
    assert job.features == ("temp_f", "weekend")
    assert (job.schedule.cron, job.schedule.timezone) == ("0 6 * * *", "Europe/Berlin")
    assert job.notify == ("${PLANT_WEBHOOK}",)
    assert job.located_source(tmp_path).url == str(tmp_path / "data/plant.csv")


def test_defaults_are_shared_and_may_be_overridden_or_unset(read):
    first, second = read(
        "defaults: {source: a.csv, target: y, history: 50, alpha: 0.01, schedule: 15m}\n"
        "monitors:\n  - name: first\n  - {name: second, alpha: 0.2, schedule: null}\n"
    )
    assert (first.alpha, first.schedule.interval) == (0.01, timedelta(minutes=15))
    assert (second.alpha, second.schedule, second.history) == (0.2, None, 50)


def test_names_that_yaml_would_take_for_other_things_stay_text(read):
    [job] = read(PLANT.replace("365", "2023-12-31") + "    features: [no, on, 010, 1e3]\n")
    assert (job.features, job.history) == (("no", "on", "010", "1e3"), "2023-12-31")


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (b"", "cp1252")]
)
def test_a_file_saved_on_windows(read, tmp_path, mark, encoding):
    text = PLANT.replace("kwh", "Wärme").replace("/", "\\").replace("\n", "\r\n")
    [job] = read(mark + text.encode(encoding))
    assert job.target == "Wärme"
    assert job.located_source(tmp_path).url == str(tmp_path / "data/plant.csv")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("feature: [a]", "no key 'feature' in monitor 'plant'. Did you mean 'features'?"),
        ("alpha: 5", "alpha='5' cannot be used"),
        ("model: laso", "Did you mean 'lasso'?"),
        ("target: other", "line 6: the key 'target' is given twice"),
        ("schedule: {corn: '0 6 * * *'}", "Did you mean 'cron'?"),
        ("schedule: {cron: '6 * * *'}", "Give minute, hour"),
        ("schedule: {cron: '0 6 * * *', interval: 1h}", "either cron or interval"),
        ("schedule: {interval: 1h, timezone: Europe/Berln}", "Did you mean 'Europe/Berlin'?"),
        ("schedule: {interval: soon}", "such as 90s"),
        ("schedule: */5 * * * *", "in quotes"),
        ("fleet_alpha: 0.05", "Add by"),
        ("notify: [{url: s3cret}]", "notify must be a list of URLs"),
        ("notify: [json://me:s3cret@host", "line 7"),
        ('sheet: "data\\new"', "backslash"),
        ("time: !!python/name:os.getcwd", "line 6"),
    ],
)
def test_a_mistake_is_named(read, line, words):
    with pytest.raises(InputError) as refusal:
        read(f"{PLANT}    {line}\n")
    assert words in str(refusal.value)
    assert "jobs.yaml" in str(refusal.value)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "It needs `monitors:`"),
        ("monitor: []", "Did you mean 'monitors'?"),
        ("monitors: [plant]", "Expected `key: value` lines"),
        (PLANT.replace("    target: kwh\n", ""), "target is required"),
        (PLANT.replace("365", "auto"), "a number of rows or a date"),
        (PLANT.replace("name: plant", "name: ../plant"), "Use up to 80 letters"),
        (PLANT + PLANT.partition("\n")[2].replace(": plant", ": Plant"), "Two monitors"),
        (PLANT.replace("    target", "\ttarget"), "not tabs"),
        (b"PK\x03\x04\x81\x00", "not a YAML file"),
    ],
)
def test_a_file_of_the_wrong_shape(read, content, words):
    with pytest.raises(InputError) as refusal:
        read(content)
    assert words in str(refusal.value)


def test_a_password_is_encoded_for_its_url(monkeypatch):
    monkeypatch.setenv("WORD", "p@ss/1")
    assert secrets.expand("db://me:${WORD}@host/${WORD}") == "db://me:p%40ss%2F1@host/p@ss/1"


def test_init_writes_a_job_that_is_valid_and_runs(site, workspace):
    site.jobs.unlink()
    site.write(plant(150).rename(columns={"kwh": "use: #1"}))
    drafted = cli("init", site.data, "--output", site.jobs)
    assert "The target is taken to be 'use: #1'" in drafted.err
    [job] = read_jobs(site.jobs).jobs
    assert (job.source.url, job.time) == ("plant.csv", "date")
    assert 30 <= job.history <= 120
    checked = cli("validate", site.jobs)
    assert "150 rows" in checked.out
    assert "against temp and wind" in checked.out
    assert not workspace.root.exists()
    assert site.run()["rows_seen"] == 150


def test_init_replaces_no_file(site):
    before = site.jobs.read_text()
    assert "exists already" in cli("init", site.data, "--output", site.jobs).err
    assert site.jobs.read_text() == before


def test_init_writes_a_blank_job_file(tmp_path):
    assert cli("init", tmp_path / "new.yaml").code == 0
    assert read_jobs(tmp_path / "new.yaml").jobs[0].name == "example"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"features": ["tmp"]}, "Did you mean 'temp'"),
        ({"source": "${NO_SUCH_PLACE}"}, "NO_SUCH_PLACE is not set"),
        ({"notify": ["somebody"]}, "Entry 1 of notify"),
        ({"curve": ["rain"]}, "'rain'"),
        ({"history": 3}, "history"),
    ],
)
def test_validate_finds_what_a_run_would(site, keys, words):
    site.write(plant(100))
    site.configure(**keys)
    outcome = cli("validate", site.jobs)
    assert outcome.code == 2
    assert words in outcome.err
