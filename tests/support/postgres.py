"""A real PostgreSQL server on loopback, which lives as long as the test process needs it."""

import glob
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest

USER, PASSWORD = "analyst", "tulip-Quartz-71"
_ATTEMPTS = 3  # another process may take the free port first


def find_programs():
    """The folder with the server's programs, which Debian keeps off the PATH."""
    found = [shutil.which("initdb"), *sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb"))[::-1]]
    folders = (Path(path).resolve().parent for path in found if path)
    return next((folder for folder in folders if (folder / "pg_ctl").exists()), None)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running_postgres(programs):
    """Yields the server's SQLAlchemy URL."""
    # PostgreSQL refuses to run as root, and no other user may enter root's pytest folders.
    user = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="shiftwatch-postgres-") as home:

        def run(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            return subprocess.run(command, cwd=home, user=user, capture_output=True, text=True)

        Path(home, "password").write_text(PASSWORD)
        if user:
            for path in (home, Path(home, "password")):
                shutil.chown(path, user)
        flags = ["-A", "scram-sha-256", "--pwfile=password", "-E", "UTF8", "--no-locale", "-N"]
        made = run("initdb", "-U", USER, *flags)
        assert made.returncode == 0, made.stderr
        try:
            for _ in range(_ATTEMPTS):
                port = free_port()
                settings = f"-p {port} -h 127.0.0.1 -F -c unix_socket_directories=''"
                if run("pg_ctl", "start", "-w", "-l", "log", "-o", settings).returncode == 0:
                    break
            else:
                raise RuntimeError(Path(home, "log").read_text())
            yield f"postgresql+psycopg://{USER}:{PASSWORD}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "-w", "-m", "immediate")


@pytest.fixture(scope="session")
def postgres_url():
    programs = find_programs()
    if programs is None:
        pytest.skip("needs PostgreSQL's initdb and pg_ctl, which are not installed")
    if find_spec("psycopg") is None:
        pytest.skip("needs the psycopg driver: pip install 'shiftwatch[postgres]'")
    with running_postgres(programs) as url:
        yield url
