"""Ratnasingam (2020), chapter 3: the subgradient CUSUM of SCAD quantile regression."""

from collections.abc import Iterator
from dataclasses import dataclass

from shiftwatch.detectors.arrays import Floats
from shiftwatch.studies.design import Cell, Printed
from shiftwatch.studies.laws import Law
from shiftwatch.studies.papers.cusums import Model, NewRegression, PaperCusum
from shiftwatch.studies.papers.quantile_listings import FirstTwo, ListedModel
from shiftwatch.studies.papers.ratnasingam_ning import (
    ALPHAS,
    CHANGED_RATIO,
    ENDS,
    GAMMAS,
    MEANS,
    SLIP,
    WIDE,
    WIDE_CHANGES,
    stop_rows,
)
from shiftwatch.studies.papers.study import AS_DESCRIBED, AS_RUN, Place, Table, grid, settings_of
from shiftwatch.studies.scenarios import Regression, sparse
from shiftwatch.studies.trial import Streams, Trial

PAPER = "ratnasingam-2020"

_UNIFORM = Law.parse("uniform")
_BEFORE, _AFTER = sparse(-1, 0, 1, 8, 1, x9=-5), sparse(x2=-1, x4=2, x7=1, x10=-1)
_WIDE_STABLE = sparse(1, 0, 15, 0, -2, x41=-2, x77=-8)
_WIDE_BEFORE = sparse(1, 0, 15, 0, -2, -13, x41=-2, x77=-8)
_WIDE_AFTER = sparse(x2=-1, x4=2, x7=1, x10=-10, x51=-8, x83=-5)


@dataclass(frozen=True)
class MostlyUniform(Regression):
    """The features of the listing for power: uniform, but normal where they have a mean."""

    def draw_features(self, length: int, streams: Streams) -> Floats:
        X = _UNIFORM.sample(streams("features"), length, self.features)
        for number, mean in self.feature_means:
            X[:, number - 1] = streams(f"x{number}").normal(mean, 1, length)
        return X


def _cell(
    place: Place, printed: Printed, reading: str, source: Regression, change: NewRegression | None
) -> Cell:
    parameters = (("tau", place.get("tau", 0.5)), ("refit", place.get("method") != "SPQR"))
    is_listed = reading == AS_RUN and "features" not in place
    method = (FirstTwo if reading == AS_RUN else PaperCusum)(
        (ListedModel if is_listed else Model)("quantile-scad", parameters),
        place["gamma"],
        place.get("alpha", 0.05),
        closed=place.get("end", "closed") == "closed",
    )
    trial = Trial(source, change, place.get("ratio", CHANGED_RATIO) * source.history, method)
    measure = place.get("measure", "alarm_rate" if change else "false_alarm_rate")
    return Cell(settings_of(place, reading), measure, trial, printed)


def _stable(place: Place, printed: Printed) -> Iterator[Cell]:
    history = place["history"]
    if "features" in place:
        source = Regression(history, place["features"], _WIDE_STABLE, feature_law=_UNIFORM)
    elif "tau" in place:
        coefficients = sparse(1, 0, -1, 0, -15, x8=-2, x10=8)
        errors, features = Law.parse("cauchy(2)"), Law.parse("uniform(2)")
        source = Regression(history, 10, coefficients, errors, feature_law=features)
    else:
        source = Regression(history, 10, sparse(1, 0, -1, 0, -15))
    for reading in (AS_RUN, AS_DESCRIBED):
        yield _cell(place, printed, reading, source, None)


def _changed(place: Place, printed: Printed) -> Iterator[Cell]:
    history, after = place["history"], place["after"]
    for reading in (AS_RUN, AS_DESCRIBED):
        hidden = reading == AS_RUN
        if "features" in place:
            source = Regression(history, place["features"], _WIDE_BEFORE, feature_law=_UNIFORM)
            change = NewRegression(after, _WIDE_AFTER, 5.0, hidden, _UNIFORM)
        elif hidden and "measure" not in place:
            source = MostlyUniform(history, 10, _BEFORE, feature_means=MEANS)
            change = NewRegression(after, _AFTER, 0.8, hidden, _UNIFORM)
        else:
            source = Regression(history, 10, _BEFORE, feature_means=MEANS)
            change = NewRegression(after, _AFTER, 0.8, hidden)
        yield _cell(place, printed, reading, source, change)


