"""A file behind an HTTP URL."""

import pytest

from shiftwatch.detectors.errors import InputError
from shiftwatch.runtime.retries import is_transient
from shiftwatch.storage.deadline import OutOfTime, time_limit
from support.following import Follower
from support.tables import csv, plant
from support.web_files import served

TABLE = plant(80)


@pytest.fixture
def web(tmp_path):
    (tmp_path / "plant.csv").write_text(csv(TABLE))
    with served(tmp_path / "plant.csv") as server:
        yield server


def test_a_file_on_the_web(web):
    follower = Follower(f"{web.url}?token=hunter22")
    for end in (50, 80):
        web.path.write_text(csv(TABLE[:end]))
        follower.run()
    assert follower.values() == TABLE.kwh.tolist() and "hunter22" not in str(follower.cursor)


@pytest.mark.parametrize(
    ("status", "remedy"),
    [(401, "password or token"), (403, "password or token"), (400, "the URL"), (404, "the URL")]
    + [(status, None) for status in (408, 425, 429, 503)],
)
def test_only_what_may_pass_is_worth_a_retry_and_no_secret_shows(web, status, remedy):
    web.status = status
    with pytest.raises(InputError if remedy else OSError, match=remedy) as caught:
        Follower(f"{web.url}?token=hunter22").run()
    assert is_transient(caught.value) == (remedy is None) and web.requests == 1
    assert "plant.csv" in str(caught.value) and "hunter22" not in str(caught.value)


@pytest.mark.parametrize("trouble", ["stall", "drip"])
def test_a_download_ends_with_the_run_s_time(web, trouble):
    web.trouble = trouble
    with time_limit(0.3, "the limit"), pytest.raises(OutOfTime, match=r"stalls.*the limit"):
        Follower(web.url).run()
