"""What the board refuses."""

import http.client

import pytest

from shiftwatch.service.board.server import listening
from support.board import board_client
from support.cli import cli
from support.site import plant

NAMED = "https://watch.example/plants"


@pytest.fixture
def board(site):
    site.configure(board_url=NAMED)
    site.take(plant(130))
    with board_client() as client:
        yield client


def test_links_and_hosts_follow_the_jobs_board_url(board, webhook):
    assert [one["url"] for one in webhook.received] == [f"{NAMED}/monitors/plant"]
    codes = {
        "localhost:1": 200,
        "[::1]": 200,
        "watch.example": 200,
        "other.example": 400,
        "127.0.0.1.other.example": 400,
        "localhost@other.example": 400,
        "192.0.2.1": 400,
        "": 400,
    }
    assert {host: board.get("/", headers={"host": host}).status_code for host in codes} == codes


def test_without_a_board_a_notification_has_no_link(site, webhook):
    with board_client():
        pass
    site.take(plant(130))
    assert [(one["url"], "http" in one["message"]) for one in webhook.received] == [(None, False)]


def test_posts_from_other_sites_do_nothing(board, site):
    foreign = [
        {"origin": "https://other.example"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:1"},
        {"referer": "https://other.example/page"},
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site"},
    ]
    for headers in foreign:
        assert board.post("/monitors/plant/acknowledge", headers=headers).status_code == 403
    assert board.get("/monitors/plant/acknowledge").status_code == 405
    assert site.status()["log"] == []
    for origin in (str(board.base_url).rstrip("/"), "https://watch.example"):
        board.post("/monitors/plant/acknowledge", data={"note": origin}, headers={"origin": origin})
    assert len(site.status()["log"]) == 2


def test_only_reports_are_served(board, workspace):
    (workspace.root / "private.html").write_text("private")
    (workspace.reports / "monitors/plant/link.html").symlink_to(workspace.root / "private.html")
    report = board.get("/reports/monitors/plant/report.html")
    assert (report.text, "sandbox" in report.headers["content-security-policy"]) == (
        "130 rows",
        True,
    )
    paths = [
        "/reports/../private.html",
        "/reports/monitors/../../private.html",
        "/reports/%2e%2e/private.html",
        "/reports/monitors%2f..%2f..%2fprivate.html",
        f"/reports/{workspace.root}/private.html",
        "/reports/monitors/plant/link.html",
        "/reports/monitors/plant",
        "/static/..%2fguard.py",
        "/work/..",
    ]
    for path in paths:  # as they stand, which httpx would tidy
        connection = http.client.HTTPConnection("127.0.0.1", board.base_url.port, timeout=60)
        connection.request("GET", path)
        assert connection.getresponse().status == 404, path
        connection.close()


def test_the_password_of_serve_guards_all_but_health(monkeypatch):
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", "ana:wörd")
    with board_client() as board:
        for path in ("/", "/api/monitors", "/metrics", "/reports/a/b.html", "/static/board.js"):
            for wrong in (None, ("ana", "word")):
                assert board.get(path, auth=wrong).status_code == 401
        assert board.post("/upload").status_code == 401
        assert board.get("/", auth=("ana", "wörd")).status_code == 200
        assert board.get("/health").status_code == 200


def test_beyond_loopback_it_needs_a_password(monkeypatch):
    monkeypatch.setattr(
        "socket.create_server", lambda *_, **__: pytest.fail("it was about to bind")
    )
    outcome = cli("board", "--host", "0.0.0.0")
    assert (outcome.code, "PREFECT_SERVER_API_AUTH_STRING" in outcome.err) == (2, True)


def test_a_port_that_is_taken_is_named():
    with listening("127.0.0.1", 0, "--port") as taken:
        outcome = cli("board", "--port", taken.getsockname()[1])
    assert (outcome.code, "Choose another --port" in outcome.err) == (2, True)
