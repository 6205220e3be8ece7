"""Cache keys: digests of the code and of the content of a step's inputs."""

import dataclasses
import hashlib
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module, metadata
from pathlib import Path, PurePath
from typing import Any

from pydantic import BaseModel

_PACKAGES = ("detectors", "monitors", "reports", "runtime", "storage", "studies", "tasks")
_SOURCE_SUFFIXES = (".py", ".csv", ".json", ".html", ".css", ".js")
_LIBRARIES = ("numba", "numpy", "pandas", "pyarrow", "scikit-learn", "scipy")


@cache
def code_version() -> str:
    """Changes with any file that a step may call on, and with the numeric libraries."""
    digest = hashlib.sha256(repr([sys.version, *map(metadata.version, _LIBRARIES)]).encode())
    for package in _PACKAGES:
        folder = Path(import_module(f"shiftwatch.{package}").__path__[0])
        for path in sorted(folder.rglob("*")):
            if path.suffix in _SOURCE_SUFFIXES:
                digest.update(path.relative_to(folder).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


def content_key(*values: Any) -> str:
    """A digest that is the same, in any process, for values of the same content."""
    digest = hashlib.sha256()
    for part in _parts(values):
        digest.update(len(part).to_bytes(8, "little"))
        digest.update(part)
    return digest.hexdigest()[:32]


def _parts(value: Any) -> Iterator[bytes]:
    if hasattr(value, "fingerprint"):
        yield b"fingerprint"
        yield value.fingerprint().encode()
        return
    yield type(value).__name__.encode()
    if value is None or isinstance(value, str | int | float | PurePath):
        yield repr(value).encode()
    elif isinstance(value, bytes):
        yield value
    elif isinstance(value, list | tuple):
        yield str(len(value)).encode()
        for item in value:
            yield from _parts(item)
    else:
        yield from _parts(_plain(value))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: repr(item[0]))
    if isinstance(value, BaseModel):
        return list(value)
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "tobytes") and not value.dtype.hasobject:
        return (value.dtype.str, value.shape, value.tobytes())
    raise TypeError(f"{type(value).__name__} has no content key. Give it a fingerprint() method.")
