"""What a sweep found, in plain words."""

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import NormalDist, fmean

from shiftwatch.detectors.sequential.promise import chance
from shiftwatch.reports.estimates import described, percent, telling
from shiftwatch.reports.verdict import Fact, Verdict
from shiftwatch.reports.wording import counted, number
from shiftwatch.studies.design import CONJECTURED
from shiftwatch.studies.results import AGREEMENT_ERRORS, CellResult, SweepResult
from shiftwatch.studies.spec import Scenario

_EXPLAINED = 0.9  # the share of cells that a conjecture must get right to be mentioned
_SUSPECT = 1.6
_DOUBT = 0.01  # the chance of calling any rate too high when none is


def sweep_verdict(result: SweepResult) -> Verdict:
    if not any(cell.runs > cell.failed for cell in result.cells):
        facts = (("What to do", "Read the cause below, and change the scenario or the method."),)
        return Verdict("alarm", "Every replicate failed", facts)
    if result.agreements:
        return _against_the_paper(result)
    if "lower_bound" in result.cells[0].references:
        return _against_the_bounds(result)
    return _of_a_grid(result)


def is_too_high(cell: CellResult, alpha: float, among: int = 1) -> bool:
    """Whether a false-alarm rate exceeds alpha by more than chance, as one of `among` rates."""
    if not cell.estimate.count:
        return False
    se = math.sqrt(alpha * (1 - alpha) / cell.estimate.count)
    margin = NormalDist().inv_cdf(1 - _DOUBT / among) * se + 0.5 / cell.estimate.count
    return cell.estimate.value > alpha + margin


def looks_high(cell: CellResult, alpha: float) -> bool:
    """Whether a rate is too far above alpha to reassure anyone, even if chance could explain it."""
    return cell.estimate.value > _SUSPECT * alpha


def _runs(result: SweepResult) -> Fact:
    return "Runs", f"{result.runs:,} for each cell. ± is one Monte Carlo standard error."


def _against_the_paper(result: SweepResult) -> Verdict:
    founded = [one for one in result.agreements if one.reading != CONJECTURED]
    best = max(founded, key=lambda agreement: agreement.agreeing)
    facts = [
        (
            one.reading.capitalize() or "Agreement",
            f"{one.agreeing} of {one.compared} cells are within {AGREEMENT_ERRORS} standard errors "
            f"of the printed value. The mean difference is {number(one.mean_difference, 2)}.",
        )
        for one in result.agreements
    ]
    printed_runs = max(cell.printed.runs for cell in result.cells if cell.printed)
    runs = f"{result.runs:,} for each cell, against the paper's {printed_runs:,}."
    if 4 * result.runs < printed_runs:
        runs += " With so few, only large differences show: raise --runs."
    headline = f"The printed table {best.verdict}"
    if best.reading and len({one.verdict for one in founded}) > 1:
        headline += f", {best.reading}"
    conjectures = [one for one in result.agreements if one.reading == CONJECTURED]
    if best.verdict != "reproduces" and any(one.share >= _EXPLAINED for one in conjectures):
        headline += "; a conjecture explains the difference"
    return Verdict(
        "calm" if best.verdict == "reproduces" else "unsure", headline, (*facts, ("Runs", runs))
    )


def _against_the_bounds(result: SweepResult) -> Verdict:
    cells = [cell for cell in result.cells if math.isfinite(cell.references["run_length"])]
    inside = sum(
        cell.references["lower_bound"] <= cell.estimate.value <= cell.references["upper_bound"]
        for cell in cells
    )
    ordered = sorted(cells, key=lambda cell: cell.references["run_length"])
    ends = (
        f"{number(cell.estimate.value)} rows at a run length of "
        f"{number(cell.references['run_length'])}"
        for cell in ordered[:1] + ordered[-1:]
    )
    return Verdict(
        "calm" if inside == len(result.cells) else "unsure",
        f"The delay lies between the paper's bounds at {inside} of {len(result.cells)} points",
        (("Delay", f"From {' to '.join(ends)}."), _runs(result)),
    )


def _of_a_grid(result: SweepResult) -> Verdict:
    names = telling([cell.settings for cell in result.cells])
    rates = [
        cell
        for cell in _of(result, "false_alarm_rate")
        if cell.settings["change"] == "none" and "alpha" in cell.settings
    ]
    high = [cell for cell in rates if is_too_high(cell, _alpha(cell), len(rates))]
    facts = list(_detection(result, names, high))
    if not rates:
        headline = f"{counted(len(result.cells), 'estimate')} from {counted(result.runs, 'run')}"
        return Verdict("calm", headline, (*facts, _runs(result)))
    worst = max(rates, key=lambda cell: cell.estimate.value / _alpha(cell))
    where = described(worst.settings, [name for name in names if name != "change"])
    highest = (
        f"At worst {percent(worst.estimate)} where {chance(_alpha(worst))} was asked for"
        f"{f' ({where})' if where else ''}."
    )
    facts = [("False alarms", highest), *facts, _runs(result)]
    if high:
        headline = (
            f"False alarms exceed alpha in {len(high)} of {counted(len(rates), 'stable case')}"
        )
        return Verdict("alarm", headline, tuple(facts))
    if looks_high(worst, _alpha(worst)):
        headline = "There are too few runs to tell whether false alarms stay within alpha"
        return Verdict("unsure", headline, tuple(facts))
    return Verdict("calm", "False alarms stay within alpha, up to Monte Carlo error", tuple(facts))


def _detection(result: SweepResult, names: list[str], high: list[CellResult]) -> Iterator[Fact]:
    if powers := _of(result, "power"):
        weakest = min(powers, key=lambda cell: cell.estimate.value)
        where = described(weakest.settings, names)
        average = chance(round(fmean(cell.estimate.value for cell in powers), 2))
        least = f", and {percent(weakest.estimate)} at least ({where})" if len(powers) > 1 else ""
        yield "Changes caught", f"{average} on average{least}."
    of_method = [name for name in names if name not in Scenario.model_fields]
    delays = defaultdict(list)
    for cell in _of(result, "median_delay"):
        delays[described(cell.settings, of_method)].append(cell.estimate.value)
    eager = {described(cell.settings, of_method) for cell in high}
    typical = {name: sorted(values)[len(values) // 2] for name, values in delays.items()}
    # A method that alarms too often is quick for no merit.
    fair = {name: delay for name, delay in typical.items() if name not in eager} or typical
    if fair and math.isfinite(delay := min(fair.values())):
        name, rows = min(fair, key=fair.__getitem__), counted(delay, "row")
        if len(typical) == 1:
            yield "Delay", f"A median of {rows}, in the middle scenario."
        else:
            among = " of those that keep alpha" if len(fair) < len(typical) else ""
            yield "Quickest", f"{name}{among}: a median delay of {rows} in its middle scenario."


def _of(result: SweepResult, measure: str) -> list[CellResult]:
    return [cell for cell in result.cells if cell.measure == measure and cell.estimate.count]


def _alpha(cell: CellResult) -> float:
    return float(cell.settings["alpha"])
