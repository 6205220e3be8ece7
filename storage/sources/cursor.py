"""All that a source must remember between runs, and its form in JSON."""

import base64
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.results import Detected
from shiftwatch.storage.reading.series.feature_design import FeatureDesign
from shiftwatch.storage.reading.series.preparer import Progress
from shiftwatch.storage.reading.series.redundancy import Redundancy
from shiftwatch.storage.reading.times.row_order import Tick, ticks

Group = str | None
Position = dict[str, Any]  # JSON, whose keys each kind of source chooses


@dataclass(frozen=True)
class Cursor:
    position: Position = field(default_factory=dict)
    rows: int = 0  # data rows taken in, usable or not
    names: tuple[str, ...] = ()  # the target and the possible features, as the first rows had them
    detected: Detected = field(default_factory=Detected)
    time_type: str | None = None
    latest: dict[Group, tuple[Tick, int]] = field(default_factory=dict)  # and how many rows had it
    started: dict[Group, Progress] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    held: Cells | None = None  # the rows of groups whose history is incomplete

    def to_json(self) -> dict[str, Any]:
        return {
            "position": self.position,
            "rows": self.rows,
            "names": list(self.names),
            "detected": self.detected.to_dict(),
            "time_type": self.time_type,
            "latest": [[group, *latest] for group, latest in self.latest.items()],
            "started": [[group, _progress_json(one)] for group, one in self.started.items()],
            "failed": self.failed,
            "held": None if self.held is None else _cells_json(self.held),
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        names = tuple(saved["names"])
        return cls(
            saved["position"],
            saved["rows"],
            names,
            Detected.from_dict(saved["detected"]),
            saved["time_type"],
            {group: (tick, count) for group, tick, count in saved["latest"]},
            {group: _progress(one) for group, one in saved["started"]},
            saved["failed"],
            None if saved["held"] is None else _cells(saved["held"], names, saved["time_type"]),
        )


def packed(values: np.ndarray) -> str:
    """An array whose type states its byte order, as text."""
    return base64.b64encode(values.tobytes()).decode()


def unpacked(text: str, dtype: Any) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), dtype)


def _progress_json(progress: Progress) -> dict[str, Any]:
    """JSON has only text for keys, so the mappings by position become lists of pairs."""

    def paired(part: FeatureDesign | Redundancy) -> dict[str, Any]:
        return {
            name: list(map(list, value.items())) if isinstance(value, dict) else value
            for name, value in vars(part).items()
        }

    parts = {"design": paired(progress.design), "redundancy": paired(progress.redundancy)}
    return vars(progress) | parts


def _progress(saved: dict[str, Any]) -> Progress:
    design, spare = saved["design"], saved["redundancy"]
    parts: dict[str, Any] = {
        "design": FeatureDesign(
            design["columns"],
            dict(design["flags"]),
            dict(design["levels"]),
            design.get("sensors", 0),
        ),
        "redundancy": Redundancy(
            spare["left_out"], dict(spare["constants"]), dict(spare["originals"])
        ),
    }
    return Progress(**saved | parts)


def _cells_json(cells: Cells) -> dict[str, Any]:
    return {
        "values": packed(cells.values.astype("<f8")),
        "words": [[j, text.to_pylist()] for j, text in cells.words.items()],
        "rows": cells.rows.tolist(),
        "times": None if cells.times is None else ticks(cells.times).tolist(),
        "groups": None if cells.groups is None else cells.groups.to_pylist(),
    }


def _cells(saved: dict[str, Any], names: tuple[str, ...], time_type: str | None) -> Cells:
    return Cells(
        names,
        unpacked(saved["values"], "<f8").reshape(len(names), -1),
        {j: pa.array(text, pa.string()) for j, text in saved["words"]},
        np.array(saved["rows"], np.int64),
        saved["times"] and pd.Index(saved["times"], dtype=time_type),
        saved["groups"] and pa.array(saved["groups"], pa.string()),
    )
