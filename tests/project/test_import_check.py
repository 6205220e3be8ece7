"""The import check finds each kind of trespass."""

import runpy

import pytest

from support.shared import ROOT

violations = runpy.run_path(str(ROOT / ".ci" / "imports.py"))["violations"]


def found(root, path, line):
    (root / path).parent.mkdir(parents=True)
    (root / path).write_text(f"def late():\n    {line}\n")
    return list(violations(root))


@pytest.mark.parametrize(
    ("path", "line"),
    [
        ("service/a.py", "from shiftwatch.cli import main"),
        ("flows/a.py", "import shiftwatch.service.serving"),
        ("monitors/a.py", "from shiftwatch import tasks"),
        ("monitors/a.py", "import prefect"),
        ("runtime/prefect/a.py", "from ...monitors import status"),
        ("reports/a.py", "from shiftwatch.storage import files"),
        ("storage/a.py", "from shiftwatch.studies import demo"),
        ("storage/reading/times/a.py", "from shiftwatch.storage.workspace.folder import Workspace"),
        ("detectors/baseline/a.py", "from shiftwatch.detectors.sequential.base import Fit"),
        ("detectors/sequential/auto/a.py", "from shiftwatch.detectors.retrospective import api"),
        ("detectors/a.py", "from shiftwatch.detectors.models import SCAD"),
        ("detectors/models/a.py", "from distributed import Client"),
    ],
)
def test_an_import_the_wrong_way_is_named(tmp_path, path, line):
    (violation,) = found(tmp_path, path, line)
    assert violation.startswith(f"{path}:2 may not import")


@pytest.mark.parametrize("package", ["board", "detectors/joint"])
def test_a_new_package_must_be_given_its_place(tmp_path, package):
    (violation,) = found(tmp_path, f"{package}/__init__.py", "pass")
    assert violation.startswith(f"{package} has no place")
