"""Fails if a folder imports one that it may not. The tables are those of docs/architecture.md."""

import ast
import sys
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

ORCHESTRATION = {"prefect", "prefect_dask", "dask", "distributed"}
ORCHESTRATORS = {"cli", "service", "flows", "tasks", "runtime"}
# The rooms of a folder, by floor. A room may import lower floors, and not its own or higher ones.
# "*" is the folder's own modules.
FLOORS = {
    "": "cli > service > flows > tasks > monitors > runtime > reports storage > studies"
    " > detectors",
    "detectors": "machine > sequential retrospective > baseline > models screening > *",
    "storage": "workspace > jobs > sources > reading > *",
}
ALSO_FORBIDDEN = {("storage", "studies")}
NOT_SOURCE = {"api", "benchmarks", "tests"}


def floors_of(folder: str) -> dict[str, int]:
    floors = reversed(FLOORS[folder].split(">"))
    return {room: height for height, rooms in enumerate(floors) for room in rooms.split()}


def imported(path: Path, root: Path) -> Iterator[tuple[int, str]]:
    """Each import's line and full name, those inside functions included."""
    package = ".".join(("shiftwatch", *path.relative_to(root).parent.parts))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{module}.{alias.name}") for alias in node.names)


def may_import(place: tuple[str, ...], name: str) -> bool:
    """`place` is the path of the importing module."""
    library, *parts = name.split(".")
    if library != "shiftwatch" or not parts:
        return library not in ORCHESTRATION or place[0] in ORCHESTRATORS
    if parts[0] != place[0]:
        floors = floors_of("")
        is_lower = floors.get(parts[0], -1) < floors[place[0]]
        return is_lower and (place[0], parts[0]) not in ALSO_FORBIDDEN
    if place[0] not in FLOORS or len(parts) < 2:
        return True
    floors = floors_of(place[0])
    own, other = (room if room in floors else "*" for room in (place[1], parts[1]))
    return own == other or floors[other] < floors[own]


def violations(root: Path) -> Iterator[str]:
    for folder in FLOORS:
        for marker in sorted((root / folder).glob("*/__init__.py")):
            if marker.parent.name not in floors_of(folder).keys() | NOT_SOURCE:
                yield f"{marker.parent.relative_to(root)} has no place in FLOORS of .ci/imports.py"
    for folder in floors_of(""):
        for path in sorted((root / folder).rglob("*.py")):
            place = path.relative_to(root)
            for line, name in imported(path, root):
                if not may_import(place.parts, name):
                    yield f"{place}:{line} may not import {name}"


if __name__ == "__main__":
    root = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1]
    sys.exit("\n".join(violations(root)) or None)
