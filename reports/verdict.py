"""A finding in plain words, the same in the terminal, on a page and in the Prefect UI."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.changes import Change, Episode
from shiftwatch.detectors.screening.readings import Caveat
from shiftwatch.detectors.sequential.results import Alarm
from shiftwatch.reports.wording import moment

Fact = tuple[str, str]  # a label, and a sentence or two
Tone = Literal["alarm", "calm", "unsure"]

NOTHING_TO_DO = "Nothing. A change that is very small or very recent may not show yet."
NEXT_STEP = "If it was intended, take it as the new normal; if not, put it right."


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    headline: str
    facts: tuple[Fact, ...]


def what_and_when(event: Alarm | Change | Episode, label: str) -> tuple[Fact, Fact]:
    return (label, event.what()), ("When", event.when())


def with_caveats(
    verdict: Verdict, caveats: Sequence[Caveat], leading: Sequence[int], others: Sequence[int] = ()
) -> Verdict:
    """A fault of the data comes first. The rows are those at which the changes begin."""
    if not (own := [caveat for caveat in caveats if caveat.bears_on([*leading, *others])]):
        return verdict
    facts = [(label, text) for label, text in verdict.facts if text != NOTHING_TO_DO]
    checks = ("Check first", " ".join(caveat.text for caveat in own))
    link = "; also," if ", but " in verdict.headline else ", but"
    clause = next((f"{link} {one.clause}" for one in own if one.bears_on(leading)), "")
    tone: Tone = "unsure" if verdict.tone == "calm" else verdict.tone
    return Verdict(tone, verdict.headline + clause, (checks, *facts))


def span(rows: Observations) -> str:
    """Such as "from 2013-03-01 to 2015-02-28"."""
    first, last = (moment(rows.rows[end], rows.time_at(end)) for end in (0, -1))
    return f"from {first} to {last}"
