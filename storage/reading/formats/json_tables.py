"""Finds the tables inside a JSON document, at any depth and in the shapes that services use."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from shiftwatch.storage.reading.times.date_spelling import is_date

Path = tuple[str, ...]
Record = dict[str, Any]
_DEEPEST = 12
_DEEPEST_NAME = 5
_BESIDE_THE_ROWS = re.compile(
    r"(^|[._])(errors|warnings|messages|links|columns|fields|headers|names|units)$", re.I
)


@dataclass(frozen=True)
class Found:
    path: Path
    records: Sequence[Record] = ()  # either these, or the columns
    columns: Mapping[str, Sequence[Any]] | None = None
    inherited: frozenset[str] = frozenset()  # names that come from the objects around its rows

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()))) if self.columns else len(self.records)

    def names(self) -> list[str]:
        return list(self.columns or dict.fromkeys(key for row in self.records for key in row))

    def column(self, name: str) -> Sequence[Any]:
        return self.columns[name] if self.columns else [row.get(name) for row in self.records]


def flat(record: Record, prefix: str = "") -> Record:
    """{"meter": {"kwh": 5}} has the column meter.kwh."""
    cells: Record = {}
    for key, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < _DEEPEST_NAME:
            cells |= flat(value, f"{prefix}{key}.")
        else:
            cells[prefix + key] = value
    return cells


def fields_of(root: Any) -> Record:
    """A document that is no object is one field without a name."""
    return flat(root) if isinstance(root, dict) else {"": root}


def has_no_rows(cells: Record) -> bool:
    """Whether all the lists in which a document could hold rows are empty."""
    lists = [v for k, v in cells.items() if isinstance(v, list) and not _BESIDE_THE_ROWS.search(k)]
    keys = (part for key in cells for part in key.split("."))
    return bool(lists) and not any(lists) and not any(map(_is_row_label, keys))


def tables_in(node: Any, path: Path = ()) -> list[Found]:
    return [*_nested(node, path, {}), *_parallel(node, path)]


def _nested(node: Any, path: Path, siblings: Record) -> Iterator[Found]:
    if len(path) > _DEEPEST or not node:
        return
    if isinstance(node, dict):
        yield from _keyed(node, path)
        for key, value in node.items():
            if isinstance(value, dict | list):
                yield from _nested(value, (*path, key), node)
    elif _all(node, dict):
        rows = [flat(record) for record in node]
        yield Found(path, rows)
        yield from _within_records(node, rows, path)
    elif _all(node, list) and all(_all(part, dict) for part in node):
        yield from _nested([record for part in node for record in part], path, siblings)
    elif _all(node, list) and all(map(_are_cells, node)):
        yield from _grid(node, path, siblings)
    else:
        for number, part in enumerate(node, 1):
            if isinstance(part, dict | list):
                yield from tables_in(part, (*path, str(number)))


def _all(items: Sequence[Any], kind: type) -> bool:
    return all(isinstance(item, kind) for item in items)


def _are_cells(items: Any) -> bool:
    return isinstance(items, list) and not {dict, list} & set(map(type, items))


def _within_records(records: list[Record], flattened: list[Record], path: Path) -> Iterator[Found]:
    """Each meter of a list may hold its own rows. They are stacked, beside the meter's fields."""
    parts, inherited = defaultdict[Path, list[Record]](list), defaultdict[Path, set[str]](set)
    for record, cells in zip(records, flattened, strict=True):
        if not any(isinstance(value, list) for value in cells.values()):
            continue
        labels = {key: value for key, value in cells.items() if not isinstance(value, list)}
        for one in tables_in(record, path):
            names = one.names()
            rows = zip(*map(one.column, names), strict=True)
            own = {key: value for key, value in labels.items() if len(records) > 1}
            parts[one.path] += [own | dict(zip(names, row, strict=True)) for row in rows]
            inherited[one.path] |= one.inherited | (own.keys() - set(names))
    for place, stacked in parts.items():
        yield Found(place, stacked, inherited=frozenset(inherited[place]))


