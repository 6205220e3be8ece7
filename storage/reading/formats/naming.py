"""Names the columns of a header that has several rows: groups above, or kinds and units below."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, combinations, takewhile

from shiftwatch.storage.reading.formats.header import Row
from shiftwatch.storage.reading.names import distinct_names, is_blank_name, name_key
from shiftwatch.storage.reading.table import Table

_MOST_ABOVE = 3


def with_joined_names(
    table: Table, titles: Sequence[Row], header: Row, below: Sequence[Row]
) -> Table:
    """A name that tells its column from the others stays, and a joined one is another for it.

    Only a repeated or absent name is replaced, so a name never depends on needless rows.
    """
    width = len(header)
    groups = takewhile(lambda row: _is_group_row(row, width), reversed(titles[-_MOST_ABOVE:]))
    above = [_spread(_padded(row, width)) for row in groups][::-1]
    if not above and not below:
        return table
    below, at = [_padded(row, width) for row in below], len(above)
    main = _padded(header, width)
    if below:
        cells = zip(main, _spread(main), below[0], strict=True)
        main = [own or (merged if lower else "") for own, merged, lower in cells]
    stacks = list(zip(*above, main, *below, strict=True))
    names, alike = list(main), defaultdict(list)
    for j, name in enumerate(main):
        alike[name_key(name)].append(j)
    for key, twins in alike.items():
        if len(twins) > 1 or not key:
            for j, name in zip(twins, _told_apart([stacks[j] for j in twins], at), strict=True):
                names[j] = name
    if len(below) > 1 and below[-1][0] and not any(below[-1][1:]):
        names[0] = below[-1][0]  # pandas gives the name of the index a line of its own
    return replace(table, names=distinct_names(names), aliases=_aliases(table, stacks, alike))


def _is_group_row(row: Row, width: int) -> bool:
    """A title stands in the first cell alone, or on a shorter line."""
    return len(row) >= width and any(not is_blank_name(cell) for cell in row[1:width])


def _padded(row: Row, width: int) -> list[str]:
    cells = ["" if is_blank_name(cell) else cell.strip() for cell in row[:width]]
    return cells + [""] * (width - len(cells))


def _spread(row: Row) -> list[str]:
    """A merged cell holds its text in its first column only."""
    return list(accumulate(row, lambda before, cell: cell or before, initial=""))[1:]


def _joined(stack: Row, levels: Sequence[int]) -> str:
    return " ".join(dict.fromkeys(filter(None, (stack[k] for k in sorted(levels)))))


def _told_apart(stacks: Sequence[Row], at: int) -> list[str]:
    """With as few rows as do it, or else with all rows."""
    levels = range(len(stacks[0]))
    for level in sorted(set(levels) - {at}, key=lambda k: (abs(k - at), k)):
        names = [_joined(stack, range(min(level, at), max(level, at) + 1)) for stack in stacks]
        if all(names) and len(set(map(name_key, names))) == len(names):
            return names
    names = [_joined(stack, levels) for stack in stacks]
    is_of_use = len(set(names)) > 1
    return names if is_of_use else [stack[at] for stack in stacks]


def _aliases(
    table: Table, stacks: Sequence[Row], alike: dict[str, list[int]]
) -> dict[str, tuple[int, ...]]:
    found: defaultdict[str, set[int]] = defaultdict(set)
    for j, stack in enumerate(stacks):
        levels = range(len(stack))
        joins = [levels, *(some for count in (1, 2, 3) for some in combinations(levels, count))]
        for name in {_joined(stack, some) for some in joins} - {""}:
            found[name_key(name)].add(j)
    aliases = {key: tuple(columns) for key, columns in found.items() if len(columns) == 1}
    aliases |= {name_key(name): (j,) for j, name in enumerate(table.names)}
    return aliases | {key: tuple(twins) for key, twins in alike.items() if key}
