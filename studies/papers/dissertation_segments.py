"""Ratnasingam (2020), chapters 4 and 5: one change in a skew-normal or a Weibull series."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import chdtri

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.retrospective.search.profile import Profile
from shiftwatch.detectors.retrospective.search.single_change import single_change
from shiftwatch.studies.design import READING, Cell, Printed
from shiftwatch.studies.estimates import Estimate, rate
from shiftwatch.studies.laws import Law
from shiftwatch.studies.measures import Sample
from shiftwatch.studies.papers.study import (
    AS_DESCRIBED,
    AS_RUN,
    Place,
    Study,
    Table,
    grid,
    settings_of,
)
from shiftwatch.studies.scenarios import NewErrors, Regression
from shiftwatch.studies.trial import Method, Replicate, Trial, TrialOutcome

PAPER = "ratnasingam-2020"
RUNS = 1000
LEAST_ROWS = 3
CHI_SQUARE_LIMIT = float(chdtri(3, 0.05))
THRESHOLD_RESAMPLES = 200


@dataclass(frozen=True)
class Testing(Method):
    """S_n against its chi-square limit. The statistic that is kept is T_n."""

    family: str

    def observe(self, replicate: Replicate, trial: Trial) -> TrialOutcome:
        profile = _profile(replicate, trial, self.family)
        miss = profile.best("mic") - trial.after
        return TrialOutcome(found=profile.s_n > CHI_SQUARE_LIMIT, statistic=profile.t_n, miss=miss)


@dataclass(frozen=True)
class ShortcutSet(Method):
    """The confidence set from the chi-square shortcut, with or without the listings' slips."""

    family: str
    method: str  # MIC, loglik, or S_n, which is MIC where the test finds a change
    level: float
    slips: bool

    def observe(self, replicate: Replicate, trial: Trial) -> TrialOutcome:
        profile = _profile(replicate, trial, self.family)
        if self.method == "S_n" and profile.s_n <= CHI_SQUARE_LIMIT:
            return TrialOutcome(found=0)
        best, truth = profile.best("sic" if self.method == "loglik" else "mic"), trial.after
        if self.slips:
            best, truth = best + (-1 if self.family == "weibull" else 1), truth + 2
        deviance = np.interp(best, profile.splits, profile.gains) - profile.gains
        members = profile.splits[deviance <= chdtri(2, 1 - self.level)]
        return TrialOutcome(found=1).located(best, members.tolist(), truth)


def _profile(replicate: Replicate, trial: Trial, family: str) -> Profile:
    def compute() -> Profile:
        y = replicate.rows_with(trial.change).y[: trial.rows]
        return single_change(y, family, LEAST_ROWS).profile

    return replicate.once((family, trial.change, trial.rows), compute)


def _law(text: str, reading: str) -> Law:
    """From the tables' own notation, such as "W(1, 1, 2)"."""
    if text.startswith("SN"):
        return Law.parse(text.replace("SN", "skew-normal"))
    law = Law.parse(text.replace("W", "weibull"))
    shape, scale, location = law.parameters
    return Law(law.name, (location, shape, scale)) if reading == AS_RUN else law


def _trial(place: Place, reading: str, *, changed: bool = True) -> Trial:
    before = _law("SN(0, 1, 1)" if place["law"].startswith("SN") else "W(1, 1, 2)", reading)
    change = NewErrors(place["after"], _law(place["law"], reading)) if changed else None
    method: Method = Testing(before.name)
    if "level" in place:
        method = ShortcutSet(before.name, place["method"], place["level"], reading == AS_RUN)
    return Trial(Regression(0, errors=before), change, place["rows"], method)


def _cells(place: Place, printed: Printed) -> Iterator[Cell]:
    for reading in (AS_RUN, AS_DESCRIBED):
        cell = partial(Cell, settings_of(place, **{READING: reading}), printed=printed)
        trial = _trial(place, reading)
        if place.get("method") == "T_n*":
            stable = _trial(place, reading, changed=False)
            yield cell("adjusted_power", trial, estimator=_adjusted_power, other_trials=(stable,))
        else:
            yield cell(place["measure"], trial)


