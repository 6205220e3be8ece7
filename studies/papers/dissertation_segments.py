"""Ratnasingam (2020), chapters 4 and 5: one change in a skew-normal or a Weibull series."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from shiftwatch.detectors.arrays import Ints
from shiftwatch.studies.design import READING, Cell, Printed
from shiftwatch.studies.estimates import Estimate, rate
from shiftwatch.studies.laws import Law
from shiftwatch.studies.measures import Sample
from shiftwatch.studies.papers.segment_methods import (
    FREEDOM,
    AtTheTrueSplit,
    ShortcutSet,
    SimulatedSet,
    Testing,
)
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
from shiftwatch.studies.trial import Method, Trial

PAPER = "ratnasingam-2020"
RUNS = 1000
THRESHOLD_RESAMPLES = 200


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
        kind = ShortcutSet if reading == AS_RUN else SimulatedSet
        method = kind(before.name, place["method"], place["level"])
    elif place["measure"] == "power" and reading == AS_RUN:
        method = AtTheTrueSplit(place["after"])
    return Trial(Regression(0, errors=before), change, place["rows"], method)


def _cells(place: Place, printed: Printed) -> Iterator[Cell]:
    for reading in (AS_RUN, AS_DESCRIBED):
        cell = partial(Cell, settings_of(place, reading), printed=printed)
        trial = _trial(place, reading)
        if place.get("method") == "T_n*":
            stable = _trial(place, reading, changed=False)
            yield cell("adjusted_power", trial, estimator=_adjusted_power, other_trials=(stable,))
        else:
            yield cell(place["measure"], trial)


def _stable_cells(place: Place, printed: None) -> Iterator[Cell]:
    """For Figures 5.1 to 5.3."""
    for reading in (AS_RUN, AS_DESCRIBED):
        source = Regression(0, errors=_law("W(1, 1, 2)", reading))
        trial = Trial(source, None, place["rows"], Testing("weibull", keeps="s_n"))
        yield Cell({READING: reading, **place}, "false_alarm_rate", trial, freedom=FREEDOM)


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
_FIGURES = grid(rows=(100, 200, 400))
_SLIPS = (
    "As described: the curve is simulated, 200 times at each of up to three locations, and the "
    "deviance's law is interpolated between them. As run: it is the listings' chi-square shortcut, "
    "with their two slips. The deviance is measured from a neighbour of the best location, and "
    "coverage is checked two rows after the true one."
)
_ORDER = (
    "As run: W(a, b, c) is shape, scale and location, as in the listings. As described: it is "
    "location, shape and scale, as in the text."
)
_BOUNDED = "Our fits are bounded so that the likelihood is finite. The listings' are not."
_TRUE_SPLIT = (
    "As run: like the listing for power, the two sides are fitted only at the true change, with "
    "the location parameter held at 0. As described: every split is searched, which raises S_n. "
    "The chi-square limit is far too low for that, as the Q-Q plots show."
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
    if is_skewed:
        return table.study(title, 500, _cells, _SLIPS, _BOUNDED)
    return table.study(title, 200, _cells, _SLIPS, _ORDER, _BOUNDED)  # its fits are slower


def _location(number: int, rows: int) -> Study:
    places = grid(law=_WEIBULL, rows=[rows], after=_WEIBULL_CHANGES[rows])
    columns = grid(measure=[f"located_within_{distance}" for distance in (1, 2, 3)])
    return (
        Table(PAPER, f"5.{number}", RUNS, places, columns)
        .study(f"Weibull MIC: accuracy of the location, {rows} rows", 500, _cells, _ORDER, _BOUNDED)
        .plotting(_stable_cells, _FIGURES)
    )


def _power(number: int, rows: int) -> Study:
    places = grid(method=("T_n*", "S_n"), rows=[rows], after=_WEIBULL_CHANGES[rows])
    return (
        Table(PAPER, f"5.{number}", RUNS, places, grid(law=_WEIBULL, measure=["power"]))
        .study(
            f"Weibull MIC and SIC: power, {rows} rows", 500, _cells, _TRUE_SPLIT, _ORDER, _BOUNDED
        )
        .plotting(_stable_cells, _FIGURES)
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
