"""Reads CSV and its relatives. PyArrow parses regular files, the csv module all others."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import islice, takewhile

import pyarrow as pa
import pyarrow.csv

from shiftwatch.detectors.arrays import Ints
from shiftwatch.storage.reading.columns.number_spelling import is_number
from shiftwatch.storage.reading.formats.header import HEAD_ROWS, Row, find_header
from shiftwatch.storage.reading.formats.non_data_rows import tidy
from shiftwatch.storage.reading.formats.ragged import Ragged
from shiftwatch.storage.reading.formats.split_numbers import Split, find_split
from shiftwatch.storage.reading.limits import MAX_BYTES, MAX_ROWS, check_shape
from shiftwatch.storage.reading.names import name_key
from shiftwatch.storage.reading.options import ReadOptions
from shiftwatch.storage.reading.results import Detected
from shiftwatch.storage.reading.table import Incomplete, Table, make_table

_SEPARATORS = "\t;|, "  # the rarer in ordinary text, the earlier
_DECLARED = re.compile(rb'"?sep=([^\r\n"])"?[\r\n]', re.IGNORECASE)
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n|$)")
_COMMENTS = re.compile(rb'(?:(?:"?#[^\r\n",]|#|//|[%!]|[;*] )[^\r\n]*+(?:\r\n|\r|\n)|\r?\n)*+')
_LAST_COMMENTS = 4
_ROW_NAME = re.compile(r'"\d+"')
_HEAD_BYTES = 1 << 18
_BLOCK_BYTES = 1 << 20


def read_delimited(
    data: bytes, name: str, options: ReadOptions, target: str | None, pinned: str | None
) -> Table:
    csv.field_size_limit(MAX_BYTES)
    lines = [line.decode() for line in _head(data, options.header_row or _mention(data, target))]
    check_shape(name, 0, 1 + max(line.count(mark) for line in lines[:3] for mark in "\t;|,"))
    declared = _DECLARED.match(data)
    if declared:
        lines[0] = " " * len(lines[0].encode())
    if options.header_row is None:
        lines = _without_comments(lines, target)
    separator = options.separator or (
        declared[1].decode() if declared else _sniff(lines, target, pinned)
    )
    rows, ends = _records(lines, separator)
    if not any(cell.strip() for row in rows for cell in row):
        raise Incomplete(name, "it holds no column names")
    at = find_header(rows, name, target, options.header_row)
    header, start = list(rows[at]), sum(len(line.encode()) for line in lines[: ends[at]])
    if separator == " " and header[0] == "#" and len(rows[-1] or rows[-2]) < len(header):
        del header[0]  # NumPy writes the names as a comment
    body = rows[at + 1 :]
    if _has_row_names(header, body, lines[ends[at] :]):
        header.insert(0, "")
    split = find_split(name, header, body, options.decimal) if separator == "," else Split()
    header = header[: split.columns]
    header += [""] * _trailing_separators(split.header(header), body)
    width = len(split.header(header))
    if len(data) > MAX_ROWS * width:
        check_shape(name, data.count(b"\n") - ends[at], 1)
    detected = Detected("CSV", separator=separator if len(header) > 1 else None)
    ragged = Ragged(name, separator, width, body)
    columns = _regular_columns(data, start, separator, width, len(lines[-1]))
    numbers = cache(lambda: ragged.lines or _filled_lines(data, start, ends[at]))
    table = make_table(
        name, split.header(header), columns or ragged.columns(data[start:], ends[at]), detected
    )
    if any(cell.strip() for row in rows[:at] for cell in row):
        table.remarks.notes.append(f"The column names of {name} are on line {ends[at]}.")
    table.remarks.warnings += filter(None, [split.warning])

    def checked(table: Table, beyond: Ints) -> Table:
        return split.joined(ragged.judged(table, beyond), header)

    return tidy(table, header, rows[:at], lambda position: numbers()[position], checked)


def _filled_lines(data: bytes, start: int, skipped: int) -> list[int]:
    lines = data[start:].splitlines()
    return [number for number, line in enumerate(lines, skipped + 1) if line]


def head_size(data: bytes, header_row: int) -> int:
    """How many of a file's first bytes settle its layout."""
    return sum(map(len, _head(data, header_row)))


