"""Brings text into UTF-8."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass

import charset_normalizer

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.names import name_key
from shiftwatch.storage.reading.table import Incomplete

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = ("cp1252", "cp1250", "mac-roman", "cp850", "cp1254", "cp1257", "iso8859-2")
_OTHER_SCRIPTS = ("cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1255", "cp1256")
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
_JSON_DOCUMENT = re.compile(rb"(\xef\xbb\xbf)?\s*(\[\s*[{\[\]]|{\s*\n)")  # a cut shows in parsing
_SAMPLE = 1 << 20


@dataclass(frozen=True)
class Text:
    data: bytes  # UTF-8 with no byte-order mark
    encoding: str | None  # None for ASCII, which fits every code page
    doubt: str | None = None  # a warning, when the encoding had to be guessed
    unfinished: bool = False


def decode(
    data: bytes,
    name: str,
    chosen: str | None,
    pinned: str | None,
    expected: Sequence[str],
    whole_lines: bool,
) -> Text:
    """With `whole_lines`, a last line that has no line end is left out."""
    encoding = _marked(data) or chosen or _unmarked_utf16(data)
    if encoding is not None and encoding.startswith(("utf-16", "utf-32")):
        narrow = _transcode(data, name, encoding, final=not whole_lines)
        kept, unfinished = _cut(narrow, whole_lines)
        return Text(_trim(kept, name), encoding, unfinished=unfinished)
    data, unfinished = _cut(data, whole_lines)
    data = _trim(data, name)
    if data.isascii():
        return Text(data, encoding, unfinished=unfinished)
    if encoding is None and _is_utf8(data):
        return Text(data, "utf-8", unfinished=unfinished)
    if encoding is None and pinned is not None and not pinned.startswith("utf"):
        encoding = pinned
    if encoding is not None:
        return Text(_transcode(data, name, encoding), encoding, unfinished=unfinished)
    if (mended := _mended_utf8(data)) is not None:
        doubt = f"{name} is UTF-8 but for some bytes, which were read as cp1252. Save it as UTF-8."
        return Text(mended, "utf-8", doubt, unfinished)
    encoding = _code_page(data, expected)
    doubt = f"{name} is not UTF-8, and was read as {encoding}. If that is wrong, pass --encoding."
    return Text(_transcode(data, name, encoding), encoding, doubt, unfinished)


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators leave every other byte of UTF-16 zero."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4 or min(even, odd) > len(head) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _cut(data: bytes, whole_lines: bool) -> tuple[bytes, bool]:
    if not whole_lines:
        return data, False
    end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
    tail = data[end:].strip(b" \t\0\x1a")
    is_whole_record = tail[:1] + tail[-1:] == b"{}" and tail.count(b"{") == tail.count(b"}")
    ends_document = tail[-1:] in b"]}" and _JSON_DOCUMENT.match(data) is not None
    return (data, False) if not tail or is_whole_record or ends_document else (data[:end], True)


def _trim(data: bytes, name: str) -> bytes:
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")  # padding, and DOS's end of file
    if b"\0" in data and data.count(b"\0") < len(data) / 2 and _is_text(data.replace(b"\0", b"")):
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(
            f"Line {line} of {name} holds a NUL byte, as a crash while writing can leave. "
            "Check that line, and remove it."
        )
    if b"\0" in data:
        raise InputError(
            f"{name} is not text, Parquet or a workbook. Save it as CSV, or pass --encoding."
        )
    return data


def _is_text(data: bytes) -> bool:
    return re.search(rb"[\x01-\x08\x0e-\x19]", data) is None


def _mended_utf8(data: bytes) -> bytes | None:
    """UTF-8 to which another program has added a few letters in its code page."""
    text = data.decode(errors="surrogateescape")
    strays = len(data) - len(text.encode(errors="ignore"))
    letters = len(text) - len(text.encode("ascii", "ignore")) - strays
    if letters < 2 * strays:
        return None
    return text.translate(_STRAY_BYTES).encode()


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _transcode(data: bytes, name: str, encoding: str, final: bool = True) -> bytes:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data, final).encode()
    except UnicodeError as error:
        if "truncated" in str(error):
            raise Incomplete(name, "it ends in the middle of a character") from None
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line} of {name} is not {encoding} text. "
            "Save the file as UTF-8, or pass the right --encoding."
        ) from None


def _code_page(data: bytes, expected: Sequence[str]) -> str:
    """No code page can be proved, so prefer one in which the user's column names appear."""
    sample = b"\n".join(line for line in data[:_SAMPLE].splitlines() if not line.isascii())
    wanted = [name_key(name) for name in expected if not name.isascii()]
    for page in _WESTERN + _OTHER_SCRIPTS if wanted else ():
        text = name_key(sample.decode(page, "replace"))
        if all(name in text for name in wanted):
            return page
    # In the Latin alphabet accents come one or two at a time. Other scripts fill whole words.
    if re.search(rb"[\x80-\xff]{4}", sample):
        best = charset_normalizer.from_bytes(sample, cp_isolation=list(_OTHER_SCRIPTS)).best()
        if best is not None:
            return codecs.lookup(best.encoding).name
    return "iso8859-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