_METHODS = ("SPQR", "P-SPQR")
_RATIOS = (2, 4, 6, 9)
_LEVELS = grid(gamma=GAMMAS, alpha=ALPHAS)
_STOP_COLUMNS = grid(
    grid(method=_METHODS),
    grid(history=[100], after=(1, 25, 50)) + grid(history=[300], after=(1, 75, 100)),
)
_WATCHED = (
    "As run: like the listings, only the first two coordinates of the whitened subgradient are "
    "watched. As described: the intercept and all selected ones are, with the critical value for "
    "that many, and lambda is chosen by cross-validation."
)
_READINGS = (
    _WATCHED,
    "As run, the penalised fit has no intercept, is at the median whatever tau is, and gives each "
    "coefficient a fixed lambda from 1 to 100 by its position. It is that of R's rq.fit.scad, "
    "which then shrinks positive coefficients far more than negative ones.",
)
_NO_LISTING = (
    "There is no listing for many features, and the fit of those for ten needs more rows than "
    "features. So both readings fit an intercept and choose lambda by cross-validation."
)
_WIDE_NOTES = (
    _WATCHED,
    SLIP,
    _NO_LISTING,
    "The text puts the coefficient -13 at both 6 and 8. We use 6.",
)


def _cauchy(tau: float) -> list[Place]:
    return grid(tau=[tau], method=_METHODS, history=(200, 400), ratio=_RATIOS)


STUDIES = [
    Table(
        PAPER, "3.1", 2500, grid(method=_METHODS, history=(75, 100, 150), ratio=_RATIOS), ENDS
    ).study("Quantile CUSUM: false alarms, normal errors", 500, _stable, *_READINGS),
    Table(PAPER, "3.2", 2500, _cauchy(0.5), ENDS).study(
        "Quantile CUSUM: false alarms, Cauchy errors, tau 0.5",
        200,
        _stable,
        *_READINGS,
    ),
    Table(PAPER, "3.3", 2500, _cauchy(0.7), ENDS).study(
        "Quantile CUSUM: false alarms, Cauchy errors, tau 0.7",
        200,
        _stable,
        *_READINGS,
    ),
    Table(
        PAPER, "3.4", 2500, _LEVELS, grid(after=(1, 25, 100), history=(100, 300), method=_METHODS)
    ).study(
        "Quantile CUSUM: power, 10 features",
        200,
        _changed,
        *_READINGS,
        SLIP,
        "The scan garbles the headings of the history's length. We read them as 100 and 300, from "
        "the text. The listing for this table draws most features from a uniform law.",
    ),
    Table(PAPER, "3.5", 1000, stop_rows("open"), _STOP_COLUMNS).study(
        "Quantile CUSUM: stopping times, open-ended", 200, _changed, *_READINGS, SLIP
    ),
    Table(PAPER, "3.6", 1000, stop_rows("closed"), _STOP_COLUMNS).study(
        "Quantile CUSUM: stopping times, closed-ended", 200, _changed, *_READINGS, SLIP
    ),
    Table(PAPER, "3.7", 1000, grid(WIDE, ratio=_RATIOS), ENDS).study(
        "P-SPQR CUSUM: false alarms, many features", 200, _stable, _WATCHED, _NO_LISTING
    ),
    Table(PAPER, "3.8", 1000, _LEVELS, WIDE_CHANGES).study(
        "P-SPQR CUSUM: power, many features", 200, _changed, *_WIDE_NOTES
    ),
    Table(PAPER, "3.9", 1000, stop_rows("open"), WIDE_CHANGES).study(
        "P-SPQR CUSUM: stopping times, many features, open-ended", 200, _changed, *_WIDE_NOTES
    ),
    Table(PAPER, "3.10", 1000, stop_rows("closed"), WIDE_CHANGES).study(
        "P-SPQR CUSUM: stopping times, many features, closed-ended", 200, _changed, *_WIDE_NOTES
    ),
]
