"""A published table as a sweep, and the values that it prints."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from statistics import mode
from typing import Any, Self

from shiftwatch.studies.design import READING, Cell, Printed, SweepDesign

AS_DESCRIBED = "as described"  # by the paper's text
AS_RUN = "as run"  # by the R listings in the dissertation
Place = dict[str, Any]  # the settings of a row, a column or a cell of a table


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    citation: str
    runs: int  # by default
    cells: Callable[[], Iterable[Cell]]
    notes: tuple[str, ...]
    plotted: Callable[[], Iterable[Cell]] = tuple  # for the paper's figures, beyond its table

    def design(self) -> SweepDesign:
        notes = (*self.notes, f"Source: {self.citation}")
        cells, plotted = tuple(self.cells()), tuple(self.plotted())
        return SweepDesign(self.name, self.title, cells, self.runs, notes=notes, plotted=plotted)

    def plotting(self, cells: Callable[[Place, None], Iterable[Cell]], places: list[Place]) -> Self:
        return replace(self, plotted=lambda: (one for at in places for one in cells(at, None)))


@dataclass(frozen=True)
class Table:
    """A printed table. Its values are in the paper's JSON file, a line for each printed row."""

    paper: str
    number: str
    runs: int  # behind the printed values
    rows: Sequence[Place]
    columns: Sequence[Place]

    def study(
        self,
        title: str,
        runs: int,
        cells: Callable[[Place, Printed], Iterable[Cell]],
        *notes: str,
    ) -> Study:
        """`cells` gives the cells for one printed value: one for each reading of the paper."""
        return Study(
            f"{self.paper}-table-{self.number}",
            title,
            _load(self.paper)["citation"],
            runs,
            lambda: (cell for entry in self._entries() for cell in cells(*entry)),
            notes,
        )

    def _entries(self) -> Iterator[tuple[Place, Printed]]:
        lines = [line.split() for line in _load(self.paper)["tables"][self.number]]
        decimals = [len(text.split(".")[1]) for line in lines for text in line if "." in text]
        rounding = 0.5 / 10 ** mode(decimals or [0])
        for row, line in zip(self.rows, lines, strict=True):
            for column, text in zip(self.columns, line, strict=True):
                yield {**row, **column}, Printed(float(text), rounding, self.runs)


def grid(*outer: Sequence[Place], **axes: Sequence[Any]) -> list[Place]:
    """Every combination, the last axis changing fastest, as tables nest their headings."""
    named = ([{name: value} for value in values] for name, values in axes.items())
    return [
        {name: value for part in parts for name, value in part.items()}
        for parts in product(*outer, *named)
    ]


def settings_of(place: Place, reading: str) -> Place:
    return {READING: reading, **{name: value for name, value in place.items() if name != "measure"}}


@cache
def _load(paper: str) -> dict[str, Any]:
    return json.loads(Path(__file__).with_name(f"{paper}.json").read_text(encoding="utf-8"))
