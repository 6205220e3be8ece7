"""Turns a spec into its cells: every scenario with every method."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeVar

from pydantic import Field

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.sequential.baseline_watch import check_options
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.studies.design import Cell, Settings, SweepDesign
from shiftwatch.studies.measures import LOCATING
from shiftwatch.studies.methods import Monitoring, Segmenting, monitor_name
from shiftwatch.studies.spec import Scenario, Spec
from shiftwatch.studies.trial import Change, Method, Trial

Parsed = TypeVar("Parsed")
Entry = dict[str, Any]

MOST_TRIALS = 20_000
_STABLE = ("false_alarm_rate", "run_length")
_LOCATION = ("location_error", "coverage", "set_size")
_CHANGED = (
    *("power", "median_delay", "mean_delay"),
    *("stop_q1", "stop_median", "stop_q3", *_LOCATION),
)
_SHORT_NAMES = {"m": "history", "p": "features"}
_NOT_FOR_METHODS = {
    "horizon": "Set horizon under scenarios. For no end, give the method `open_ended: true`.",
    "seed": "Set seed at the top of the spec.",
    "season": "Set schedule under scenarios, and compare `shape: [auto, linear]`.",
    "curve": "Set effect under scenarios, and compare `shape: [auto, linear]`.",
    "transform": "Generated rows need no transform: leave it out.",
}


class _MonitorEntry(MonitorOptions):
    open_ended: bool = Field(False, description="Spread alpha over an infinite horizon.")


@dataclass(frozen=True)
class _Choice:
    """One method of the spec, before it knows its horizon."""

    options: _MonitorEntry | SegmentOptions

    def method(self, rows: int, locates: bool) -> Method:
        options = self.options
        if isinstance(options, SegmentOptions):
            return Segmenting(options)
        horizon = None if options.arl else math.inf if options.open_ended else rows
        values = options.model_dump(exclude={"open_ended"}) | {"horizon": horizon}
        return Monitoring(MonitorOptions(**values), locates)

    def settings(self) -> Settings:
        options = self.options
        if isinstance(options, SegmentOptions):
            name, shown = f"segment {options.family}", {"alpha"}
        else:
            name, shown = monitor_name(options), {"model", "detector"}
            shown.add("arl" if options.arl else "alpha")
        values = options.model_dump(include=shown | options.model_fields_set, exclude_none=True)
        return {"method": name} | {
            key: str(value) if isinstance(value, tuple) else value for key, value in values.items()
        }

    def measures(self, wanted: tuple[str, ...], shift: Change | None) -> list[str]:
        is_changed = shift is not None
        if isinstance(self.options, SegmentOptions):
            usual = ("power", *_LOCATION) if is_changed else _STABLE[:1]
            possible = {*usual, "alarm_rate", *(LOCATING if is_changed else ())}
            return [name for name in wanted or usual if name in possible]
        if shift:
            names = wanted or ("false_alarm_rate", *_CHANGED)
            return [name for name in names if shift.after or name not in _STABLE]
        possible = {*_STABLE, "alarm_rate"}
        return [name for name in wanted or _STABLE if name in possible or name.startswith("stop")]


def design_of(document: Any, file_name: str) -> SweepDesign:
    """Raises InputError for anything that would stop a part of the grid from running."""
    try:
        if not isinstance(document, dict):
            raise InputError(
                "A spec is a mapping. Start with `scenarios:` and, indented on the next line, "
                "`history: [100, 200]`."
            )
        spec = Spec.parse(**_text_keys(document))
        cells = tuple(_cells(spec))
        if not cells:
            raise InputError("None of the measures applies. Add a change, or leave measures out.")
    except InputError as error:
        raise InputError(f"{file_name}: {error}") from None
    name = spec.name or file_name.rpartition(".")[0] or file_name
    return SweepDesign(name, name, cells, spec.runs, spec.seed)


def _cells(spec: Spec) -> Iterator[Cell]:
    entries = [_scenario_entry(entry) for entry in spec.scenarios]
    count = math.prod(
        sum(math.prod(map(len, _axes(entry).values())) for entry in part)
        for part in (entries, spec.methods)
    )
    if count > MOST_TRIALS:
        raise InputError(
            f"The grid has {count:,} pairs of a scenario and a method, and the limit is "
            f"{MOST_TRIALS:,}. Shorten its lists, or split it into several specs."
        )
    scenarios = list(_expand("scenarios", entries, Scenario.parse))
    choices = dict.fromkeys(_expand("methods", spec.methods, _choice))
    named = {name for entry in entries for name in entry}
    seen = set()
    for scenario in scenarios:
        source, shift, settings = scenario.source(), scenario.shift(), scenario.settings(named)
        for choice in choices:
            measures = choice.measures(tuple(dict.fromkeys(spec.measures)), shift)
            method = choice.method(scenario.rows, locates=bool(LOCATING & {*measures}))
            trial = Trial(source, shift, scenario.rows, method)
            if trial not in seen:  # a stable scenario comes once for each size
                seen.add(trial)
                both = {**settings, **choice.settings()}
                yield from (Cell(both, measure, trial) for measure in measures)


def _scenario_entry(entry: Entry) -> Entry:
    for short, name in _SHORT_NAMES.items():
        if short in entry and name in entry:
            raise InputError(f"{short} is short for {name}, so it is given twice. Remove one.")
    entry = {_SHORT_NAMES.get(name, name): value for name, value in entry.items()}
    return {"change": ["none", "level"]} | entry


def _choice(**values: Any) -> _Choice:
    for name in _NOT_FOR_METHODS.keys() & values:
        raise InputError(f"A method cannot set {name}. {_NOT_FOR_METHODS[name]}")
    if "family" in values:
        return _Choice(SegmentOptions.parse(**values))
    options = _MonitorEntry.parse(**values)
    check_options(options.model_copy(update={"horizon": math.inf if options.open_ended else None}))
    return _Choice(options)


def _expand(part: str, entries: list[Entry], parse: Callable[..., Parsed]) -> Iterator[Parsed]:
    for number, entry in enumerate(entries, 1):
        axes = _axes(entry)
        for values in product(*axes.values()):
            try:
                yield parse(**dict(zip(axes, values, strict=True)))
            except InputError as error:
                place = f"entry {number} of {part}" if len(entries) > 1 else part
                raise InputError(f"In {place}: {error}") from None


def _axes(entry: Entry) -> dict[str, list[Any]]:
    """A list is an axis of the grid, except that `bounds` is a pair in itself."""
    axes = {}
    for name, value in entry.items():
        if value in (None, []):
            raise InputError(f"{name} has no value. Give one, or remove the line.")
        is_axis = isinstance(value, list) and (name != "bounds" or isinstance(value[0], list))
        axes[name] = value if is_axis else [value]
    return axes


def _text_keys(document: dict[Any, Any]) -> Entry:
    return {str(key): value for key, value in document.items()}
