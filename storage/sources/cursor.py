"""All that a source must remember between runs, and its form in JSON."""

import base64
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from shiftwatch.detectors.screening.lookout import Lookout
from shiftwatch.detectors.transforms import Differencer
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.results import Detected
from shiftwatch.storage.reading.series.feature_design import FeatureDesign
from shiftwatch.storage.reading.series.preparer import Progress
from shiftwatch.storage.reading.series.redundancy import Redundancy
from shiftwatch.storage.reading.times.row_order import Tick, ticks
from shiftwatch.storage.sources.losses import Loss
from shiftwatch.storage.sources.track import Track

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
    prints_digits: bool = True  # of long identifiers; a cursor begun by version 0.1 goes on without
    ahead: dict[Group, Cells] = field(default_factory=dict)  # rows whose time awaits confirming
    tracks: dict[Group, Track] = field(default_factory=dict)
    by_the_date: dict[str, int] = field(default_factory=dict)  # rows up to a history's last date
    unfilled: dict[Group, int] = field(default_factory=dict)  # rows that wait for their target
    losses: dict[Group, Loss] = field(default_factory=dict)
    rereads: bool = False  # the next run looks among the old rows for those in a track's gap

    @property
    def has_dates(self) -> bool:
        return (self.time_type or "").startswith("datetime")

    @cached_property
    def groups(self) -> set[Group]:
        return {*self.started, *self.latest, *self.failed, *self.ahead}

    @cached_property
    def untracked(self) -> set[Group]:
        """The groups that have had no rows since version 0.1."""
        return (self.started.keys() & self.latest.keys()) - self.tracks.keys()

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
            "prints_digits": self.prints_digits,
            "ahead": [[group, _cells_json(cells)] for group, cells in self.ahead.items()],
            "tracks": [[group, _track_json(track)] for group, track in self.tracks.items()],
            "by_the_date": self.by_the_date,
            "unfilled": [list(pair) for pair in self.unfilled.items()],
            "losses": [[group, asdict(loss)] for group, loss in self.losses.items()],
            "rereads": self.rereads,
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
            saved.get("prints_digits", False),
            {g: _cells(one, names, saved["time_type"]) for g, one in saved.get("ahead", ())},
            {group: _track(one) for group, one in saved.get("tracks", ())},
            saved.get("by_the_date", {}),
            dict(saved.get("unfilled", ())),
            {group: Loss(**one) for group, one in saved.get("losses", ())},
            saved.get("rereads", False),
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
    differencer, lookout = progress.differencer, progress.lookout
    more = {
        "differencer": differencer and asdict(differencer),
        "lookout": lookout and lookout.to_json(),
    }
    return vars(progress) | parts | more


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
    if saved.get("differencer"):
        parts["differencer"] = Differencer(**saved["differencer"])
    if saved.get("lookout"):
        parts["lookout"] = Lookout.from_json(saved["lookout"])
    return Progress(**saved | parts)


def _track_json(track: Track) -> dict[str, Any]:
    return {
        "times": packed(track.times.astype("<f8")),
        "gaps": list(map(list, track.gaps)),
        "aside": list(map(list, track.aside)),
        "slipped": list(track.slipped),
        "held": track.held and list(track.held),
        "removed_until": track.removed_until,
    }


def _track(saved: dict[str, Any]) -> Track:
    return Track(
        unpacked(saved["times"], "<f8"),
        tuple(map(tuple, saved["gaps"])),
        tuple(map(tuple, saved["aside"])),
        tuple(saved["slipped"]),
        saved["held"] and tuple(saved["held"]),
        saved["removed_until"],
    )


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
