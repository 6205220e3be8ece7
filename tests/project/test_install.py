"""Installed outside the checkout, it runs beside a user's own tasks.py and flows/."""

import json
import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import psutil
import pytest

from support.plant import OPTIONS, readings, saved, sites
from support.shared import ROOT

pytestmark = pytest.mark.slow

PACKAGES = (
    "api",
    "cli",
    "detectors",
    "flows",
    "monitors",
    "reports",
    "runtime",
    "service",
    "storage",
    "studies",
    "tasks",
)
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")


def run(*command, **settings):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **settings)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def source(tmp_path):
    """A copy of the checkout, since a build writes beside its source."""
    if not any(
        int(one.version.split(".")[0]) >= 77 for one in metadata.distributions(name="setuptools")
    ):
        pytest.skip("building without a network needs setuptools 77 or later")
    copy = tmp_path / "source"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.fixture
def project(tmp_path):
    """A user's folder, with modules that must never be taken for shiftwatch's."""
    folder = tmp_path / "project"
    (folder / "flows").mkdir(parents=True)
    for name in ("tasks.py", "flows/__init__.py", "storage.py"):
        (folder / name).write_text("raise SystemExit('a module of the user was imported')")
    return folder


def installed(requirement, folder):
    """The scripts of a new environment, which borrows this one's other libraries."""
    venv.create(folder)
    paths = sysconfig.get_paths("venv", {"base": str(folder), "platbase": str(folder)})
    Path(paths["purelib"], "libraries.pth").write_text("\n".join(site.getsitepackages()))
    scripts = Path(paths["scripts"])
    run(scripts / "python", "-m", "pip", "install", *OFFLINE, "--ignore-installed", requirement)
    home = run(
        scripts / "python", "-c", "import shiftwatch; print(shiftwatch.__file__)", cwd=folder
    )
    assert Path(home.stdout).is_relative_to(folder)
    return scripts


def as_a_user():
    """The default workspace. Compiling is left out: it is slow, and every other test does it."""
    kept = {name: value for name, value in os.environ.items() if name != "SHIFTWATCH_HOME"}
    return kept | {"NUMBA_DISABLE_JIT": "1"}


def test_a_wheel_holds_every_file_and_runs_a_flow_on_dask_leaving_no_process(
    source, project, tmp_path
):
    expected = {
        path.relative_to(source).as_posix().removeprefix("api/")
        for name in PACKAGES
        for path in (source / name).rglob("*.*")
    }
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    (wheel,) = (source / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {f"shiftwatch/{name}" for name in expected}

    scripts = installed(wheel, tmp_path / "environment")
    saved(sites(calm=readings(240, changes=(), seed=1), risen=readings(240)), project / "sites.csv")
    flags = (*OPTIONS, "--by=site", "--pages=1", "--features=none", "--resamples=99", "--json")
    done = run(scripts / "shiftwatch", "analyze", "sites.csv", *flags, cwd=project, env=as_a_user())
    found = json.loads(done.stdout)
    assert [group["group"] for group in found["groups"]] == ["risen", "calm"]
    assert Path(found["report"]).is_relative_to(project / ".shiftwatch")
    assert "Starting a temporary Prefect server" in done.stderr
    assert "Traceback" not in done.stderr
    assert [one for one in psutil.process_iter(["cwd"]) if one.info["cwd"] == str(project)] == []


@pytest.mark.thorough
def test_a_git_url_installs_and_runs_directly_without_prefect_or_dask(source, project, tmp_path):
    if not shutil.which("git"):
        pytest.skip("needs git")
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Everything"]):
        run(*git, *arguments)
    scripts = installed(f"git+{source.as_uri()}", tmp_path / "environment")
    saved(readings(240), project / "plant.csv")
    command = (
        "-X",
        "importtime",
        "-m",
        "shiftwatch",
        "analyze",
        "plant.csv",
        *OPTIONS,
        "--resamples=99",
    )
    done = run(scripts / "python", *command, "--direct", cwd=project, env=as_a_user())
    assert done.stdout.startswith("kwh changed around 2024-07-")
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert loaded & {"matplotlib", "prefect", "dask", "distributed"} == {"matplotlib"}
