"""Keeps every test away from the user's workspace, Prefect profile and servers."""

import gc
import os
import tempfile
from unittest import mock

import pytest

from shiftwatch.monitors import pages
from shiftwatch.runtime.prefect.server import running_server, using_api
from shiftwatch.runtime.prefect.settings import configure_prefect
from shiftwatch.storage.workspace.folder import Workspace
from support.back_ends import back_end, elsewhere, s3_endpoint, shared  # noqa: F401
from support.browser import page  # noqa: F401
from support.forks import forks  # noqa: F401
from support.plant import readings, saved
from support.postgres import postgres_url  # noqa: F401
from support.site import Site, plain_page
from support.webhook import running_webhook


def pytest_configure(config):
    for name in [name for name in os.environ if name.startswith(("PREFECT_", "SHIFTWATCH_"))]:
        del os.environ[name]
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # the workers fill the cores; threads would only fight
    folder = tempfile.TemporaryDirectory(prefix="shiftwatch-tests-", ignore_cleanup_errors=True)
    config.add_cleanup(folder.cleanup)
    os.environ["PREFECT_PROFILES_PATH"] = os.path.join(folder.name, "profiles.toml")
    # Test modules may import Prefect, which reads its settings only once.
    configure_prefect(Workspace.locate(folder.name))


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk through all the libraries
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def workspace(tmp_path_factory):
    """Each test's own $SHIFTWATCH_HOME, which does not exist yet."""
    root = tmp_path_factory.mktemp("home") / "workspace"
    with mock.patch.dict(os.environ, SHIFTWATCH_HOME=str(root)):
        del os.environ["PREFECT_HOME"]  # so that a server started here has its own database
        yield Workspace(root)


@pytest.fixture(scope="session")
def prefect_home(tmp_path_factory):
    return Workspace(tmp_path_factory.mktemp("server"))


@pytest.fixture(scope="session")
def prefect_url(prefect_home):
    """The API of one server, without UI or schedules, that the tests of a process share."""
    server = running_server(prefect_home, temporary=True)
    with mock.patch.dict(os.environ):
        os.environ.pop("PREFECT_HOME", None)
        url = server.__enter__().url
    yield url
    server.__exit__(None, None, None)


@pytest.fixture
def in_prefect(prefect_url):
    """Flows called in this process report to the shared server."""
    with using_api(prefect_url):
        yield prefect_url


@pytest.fixture
def result_folder(in_prefect, tmp_path):
    """Where Prefect keeps the results of this test's flows, as a user may have set it."""
    from prefect.settings import PREFECT_LOCAL_STORAGE_PATH, temporary_settings

    with temporary_settings({PREFECT_LOCAL_STORAGE_PATH: tmp_path / "results"}):
        yield tmp_path / "results"


@pytest.fixture
def plant(tmp_path):
    """300 days, with a rise at row 201."""
    return saved(readings(), tmp_path / "plant.csv")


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
    """It neither draws plots nor looks back, which would take most of each run's time."""
    monkeypatch.setattr(pages, "_series_page", plain_page)
    drawn_site.configure(look_back="never")
    return drawn_site
