"""A sweep's cells as text and tables."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from shiftwatch.reports.tables import Table
from shiftwatch.reports.wording import number
from shiftwatch.studies.design import READING, Settings
from shiftwatch.studies.estimates import Estimate
from shiftwatch.studies.measures import MEASURES
from shiftwatch.studies.results import CellResult, SweepResult, varying

OUTSIDE = "*"  # marks a cell that differs from the paper by more than Monte Carlo error
_BRIEF_MEASURES = 3
_IN_THE_METHODS_NAME = {"model", "detector", "calibration", "family"}


def with_error(estimate: Estimate, factor: float = 1) -> str:
    """Such as "0.047 ± 0.004": to the digits that the error leaves worth showing."""
    value, se = estimate.value * factor, estimate.se * factor
    if math.isinf(value):
        return "> horizon"
    if not se > 0:
        return "n/a" if math.isnan(value) else f"{value:,.6g}"
    finest = max(se, 1e-3 * abs(value))  # a quantile of tied delays has next to no error
    decimals = max(0, -math.floor(math.log10(finest / 3)))
    return f"{value:,.{decimals}f} ± {se:,.{decimals}f}"


def percent(estimate: Estimate) -> str:
    return f"{with_error(estimate, 100)}%".replace(" ±", "% ±") if estimate.count else "n/a"


def heading(name: str) -> str:
    return name.replace("_", " ").capitalize()


def shown(value: object) -> str:
    return "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def telling(settings: Sequence[Settings]) -> list[str]:
    """The names of the settings that tell these cells apart."""
    return [name for name in varying(settings) if name not in _IN_THE_METHODS_NAME]


def described(settings: Settings, names: Iterable[str]) -> str:
    """Such as "cusum, gamma 0.25"."""
    return ", ".join(
        shown(settings[name]) if name in ("method", READING) else f"{name} {shown(settings[name])}"
        for name in names
        if name in settings
    )


def cell_table(result: SweepResult, most: int, *, is_brief: bool = False) -> Table:
    """A row for each setting. A study has a column for each reading, a spec for each measure."""
    settings = [cell.settings for cell in result.cells]
    names = [name for name in telling(settings) if name != READING]
    names = _independent(settings, names) if is_brief else names
    is_study = any(cell.printed for cell in result.cells)
    present = {cell.measure for cell in result.cells}
    by_measure = is_study and len(present) > 1
    order = [name for name in MEASURES if name in present]
    rows: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for cell in result.cells:
        place = [shown(cell.settings.get(name)) for name in names]
        rows[(*place, *[cell.measure] * by_measure)] |= _columns(cell)
    columns = list(dict.fromkeys(name for row in rows.values() for name in row))
    if not is_study:
        columns = order[: _BRIEF_MEASURES if is_brief else None] + [
            name for name in columns if name not in present
        ]
    lines = [(*place, *(row.get(name, "") for name in columns)) for place, row in rows.items()]
    headings = (*names, *["measure"] * by_measure, *columns)
    return Table(tuple(map(heading, headings)), lines[:most], max(0, len(lines) - most))


def decides(first: str, second: str, settings: Sequence[Settings]) -> bool:
    """Whether one setting fixes another, as the history fixes the default horizon."""
    pairs = {(one.get(first), one.get(second)) for one in settings}
    return len(pairs) == len({value for value, _ in pairs})


def _independent(settings: Sequence[Settings], names: list[str]) -> list[str]:
    kept: list[str] = []
    for name in names:
        if not any(decides(other, name, settings) for other in kept):
            kept.append(name)
    return kept


def _columns(cell: CellResult) -> dict[str, str]:
    ours = with_error(cell.estimate) + (f" {OUTSIDE}" if cell.agrees is False else "")
    if cell.printed:
        reading = str(cell.settings.get(READING, "ours"))
        columns = {"printed": f"{cell.printed.value:g}", reading: ours}
    else:
        columns = {cell.measure: ours}
    columns |= {name: number(value, 4) for name, value in cell.references.items()}
    return columns | ({"failed": f"{cell.failed:,} of {cell.runs:,}"} if cell.failed else {})