def _adjusted_power(changed: Sample, stable: Sample) -> Estimate:
    """The power of T_n, at the threshold that gives it the false-alarm rate of S_n."""
    statistics, found = stable["statistic"], stable["found"]
    if not len(found):
        return Estimate()

    def power(picks: Ints) -> Estimate:
        threshold = np.quantile(statistics[picks], 1 - found[picks].mean())
        return rate(changed["statistic"] > threshold)

    estimate = power(np.arange(len(found)))
    resamples = np.random.default_rng(0).integers(
        len(found), size=(THRESHOLD_RESAMPLES, len(found))
    )
    of_threshold = np.std([power(picks).value for picks in resamples])
    return Estimate(estimate.value, math.hypot(estimate.se, of_threshold), estimate.count)


_SKEWED = ("SN(1, 2, 3)", "SN(1.5, 2.5, 3.5)", "SN(2, 3, 4)")
_WEIBULL = ("W(1.25, 1.25, 2.25)", "W(1.5, 1.5, 2.5)", "W(1.75, 1.75, 2.75)")
_WEIBULL_CHANGES = {50: (10, 15, 25), 100: (20, 40, 50), 150: (25, 50, 75)}
_SLIPS = (
    "Both readings use the listings' chi-square shortcut in place of the simulated curve that the "
    "text defines. As run adds their two slips: the deviance is measured from a neighbour of the "
    "best location, and coverage is checked two rows after the true one."
)
_ORDER = (
    "As run: W(a, b, c) is shape, scale and location, as in the listings. As described: it is "
    "location, shape and scale, as in the text."
)
_BOUNDED = "Our fits are bounded so that the likelihood is finite. The listings' are not."
_TRUE_SPLIT = (
    "The listing for power fits the two sides only at the true change, and holds the location "
    "parameter near 0. We search every split, as the text says, which raises S_n. The chi-square "
    "limit is far too low for that, so our power is higher, and so are our false alarms."
)


def _sets(number: str, rows: int, afters: tuple[int, ...], measure: str) -> Study:
    is_skewed = number.startswith("4")
    methods = ("MIC", "loglik", "S_n") if is_skewed else ("MIC", "loglik")
    table = Table(
        PAPER,
        number,
        RUNS,
        grid(law=_SKEWED if is_skewed else _WEIBULL, level=(0.5, 0.9, 0.95, 0.99)),
        grid(rows=[rows], after=afters, method=methods, measure=[measure]),
    )
    what = "coverage" if measure == "coverage" else "size"
    title = f"{'Skew-normal' if is_skewed else 'Weibull'} confidence sets: {what}, {rows} rows"
    return table.study(title, 500, _cells, _SLIPS, *([] if is_skewed else [_ORDER]), _BOUNDED)


def _location(number: int, rows: int) -> Study:
    places = grid(law=_WEIBULL, rows=[rows], after=_WEIBULL_CHANGES[rows])
    columns = grid(measure=[f"located_within_{distance}" for distance in (1, 2, 3)])
    return Table(PAPER, f"5.{number}", RUNS, places, columns).study(
        f"Weibull MIC: accuracy of the location, {rows} rows", 500, _cells, _ORDER, _BOUNDED
    )


def _power(number: int, rows: int) -> Study:
    places = grid(method=("T_n*", "S_n"), rows=[rows], after=_WEIBULL_CHANGES[rows])
    return Table(PAPER, f"5.{number}", RUNS, places, grid(law=_WEIBULL, measure=["power"])).study(
        f"Weibull MIC and SIC: power, {rows} rows", 500, _cells, _TRUE_SPLIT, _ORDER, _BOUNDED
    )


STUDIES = [
    _sets("4.1", 50, (10, 20, 25), "coverage"),
    _sets("4.2", 50, (10, 20, 25), "set_size"),
    _sets("4.3", 100, (10, 20, 40, 50), "coverage"),
    _sets("4.4", 100, (10, 20, 40, 50), "set_size"),
    *(_location(number, rows) for number, rows in enumerate(_WEIBULL_CHANGES, 1)),
    *(_power(number, rows) for number, rows in enumerate(_WEIBULL_CHANGES, 4)),
    _sets("5.7", 50, _WEIBULL_CHANGES[50], "coverage"),
    _sets("5.8", 50, _WEIBULL_CHANGES[50], "set_size"),
    _sets("5.9", 100, _WEIBULL_CHANGES[100], "coverage"),
    _sets("5.10", 100, _WEIBULL_CHANGES[100], "set_size"),
]