def _head(data: bytes, at_least: int) -> list[bytes]:
    """However long a block of comments is, the lines that matter come after it."""
    lines: list[bytes] = []
    comments = _COMMENTS.match(data)
    if comments is not None and comments.end() < len(data):
        at_least = max(at_least, len(comments[0].splitlines()))
    for line in islice(_LINE.finditer(data), HEAD_ROWS + at_least):
        lines.append(line[0])
        if line.end() == len(data) or (line.end() > _HEAD_BYTES and len(lines) > at_least + 4):
            break
    return lines


def _mention(data: bytes, target: str | None) -> int:
    """The first line with the target's name, if a preamble has pushed that out of the head."""
    at = data[:_HEAD_BYTES].lower().find(target.lower().encode(errors="replace")) if target else -1
    line = data.count(b"\n", 0, max(at, 0))
    return line if line > HEAD_ROWS / 2 else 0


def _without_comments(lines: list[str], target: str | None) -> list[str]:
    """Blanks the opening comments, but for those that may be the line of names."""
    count = sum(1 for _ in takewhile(lambda line: _COMMENTS.fullmatch(line.encode()), lines))
    count *= count < len(lines)
    named = [k for k in range(count) if target and target.lower() in lines[k].lower()]
    for k in set(range(count - _LAST_COMMENTS)) - set(named[-1:]):
        lines[k] = " " * len(lines[k].encode())
    return lines


def _records(lines: Sequence[str], separator: str) -> tuple[list[Row], list[int]]:
    """The records among `lines`, and the number of the line on which each ends."""
    if separator == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    records = [(row, reader.line_num) for row in reader]
    return [row for row, _ in records], [end for _, end in records]


def _sniff(lines: Sequence[str], target: str | None, pinned: str | None) -> str:
    """The separator that cuts most lines, a header among them, into equally many cells."""
    present = [mark for mark in _SEPARATORS if any(mark in line for line in lines)]
    scores = {mark: _score(_records(lines, mark)[0], mark, target) for mark in present}
    if pinned in scores and scores[pinned][0]:
        return pinned
    best = max(present, key=scores.__getitem__, default=None)
    if best is not None and scores[best] > (False, 0.0):
        return best
    # One column, whose numbers may have decimal commas.
    return next((mark for mark in ";\t|" if mark not in present), ",")


def _score(rows: Sequence[Row], separator: str, target: str | None) -> tuple[bool, float]:
    rows, key = [row for row in rows if row not in ([], [""])], name_key(target or "")
    named = [k for k, row in enumerate(rows) if len(row) > 1 and not all(map(is_number, row))]
    header = next((k for k in named if key and key in map(name_key, rows[k])), None)
    if header is not None and separator != " ":  # the lines above it may outnumber the rows
        rows = rows[header:] if 2 * header > len(rows) else rows
    width, count = Counter(map(len, reversed(rows))).most_common(1)[0] if rows else (0, 0)
    has_target = header is not None and width > 1
    is_plausible = width > 1 and (named or len(rows[0]) == width)
    if separator == " " and not has_target:  # spaces also occur in names, dates and numbers
        is_plausible = is_plausible and count == len(rows) and all(map(is_number, rows[-1][1:]))
    return has_target, round(count / len(rows), 1) if is_plausible else 0.0


def _has_row_names(header: Row, body: Sequence[Row], lines: Sequence[str]) -> bool:
    """R's write.table begins each row with its number in quotes, and gives that column no name."""
    is_wider = {len(row) for row in body if row} == {len(header) + 1}
    is_numbered = all(_ROW_NAME.match(line) for line in lines if line.strip())
    return is_wider and is_numbered and any(row[-1].strip() for row in body if row)


def _trailing_separators(header: Row, body: Sequence[Row]) -> int:
    """How many empty cells all rows have beyond the header."""
    widths = {len(row) for row in body if row}
    if len(widths) != 1 or any(cell.strip() for row in body for cell in row[len(header) :]):
        return 0
    return max(0, widths.pop() - len(header))


def _regular_columns(
    data: bytes, start: int, separator: str, width: int, line_length: int
) -> list[pa.ChunkedArray] | None:
    """All cells as text, if each line is one record of `width` cells."""
    quoted = data.find(b'"', start) >= 0
    if separator == " " or (
        quoted and data.find(f'{separator} "'.encode(), start, start + _HEAD_BYTES) >= 0
    ):
        return None
    names = [str(j) for j in range(width)]
    block = min(max(_BLOCK_BYTES, 1000 * line_length), 1 << 30)
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=block),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    # A stray quote swallows lines without a complaint.
    if quoted and len(table) != data.count(b"\n", start) + (not data.endswith(b"\n")):
        return None
    return table.columns
