"""An API that gives its rows in pages."""

import json

import pytest

from shiftwatch import analyze
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading import limits
from support.following import Follower
from support.tables import csv, daily, refusal, warnings_of
from support.web_api import web_api

TABLE = daily(100).astype({"date": str})
TABLE.loc[:19, "kwh"] = TABLE.kwh.round()  # so that the first page has whole numbers
SIZE = 20


def records(rows):
    found = rows.to_dict("records")
    return [one | {"kwh": int(one["kwh"])} if one["kwh"].is_integer() else one for one in found]


def linked(link):
    return {"Link": f'</rows>; rel="first", <{link}>; rel="next"'} if link else {}


STYLES = {
    "next": lambda rows, link: ({}, {"count": 100, "next": link, "results": records(rows)}),
    "links": lambda rows, link: ({}, {"data": records(rows), "links": {"next": link}}),
    "hal": lambda rows, link: ({}, {"rows": records(rows), "_links": {"next": {"href": link}}}),
    "odata": lambda rows, link: ({}, {"value": records(rows), "@odata.nextLink": link}),
    "rel": lambda rows, link: (
        {},
        {"items": records(rows), "links": [{"rel": "next", "href": link}]},
    ),
    "header": lambda rows, link: (linked(link), records(rows)),
    "header and csv": lambda rows, link: (linked(link), csv(rows).encode()),
}


class Api:
    """A full page never changes its tag, whatever follows it."""

    def __init__(self, style="next", rows=100, link="?page={}", endless=False):
        self.style, self.rows, self.link, self.endless = STYLES[style], rows, link, endless

    def __call__(self, path):
        page = int(path.partition("page=")[2] or 0)
        rows = TABLE[: self.rows][page * SIZE : (page + 1) * SIZE]
        has_more = self.endless or (page + 1) * SIZE < self.rows
        headers, body = self.style(rows, self.link.format(page + 1) if has_more else None)
        return 200, headers | {"ETag": f'"{hash(repr(body))}"'}, body


@pytest.mark.parametrize("style", STYLES)
def test_a_monitor_takes_each_row_once_as_pages_are_added(style):
    with web_api(api := Api(style)) as server:
        follower = Follower(f"{server.url}/rows", history=25)
        for api.rows in (0, 20, 41, 42, 100):
            assert warnings_of(follower.run()) == ""
            follower.assert_quiet()
    assert follower.values() == TABLE.kwh.tolist() and follower.rows().names == ("temp",)


@pytest.mark.filterwarnings("ignore::shiftwatch.detectors.errors.ShiftwatchWarning")
def test_an_analysis_reads_all_pages_with_the_url_s_password():
    with web_api(api := Api()) as server:
        api.link = f"{server.url}/rows?page={{}}"
        result = analyze(server.url.replace("//", "//me:pw@") + "/rows", target="kwh", history=60)
    assert len(result.to_frame()) == 100
    assert [one.headers["Authorization"] for one in server.requests] == ["Basic bWU6cHc="] * 5


def test_a_link_to_another_server_is_refused_and_not_followed():
    with web_api(Api()) as other, web_api(Api(link=f"{other.url}/?page={{}}")) as server:
        with pytest.raises(InputError, match="on another server"):
            Follower(f"{server.url}/rows").run()
        assert other.requests == []


@pytest.mark.parametrize(("api", "rows"), [(Api(endless=True), 100), (Api(link="?page=1"), 40)])
def test_pages_that_never_end_or_go_round(api, rows):
    with web_api(api) as server:
        assert Follower(f"{server.url}/rows").run().new_rows == rows
        assert len(server.requests) <= 7


def test_rows_beyond_reach_are_never_left_out_in_silence(monkeypatch):
    with web_api(api := Api(link="cursor{}")) as server:
        with pytest.raises(InputError, match="'next' is no address"):
            Follower(f"{server.url}/rows").run()
        api.link = "?page={}"
        monkeypatch.setattr(limits, "MAX_PAGES", 4)
        with pytest.raises(InputError, match="more pages than the limit of 4"):
            Follower(f"{server.url}/rows").run()


@pytest.mark.parametrize(
    "document",
    [[], {"data": []}, {"count": 0, "a": {"rows": []}}, {"columns": ["date", "kwh"], "data": []}],
)
def test_an_empty_list_means_no_rows_yet(site, webhook, document):
    site.configure(source="plant.json")
    for content, rows in ((document, 0), ({"data": records(TABLE)}, 100), (document, 100)):
        (site.folder / "plant.json").write_text(json.dumps(content))
        monitor = site.run()
        assert (monitor["rows_seen"], monitor["warnings"], webhook.received) == (rows, [], [])
    assert "no rows yet" in refusal(json.dumps(document))


def test_an_empty_list_beside_the_rows_hides_no_mistake():
    assert "no column 'kWx'" in refusal(
        json.dumps({"data": records(TABLE), "tags": []}), target="kWx"
    )
