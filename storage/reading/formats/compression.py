"""Unpacks compressed files, known by their content rather than their names."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.storage.reading.limits import Tally, check_size
from shiftwatch.storage.reading.table import Incomplete

Opener = Callable[[io.BytesIO], Any]

_PIECE = 1 << 20
_OPENING = 512
_USUAL_RATIO = 30
_STREAMS: dict[bytes, Opener] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, ValueError)
ZIP_MAGIC = b"PK\x03\x04"


def unpack(data: bytes, name: str) -> bytes:
    """The content of a gzip, bzip2, xz or one-file zip. Other data comes back as it is."""
    check_size(name, len(data))
    try:
        for magic, opener in _STREAMS.items():
            if re.match(magic, data):
                data = _expand(opener, data, name)
                break
        return _unzip(data, name) if data.startswith(ZIP_MAGIC) else data
    except InputError:
        raise
    except RuntimeError:
        raise InputError(f"{name} is encrypted or packed unusually. Unpack it first.") from None
    except _DAMAGE:
        raise Incomplete(name, "it cannot be unpacked") from None


def _expand(opener: Opener, data: bytes, name: str) -> bytes:
    """What swells unusually is first only measured, so that refusing it takes no memory."""
    pieces, size, usual = [], 0, _PIECE + _USUAL_RATIO * len(data)
    with opener(io.BytesIO(data)) as stream:
        tally = Tally(name, stream.peek(_OPENING))
        while piece := stream.read(_PIECE):
            size += len(piece)
            check_size(name, size)
            if size <= usual:
                pieces.append(piece)
            else:
                tally.add(piece)
        if size <= usual:
            return b"".join(pieces)
        stream.seek(0)
        return stream.read()


def _unzip(data: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(name, sum(member.file_size for member in archive.infolist()))
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return data
        files = [path for path in archive.namelist() if not re.search(r"/$|^__MACOSX/", path)]
        if len(files) != 1:
            raise InputError(
                f"{name} holds {listed(files) or 'no file'}, not one table. "
                "Unpack it, and name one file or the folder."
            )
        return _expand(lambda _: archive.open(files[0]), data, name)
