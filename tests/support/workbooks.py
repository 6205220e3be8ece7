"""Writes Excel's two binary formats from a list of rows."""

import io
import struct
import zipfile
from datetime import datetime

import xlwt

_RELATIONS = (
    '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
    '<Relationship Id="rId1" Target="{}" Type="http://schemas.openxmlformats.org/officeDocument/'
    '2006/relationships/{}"/></Relationships>'
)


def xls(rows):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("data"), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, *[dated] * isinstance(cell, datetime))
    book.save(stream)
    return stream.getvalue()


def xlsb(rows):
    """The least of the records of [MS-XLSB] that make a sheet with text, numbers and dates."""
    size = struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1)
    sheet = [_record(129), _record(148, size), _record(145)]
    for i, row in enumerate(rows):
        sheet.append(_record(0, struct.pack("<I", i) + bytes(13)))
        sheet += [_cell(j, cell) for j, cell in enumerate(row)]
    listing = _record(156, struct.pack("<2I", 0, 1) + _text("rId1") + _text("data"))
    formats = [_record(47, struct.pack("<2H", 0, code) + bytes(12)) for code in (0, 14)]
    parts = {
        "[Content_Types].xml": "<Types/>",
        "_rels/.rels": _RELATIONS.format("xl/workbook.bin", "officeDocument"),
        "xl/_rels/workbook.bin.rels": _RELATIONS.format("worksheets/sheet1.bin", "worksheet"),
        "xl/workbook.bin": b"".join(
            [_record(131), _record(143), listing, _record(144), _record(132)]
        ),
        "xl/styles.bin": b"".join([_record(617, struct.pack("<I", 2)), *formats, _record(618)]),
        "xl/worksheets/sheet1.bin": b"".join([*sheet, _record(146), _record(130)]),
    }
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return stream.getvalue()


def _cell(column, value):
    place = struct.pack("<2I", column, isinstance(value, datetime))
    if isinstance(value, str):
        return _record(6, place + _text(value))
    if isinstance(value, datetime):
        value = (value - datetime(1899, 12, 30)).days
    return _record(5, place + struct.pack("<d", value))


def _record(kind, body=b""):
    return _varint(kind) + _varint(len(body)) + body


def _varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _text(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")
