"""Our results on the papers' data, beside the printed ones."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import median_low

from shiftwatch.reports.html import render
from shiftwatch.reports.summaries import Summary
from shiftwatch.reports.tables import Table
from shiftwatch.reports.verdict import Verdict
from shiftwatch.reports.wording import counted, number
from shiftwatch.studies.applications import APPLICATIONS, Comparison, Value

_HEADINGS = ("Procedure", "Finding", "Printed", "Ours", "Over the seeds", "As printed")
_SAME = 1e-5  # printed numbers have more digits than this


def applications_summary(comparisons: Sequence[Comparison], warnings: tuple[str, ...]) -> Summary:
    printed, seeds = [one for one in comparisons if one.printed], len(comparisons[0].ours)
    kept = sum(2 * _matches(one) > seeds for one in printed)
    verdict = Verdict(
        "calm" if kept == len(printed) else "unsure",
        f"The printed result comes out with most seeds in {kept} of {len(printed)} cases",
        (("Runs", f"{counted(seeds, 'seed')}, from 0. Ours is the median, or the commonest set."),),
    )
    lines = [(one.application, *_cells(one)[:-1]) for one in comparisons]
    return Summary(verdict, Table(("Data", *_HEADINGS[:-1]), lines), (), warnings, {})


def applications_page(
    comparisons: Sequence[Comparison], summary: Summary, files: Mapping[str, str]
) -> str:
    parts = []
    for name, file in files.items():
        lines = [_cells(one) for one in comparisons if one.application == name]
        parts.append((APPLICATIONS[name], file, Table(_HEADINGS, lines)))
    return render("applications.html", summary=summary, applications=parts)


def _cells(one: Comparison) -> tuple[str, ...]:
    printed, matches = ("", "")
    if one.printed:
        printed, matches = _text(one.printed), f"{_matches(one)} of {len(one.ours)}"
    return one.procedure, one.finding, printed, *_typical_and_spread(one.ours), matches


def _typical_and_spread(values: Sequence[Value]) -> tuple[str, str]:
    commonest, count = Counter(values).most_common(1)[0]
    if count == len(values):
        return _text(commonest), "always"
    if isinstance(commonest, tuple):
        return _text(commonest), f"in {count} of {len(values)}"
    numbers = [value for value in values if isinstance(value, int | float)]
    missing = len(values) - len(numbers)
    middle = median_low([*numbers, *[math.inf] * missing])
    ends = " to ".join(dict.fromkeys(_text(end) for end in (min(numbers), max(numbers))))
    spread = f"{ends}; none in {missing}" if missing else ends
    return _text(None if middle == math.inf else middle), spread


def _matches(one: Comparison) -> int:
    if isinstance(printed := one.printed, float):
        numbers = (value for value in one.ours if isinstance(value, float))
        return sum(math.isclose(value, printed, rel_tol=_SAME) for value in numbers)
    return one.ours.count(printed)


def _text(value: Value) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if value > 1 else number(value, 2)
    if isinstance(value, tuple):
        return ", ".join(map(str, value)) or "none"
    return "none" if value is None else str(value)
