import pytest

from shiftwatch.flows import monitor_reports
from support.site import Site, plain_page
from support.webhook import running_webhook


@pytest.fixture
def webhook(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with running_webhook() as server:
        monkeypatch.setenv("PLANT_WEBHOOK", server.url)
        yield server


@pytest.fixture
def drawn_site(tmp_path, webhook):
    return Site(tmp_path, notify=["${PLANT_WEBHOOK}"])


@pytest.fixture
def site(drawn_site, monkeypatch):
    """Its pages have no plots, which would take most of each run's time."""
    monkeypatch.setattr(monitor_reports, "_series_page", plain_page)
    return drawn_site
