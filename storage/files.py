"""Files that are never seen half written, under names that any system takes."""

import hashlib
import os
import re
import time
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_LONGEST_STEM = 60
_READER_DELAYS = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """A temporary path to write to. It becomes `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield draft
        if durable:
            _flush(draft, os.O_RDWR)
        _replace(draft, path)
        if durable:
            with suppress(OSError):  # Windows and some network drives cannot flush a folder
                _flush(path.parent, os.O_RDONLY)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes | str, *, durable: bool = True) -> Path:
    """Readers see the old file or the new one, never a part. `durable` survives a power cut."""
    with replacing(path, durable=durable) as draft:
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
    return path


def composed(name: str) -> str:
    """macOS writes an accent apart from its letter. A name without such a mark stays as it is."""
    return unicodedata.normalize("NFC", name) if any(map(unicodedata.combining, name)) else name


def safe_name(text: str) -> str:
    """A file name that resembles `text`. Different texts get different names on any system."""
    stem = re.sub(r"[^a-z0-9_]+", "-", text.lower())[:_LONGEST_STEM].strip("-")
    if stem and stem == text and not _RESERVED_ON_WINDOWS.fullmatch(stem):
        return stem
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:10]
    return f"{stem or 'x'}--{digest}"


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while a reader has the file open, which is seldom for long."""
    for delay in _READER_DELAYS:
        with suppress(PermissionError):
            return os.replace(draft, path)
        time.sleep(delay)
    return os.replace(draft, path)


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