def _grid(rows: list[list[Any]], path: Path, siblings: Record) -> Iterator[Found]:
    """Rows as lists. Their names stand beside them, or in the first row."""
    width = len(rows[0])
    if not width or any(len(row) != width for row in rows):
        return
    lists = [value for value in siblings.values() if isinstance(value, list) and value is not rows]
    offers = ([_name_of(item) for item in value] for value in lists if len(value) == width)
    names = next((offer for offer in offers if _are_names(offer)), None)
    if names is None and len(rows) > 1 and _are_names(rows[0]):
        names, rows = rows[0], rows[1:]
    elif names is None:
        is_series = width == 2 and bool(path)
        names = ["time", path[-1]] if is_series else [f"column {j + 1}" for j in range(width)]
    columns: dict[str, Sequence[Any]] = dict(zip(names, zip(*rows, strict=True), strict=True))
    if _are_cells(index := siblings.get("index")) and len(index or ()) == len(rows):
        columns = {"index": siblings["index"]} | columns
    yield Found(path, columns=columns)


def _name_of(item: Any) -> Any:
    return item.get("name", item.get("text")) if isinstance(item, dict) else item


def _are_names(cells: list[Any]) -> bool:
    return (
        _all(cells, str)
        and len(set(cells)) == len(cells)
        and not any(map(_is_row_label, cells))
        and not any(cell.lstrip("-").replace(".", "", 1).isdecimal() for cell in cells)
    )


def _is_row_label(key: str) -> bool:
    return key.isdecimal() or is_date(key)


def _keyed(node: Record, path: Path) -> Iterator[Found]:
    """Objects whose keys are times or row numbers: one object for all rows, or one per column."""
    if _has_row_labels(node):
        name = path[-1] if path else "value"
        rows = (flat(row) if isinstance(row, dict) else {name: row} for row in node.values())
        index = _index_name(node)
        yield Found(path, [{index: key} | row for key, row in zip(node, rows, strict=True)])
    elif len(series := {k: v for k, v in node.items() if _has_row_labels(v)}) > 1 and all(
        _are_cells(list(one.values())) for one in series.values()
    ):
        keys = list(dict.fromkeys(key for one in series.values() for key in one))
        columns = {name: [one.get(key) for key in keys] for name, one in series.items()}
        yield Found(path, columns={_index_name(keys): keys, **columns})


def _has_row_labels(node: Any) -> bool:
    return isinstance(node, dict) and len(node) > 1 and all(map(_is_row_label, list(node)[:20]))


def _index_name(keys: Record | list[str]) -> str:
    first = next(iter(keys))
    return "index" if first.isdecimal() and len(first) < 4 else "time"


def _parallel(node: Any, path: Path) -> Iterator[Found]:
    """Lists of one length are the columns of one table."""
    by_length = defaultdict(list)
    for place, cells in _lists(node, ()):
        by_length[len(cells)].append((place, cells))
    for found in by_length.values():
        steps = zip(*(place[:-1] for place, _ in found), strict=False)
        shared = [keys[0] for keys in takewhile(lambda keys: len(set(keys)) == 1, steps)]
        leaves = [place[-1] for place, _ in found]
        is_plain = len(set(leaves)) == len(leaves)
        names = leaves if is_plain else [".".join(place[len(shared) :]) for place, _ in found]
        columns = dict(zip(names, (cells for _, cells in found), strict=True))
        yield Found((*path, *shared), columns=columns)


def _lists(node: Any, path: Path) -> Iterator[tuple[Path, list[Any]]]:
    if isinstance(node, list) and len(node) == 1 and path and isinstance(node[0], dict):
        node = node[0]
    if isinstance(node, dict) and len(path) <= _DEEPEST:
        for key, value in node.items():
            yield from _lists(value, (*path, key))
    elif path and node and _are_cells(node):
        yield path, node
