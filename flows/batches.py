"""Runs a step for many series, in batches."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from shiftwatch.detectors.errors import InputError
from shiftwatch.runtime.progress import progress
from shiftwatch.runtime.runner import Mapper
from shiftwatch.storage.files import safe_name
from shiftwatch.storage.reading.results import Dataset
from shiftwatch.tasks.fleet import INTERNAL, Failure

# Batches depend on the data alone, so that any cluster finds them in the cache.
_FEWEST_BATCHES = 4
_MOST_SERIES = 64
_MOST_VALUES = 2_000_000


@dataclass(frozen=True)
class Batches:
    map_step: Mapper
    most: int

    @classmethod
    def of(cls, map_step: Mapper, dataset: Dataset) -> Self:
        largest = max(series.rows.X.size + len(series.rows) for series in dataset.series)
        return cls(map_step, min(_MOST_SERIES, _MOST_VALUES // largest))

    def run(
        self, label: str, step: Callable[..., Any], inputs: Mapping[str, Any], *options: Any
    ) -> tuple[dict[str, Any], dict[str, str]]:
        """By name, the results of the series that passed and the reasons of those that failed."""
        batches = list(self._split(list(inputs)))
        calls = (([inputs[name] for name in batch], *options) for batch in batches)
        results: dict[str, Any] = {}
        with progress(label) as advance:
            for place, found in self.map_step(step, calls):
                results.update(zip(batches[place], found, strict=True))
                advance(len(results), len(inputs))
        failed = {name: one.reason for name in inputs if isinstance(one := results[name], Failure)}
        return {name: results[name] for name in inputs if name not in failed}, failed

    def _split(self, names: list[str]) -> Iterator[list[str]]:
        size = max(1, min(self.most, -(-len(names) // _FEWEST_BATCHES)))
        return (names[start : start + size] for start in range(0, len(names), size))


def link_to(name: str) -> str:
    """The file of a series' own page, beside the overview."""
    return f"series-{safe_name(name)}.html"


def nothing_passed(dataset: Dataset, reasons: Mapping[str, str]) -> Exception:
    name, reason = next(iter(reasons.items()))
    fault = RuntimeError if reason.startswith(INTERNAL) else InputError
    return fault(f"No group of {dataset.name} can be analysed. In {name!r}: {reason}")
