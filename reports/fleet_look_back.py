"""The overview of a look back over many series, with the changed ones first."""

from dataclasses import dataclass
from typing import Self

from shiftwatch.detectors.errors import series_of
from shiftwatch.detectors.retrospective.changes import Episode
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.detectors.sequential.promise import chance
from shiftwatch.reports.fleet import BaseOverview, by_urgency, sketch
from shiftwatch.reports.look_back_verdicts import dates_of, segmentation_promise
from shiftwatch.reports.verdict import Verdict
from shiftwatch.reports.wording import counted


@dataclass(frozen=True)
class LookSummary:
    name: str
    lasting: int = 0  # changes that are no part of an episode
    episodes: int = 0
    is_open: bool = False  # no change was found, and none is ruled out
    text: str = ""
    error: str = ""
    link: str = ""
    sketch: str = ""

    @classmethod
    def of(cls, name: str, result: Segmentation) -> Self:
        events, text = result.events, "No change found."
        if events:
            latest = next((e for e in events[::-1] if not isinstance(e, Episode)), events[-1])
            others = dates_of([event for event in events if event is not latest], 3)
            text = f"Around {dates_of([latest])}: {latest.what()}"
            text += f" Also around {others}." * bool(others)
        elif result.candidates:
            text = f"Cannot tell. It may have changed around {dates_of(result.candidates, 3)}."
        elif result.p_value is None:
            text = "Too few rows to tell."
        return cls(
            name,
            lasting=len(events) - len(result.episodes),
            episodes=len(result.episodes),
            is_open=not events and (bool(result.candidates) or result.p_value is None),
            text=text,
            sketch=sketch(result.series, [change.row for change in result.changes]),
        )

    @property
    def tone(self) -> str:
        return "alarm" if self.lasting else "failed" if self.error else "quiet"

    @property
    def urgency(self) -> tuple[float, ...]:
        return -self.lasting, not self.error, -self.episodes, not self.is_open

    def finding(self) -> str:
        return self.error or self.text


class LookOverview(BaseOverview[LookSummary]):
    def verdict(self) -> Verdict:
        ordered = by_urgency(self.series)
        changed = [one.name for one in ordered if one.lasting]
        passing = [one.name for one in ordered if one.episodes and not one.lasting]
        undecided = [one.name for one in ordered if one.is_open]
        failed = [one.name for one in ordered if one.error]
        labels = "Which", "Episodes only", "Cannot tell", "Not checked"
        groups = zip(labels, (changed, passing, undecided, failed), strict=True)
        facts = [(label, f"{series_of(names, 6)}.") for label, names in groups if names]
        facts.append(("How sure", self.promise))
        steps = (
            "Find out what happened around each date below." * bool(changed or passing),
            "Look at the series that cannot be told, and check them again with more rows."
            * bool(undecided),
            "Put the failed series right." * bool(failed),
        )
        facts.append(("What to do", " ".join(filter(None, steps)) or "Nothing."))
        if changed:
            return Verdict(
                "alarm", f"{len(changed):,} of {len(ordered):,} series changed", (*facts,)
            )
        what = "lasting change" if passing else "clear change" if undecided else "change"
        checked = counted(len(ordered) - len(failed), "series", "series")
        return Verdict(
            "unsure" if any(steps) else "calm", f"No {what} found in {checked}", (*facts,)
        )


def look_promise(options: SegmentOptions, count: int, fleet_alpha: float | None) -> str:
    """How many false changes to expect among so many series."""
    if options.calibration == "published":
        return segmentation_promise(options)
    if fleet_alpha is not None:
        return (
            f"With no real change, the chance of finding any at all is about {chance(fleet_alpha)}."
        )
    promise = f"With no real change, each series has about a {chance(options.alpha)} chance of one."
    if (expected := options.alpha * count) >= 0.5:
        promise += f" So about {round(expected + 1e-9):,} may show a false one;"
        promise += " --fleet-alpha sets one chance for the whole fleet."
    return promise
