"""A workspace in its folder, or in a real PostgreSQL and an S3-compatible server on loopback."""

import os
import shutil
import subprocess
import sys
import uuid
from contextlib import contextmanager
from importlib.util import find_spec

import fsspec
import httpx
import pytest
import sqlalchemy as sql

from shiftwatch.storage.workspace.folder import Workspace
from support.postgres import free_port
from support.prefect_api import eventually


class Local:
    def __init__(self, folder):
        self._root, self._saved = Workspace.locate().root, folder / "saved"

    def save(self):
        if self._root.exists():
            shutil.copytree(self._root, self._saved)

    def restore(self):
        shutil.rmtree(self._root, ignore_errors=True)
        if self._saved.exists():
            shutil.copytree(self._saved, self._root)


class Shared:
    """An empty database and bucket of its own."""

    def __init__(self, postgres, endpoint):
        self._name = f"t{uuid.uuid4().hex}"
        self._server = sql.create_engine(
            postgres, poolclass=sql.NullPool, isolation_level="AUTOCOMMIT"
        )
        self.catalog = f"{postgres.rpartition('/')[0]}/{self._name}"
        self.store = f"s3://{self._name}/plant"
        self.variables = {"SHIFTWATCH_CATALOG": self.catalog, "SHIFTWATCH_STORE": self.store}
        self.s3 = fsspec.filesystem("s3", endpoint_url=endpoint, use_listings_cache=False)
        self.s3.mkdir(self._name)
        self.execute(f"CREATE DATABASE {self._name}")

    def execute(self, statement):
        with self._server.connect() as connection:
            connection.exec_driver_sql(statement)

    def contents(self):
        return {path: self.s3.cat_file(path) for path in self.s3.find(self._name)}

    def save(self):
        self.execute(f"CREATE DATABASE {self._name}_saved TEMPLATE {self._name}")
        self._files = self.contents()

    def restore(self):
        self.execute(f"DROP DATABASE {self._name} WITH (FORCE)")
        self.execute(f"CREATE DATABASE {self._name} TEMPLATE {self._name}_saved")
        for path in self.s3.find(self._name):
            self.s3.rm_file(path)
        for path, content in self._files.items():
            self.s3.pipe_file(path, content)


def s3_variables(endpoint):
    """With a key of its own, so that no client looks for one elsewhere."""
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "tests",
        "AWS_SECRET_ACCESS_KEY": "tests",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "127.0.0.1",
    }


@contextmanager
def running_s3():
    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}

    def answers():
        assert process.poll() is None
        try:
            return httpx.get(endpoint, trust_env=False, timeout=60).is_success
        except httpx.TransportError:
            return False

    with subprocess.Popen(command, env=os.environ | s3_variables(endpoint), **quiet) as process:
        try:
            eventually(answers)
            yield endpoint
        finally:
            process.kill()


@pytest.fixture(scope="session")
def s3_endpoint():
    if not all(map(find_spec, ("moto", "s3fs", "flask"))):
        pytest.skip("needs moto and s3fs: pip install 'shiftwatch[test]'")
    with running_s3() as endpoint:
        yield endpoint


@pytest.fixture
def elsewhere(postgres_url, s3_endpoint, monkeypatch):
    """A shared back end that is not in use yet."""
    for name, value in s3_variables(s3_endpoint).items():
        monkeypatch.setenv(name, value)
    return Shared(postgres_url, s3_endpoint)


@pytest.fixture
def shared(elsewhere, monkeypatch):
    for name, value in elsewhere.variables.items():
        monkeypatch.setenv(name, value)
    return elsewhere


@pytest.fixture(params=["local", "shared"])
def back_end(request, tmp_path):
    return Local(tmp_path) if request.param == "local" else request.getfixturevalue("shared")
