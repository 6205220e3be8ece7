"""What a look back found, in plain words."""

from collections.abc import Sequence

from shiftwatch.detectors.errors import series_of
from shiftwatch.detectors.retrospective.changes import Candidate, Change, Episode
from shiftwatch.detectors.retrospective.checks import PUBLISHED_RULES
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.detectors.screening.readings import Caveat
from shiftwatch.detectors.sequential.promise import chance
from shiftwatch.reports.verdict import (
    NEXT_STEP,
    NOTHING_TO_DO,
    Fact,
    Tone,
    Verdict,
    span,
    what_and_when,
    with_caveats,
)
from shiftwatch.reports.wording import counted, moment

_WHY_UNSURE = "A slow wander or chance could look the same."


def segmentation_verdict(result: Segmentation, caveats: Sequence[Caveat] = ()) -> Verdict:
    return with_caveats(_verdict(result), caveats, [change.row for change in result.changes])


def _verdict(result: Segmentation) -> Verdict:
    if not (events := result.events):
        return _unsegmented(result)
    first, *others = events
    lasting = [event for event in events if not isinstance(event, Episode)]
    advice = f"Find out what happened around {dates_of(events, 2)}."
    facts = [*what_and_when(first, "First" if others else "What")]
    if others:
        facts.append(("Later", f"Around {dates_of(others)}."))
    if result.candidates:
        facts.append(("Perhaps also", f"Around {dates_of(result.candidates)}. {_WHY_UNSURE}"))
    facts.append(("How sure", segmentation_promise(result.options)))
    facts.append(("What to do", f"{advice} {NEXT_STEP}" if lasting else advice))
    headline = _changed(lasting) if lasting else ""
    if result.episodes:
        count = (
            "an episode" if len(result.episodes) == 1 else counted(len(result.episodes), "episode")
        )
        had = f", and had {count}" if lasting else f"had {count} around {dates_of(events, 2)}"
        headline += had + ", and is as it was before" * (not lasting)
    return Verdict("alarm" if lasting else "calm", f"{result.series.target} {headline}", (*facts,))


def dates_of(events: Sequence[Change | Episode | Candidate], most: int = 4) -> str:
    """An episode counts as one, from its beginning to its end."""

    def date(event: Change | Episode | Candidate) -> str:
        ends = (event, event.changes[-1]) if isinstance(event, Episode) else (event,)
        return " to ".join(moment(end.row, end.time) for end in ends)

    return series_of([date(event) for event in events], most)


def undecided(result: Segmentation) -> tuple[Fact, Fact]:
    """The candidates of a look back that cannot tell, and what to do about them."""
    first, *others = result.candidates
    also = f" Other candidates: {dates_of(others)}." * bool(others)
    advice = (
        f"Check whether anything happened around {dates_of(result.candidates, 2)}. More rows may "
        f"settle it, as may a feature that explains the slow moves of {result.series.target}."
    )
    return ("Candidates", f"{first}{also} {_WHY_UNSURE}"), ("What to do", advice)


def segmentation_promise(options: SegmentOptions) -> str:
    if options.calibration == "published":
        return f"{PUBLISHED_RULES[options.criterion]}."
    alpha = chance(options.alpha)
    return f"With no real change, the chance of finding any in the series is about {alpha}."


def _changed(changes: Sequence[Change]) -> str:
    if len(changes) < 3:
        return f"changed{' twice,' * (len(changes) - 1)} around {dates_of(changes)}"
    return (
        f"changed {len(changes):,} times, from {dates_of(changes[:1])} to {dates_of(changes[-1:])}"
    )


def _unsegmented(result: Segmentation) -> Verdict:
    p_value, alpha, target = result.p_value, result.options.alpha, result.series.target
    checked = "Checked", f"{counted(len(result.series), 'row')}, {span(result.series)}."

    def verdict(tone: Tone, headline: str, evidence: str, advice: str) -> Verdict:
        facts = (checked, ("How sure", evidence), ("What to do", advice))
        return Verdict(tone, f"{headline} in {target}", facts)

    if p_value is None:
        return verdict(
            "unsure", "No change found", "These rows allow no test.", "See the warnings."
        )
    if result.candidates:
        facts = (checked, *undecided(result))
        return Verdict("unsure", f"Cannot tell whether {target} changed", facts)
    if p_value <= alpha:
        evidence = "The series is not perfectly stable, but no change reaches the minimum effect."
        advice = "Nothing, unless small changes matter: --min-effect 0 shows them."
        return verdict("calm", "No sizeable change found", evidence, advice)
    evidence = (
        f"Chance alone gives as strong a sign of change in {chance(p_value)} of stable series."
    )
    if p_value <= 2 * alpha:
        advice = "It is a near miss. Look at the plot, and check again with more rows."
        return verdict("unsure", "No clear change", evidence, advice)
    return verdict("calm", "No change found", evidence, NOTHING_TO_DO)
