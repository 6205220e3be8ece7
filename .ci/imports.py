"""Fails if a folder imports one that it may not. The table is that of docs/architecture.md."""

import ast
import sys
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ORCHESTRATION = {"prefect", "prefect_dask", "dask", "distributed"}
MAY_IMPORT = {
    "cli": {"flows", "tasks", "reports", "storage", "studies", "detectors"} | ORCHESTRATION,
    "flows": {"tasks", "reports", "storage", "studies", "detectors"} | ORCHESTRATION,
    "tasks": {"reports", "storage", "studies", "detectors"} | ORCHESTRATION,
    "reports": {"studies", "detectors"},
    "storage": {"detectors"},
    "studies": {"detectors"},
    "detectors": set(),
}


def imported(path: Path) -> Iterator[tuple[int, str]]:
    """Each import's line and full name, those inside functions included."""
    package = ".".join(("shiftwatch", *path.relative_to(ROOT).parent.parts))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{module}.{alias.name}") for alias in node.names)


def violations() -> Iterator[str]:
    for folder, allowed in MAY_IMPORT.items():
        forbidden = (MAY_IMPORT.keys() | ORCHESTRATION) - allowed - {folder}
        for path in sorted((ROOT / folder).rglob("*.py")):
            for line, name in imported(path):
                if name.removeprefix("shiftwatch.").partition(".")[0] in forbidden:
                    yield f"{path.relative_to(ROOT)}:{line}: {folder} may not import {name}"


if __name__ == "__main__":
    sys.exit("\n".join(violations()) or None)
