"""A file behind an HTTP URL."""

import gzip
import time
from email.utils import formatdate

import pytest
import s3fs
from fsspec.config import conf

from shiftwatch.detectors.errors import InputError
from shiftwatch.runtime.retries import is_transient
from shiftwatch.storage.deadline import OutOfTime, time_limit
from shiftwatch.storage.reading import limits
from support.following import Follower
from support.tables import csv, plant
from support.web_api import web_api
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


def the_table(path):
    return 200, {}, csv(TABLE).encode()


def test_the_proxy_variables_are_followed(monkeypatch):
    with web_api(the_table) as proxy, web_api(the_table) as server:
        monkeypatch.setenv("http_proxy", proxy.url)
        for exempt in ("elsewhere.example", "127.0.0.1"):
            monkeypatch.setenv("no_proxy", exempt)
            assert Follower(f"{server.url}/plant.csv").run().new_rows == 80
    assert [one.path for one in proxy.requests] == [f"{server.url}/plant.csv"]
    assert [one.path for one in server.requests] == ["/plant.csv"]


def test_an_address_is_sent_as_written_with_the_headers_of_fsspec_s_settings(monkeypatch):
    monkeypatch.setitem(conf, "http", {"headers": {"Authorization": "Bearer k"}})
    with web_api(the_table) as server:
        assert Follower(f"{server.url}/a::b/rows?select=kwh::float&s=a%2Fb").run().new_rows == 80
    [request] = server.requests
    assert request.path == "/a::b/rows?select=kwh::float&s=a%2Fb"
    assert request.headers["Authorization"] == "Bearer k"


@pytest.mark.parametrize("as_date", [False, True])
def test_a_busy_server_is_left_alone_for_as_long_as_it_asks(monkeypatch, as_date):
    waits, wait = [], formatdate(time.time() + 120, usegmt=True) if as_date else "120"
    monkeypatch.setattr(time, "sleep", waits.append)
    with web_api(lambda _: the_table(_) if waits else (429, {"Retry-After": wait}, b"")) as server:
        with time_limit(60, "the limit"), pytest.raises(OutOfTime, match="asks for a wait"):
            Follower(server.url).run()
        assert Follower(server.url).run().new_rows == 80
    assert (waits, len(server.requests)) == ([pytest.approx(120, abs=30)], 3)


def test_an_answer_that_is_packed_on_its_way_is_within_the_limits_too(monkeypatch):
    body = [gzip.compress(csv(TABLE).encode())]
    with web_api(lambda _: (200, {"Content-Encoding": "gzip"}, body[0])) as server:
        assert Follower(server.url).run().new_rows == 80
        monkeypatch.setattr(limits, "MAX_ROWS", 1000)
        body[0] = gzip.compress(b"1\n" * 10**6)
        with pytest.raises(InputError, match="more rows than the limit"):
            Follower(server.url).run()


def test_one_file_in_s3_needs_no_right_but_to_get_it(elsewhere, monkeypatch):
    async def call(self, method, *others, real=s3fs.S3FileSystem._call_s3, **named):
        calls.add(method)
        return await real(self, method, *others, **named)

    async def listing(*arguments, **named):
        calls.add("list")
        raise PermissionError("Access Denied")

    follower = Follower(url := f"{elsewhere.store}.csv")
    for end in (50, 80):
        elsewhere.s3.pipe_file(url, csv(TABLE[:end]).encode())
        with monkeypatch.context() as patch:
            calls = set()
            patch.setattr(s3fs.S3FileSystem, "_call_s3", call)
            patch.setattr(s3fs.S3FileSystem, "_lsdir", listing)
            follower.run()
        assert calls == {"head_object", "get_object"}
    assert follower.values() == TABLE.kwh.tolist()
