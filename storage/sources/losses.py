"""Tells a stray dropped row from a group that loses its rows run after run."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from shiftwatch.storage.reading.results import Cause, Dropped

RESTART = "start afresh with `shiftwatch run JOBS --restart NAME`"
_RUNS, _ROWS = 2, 3  # a loss that has lasted so long is no accident
_USUAL_SHARE = 0.25  # a run that drops less of its rows is a normal one
_DROPPED = "Rows keep being dropped for {}. "
_MESSAGES: dict[Cause, str] = {
    "late": f"{_DROPPED}Correct their times, or have the source add its rows in time order. To "
    f"take in those that it still holds, {RESTART}.",
    "duplicate": f"{_DROPPED}Correct their times. To use all rows of a time, set `duplicates` to "
    "keep.",
    "ahead": f"{_DROPPED}Correct the clock or the dates at the source.",
    "gap": f"{_DROPPED}Fill it in at the source, where text in a column of numbers counts as "
    f"missing. To do without a feature, list it in `exclude` and {RESTART}.",
    "unplaced": f"{_DROPPED}Fill it in at the source.",
    "too old": f"{_DROPPED}Correct any key that lies far ahead. If rows do come so late, name a "
    f"serial number as the source's `key` and {RESTART}.",
    "unfilled": "More and more rows are held back, as they have {}. Fill it in at the source.",
    "unreadable": "Rows are held back run after run.",
}


@dataclass(frozen=True)
class Loss:
    """A group's unbroken series of runs that lost rows. It is counted only as far as matters."""

    cause: Cause
    message: str
    runs: int = 0
    rows: int = 0

    @property
    def is_lasting(self) -> bool:
        return self.runs >= _RUNS and self.rows >= _ROWS


@dataclass
class Toll:
    """What became of each group's rows in one run. None also stands for rows of no known group."""

    taken: Counter[str | None] = field(default_factory=Counter)
    dropped: dict[str | None, list[Dropped]] = field(default_factory=lambda: defaultdict(list))
    unfilled: Counter[str | None] = field(default_factory=Counter)  # rows waiting for their target
    lack: str = ""  # what those wait for

    def still_unfilled(self, before: Mapping[str | None, int]) -> dict[str | None, int]:
        kept = {group: count for group, count in before.items() if group not in self.taken}
        return {**kept, **self.unfilled}

    def message(self, loss: Loss) -> str:
        """A file's name may hold a secret, so a cursor does not keep what is wrong with it."""
        faults = [one.fault for one in self.dropped.get(None, ()) if one.cause == "unreadable"]
        return " ".join([loss.message, *faults]) if loss.cause == "unreadable" else loss.message

    def losses(
        self, before: Mapping[str | None, Loss], unfilled: Mapping[str | None, int]
    ) -> dict[str | None, Loss]:
        """A group that had no rows stays as it was."""
        dropped = {group: found for group, found in self.dropped.items() if found}
        for group, count in self.unfilled.items():
            if count > unfilled.get(group, 0) and group not in self.taken:
                more = Dropped("unfilled", self.lack, count - unfilled.get(group, 0))
                dropped[group] = [*dropped.get(group, ()), more]
        settled = {*self.taken, *([None] if self.taken else ())}
        losses = {
            group: loss
            for group, loss in before.items()
            if group not in settled and loss.cause != "unreadable"
        }
        for group, found in dropped.items():
            lost = sum(one.rows for one in found)
            if lost >= _USUAL_SHARE * (lost + self.taken[group]):
                losses[group] = _continued(before.get(group), found, lost)
        return losses


def _continued(loss: Loss | None, found: list[Dropped], lost: int) -> Loss:
    worst = max(found, key=lambda one: one.rows)
    cause, message = worst.cause, _MESSAGES[worst.cause].format(worst.fault)
    if loss is None:
        loss = Loss(cause, message)
    elif loss.is_lasting and loss.cause in {one.cause for one in found}:
        return loss  # each new wording would notify again
    return Loss(cause, message, min(loss.runs + 1, _RUNS), min(loss.rows + lost, _ROWS))
