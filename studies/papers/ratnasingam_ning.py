"""Ratnasingam and Ning (2021): the residual CUSUM of a SCAD fit."""

from collections.abc import Iterator, Mapping
from functools import partial

from shiftwatch.studies.design import Cell, Printed
from shiftwatch.studies.papers import wiener
from shiftwatch.studies.papers.cusums import Model, NewRegression, OnNcvregGrid, PaperCusum
from shiftwatch.studies.papers.study import AS_DESCRIBED, AS_RUN, Place, Table, grid, settings_of
from shiftwatch.studies.scenarios import Regression, sparse
from shiftwatch.studies.trial import Trial

Readings = Mapping[str, Model]

PAPER = "ratnasingam-ning-2021"
GAMMAS = (0.0, 0.25, 0.45)
ALPHAS = (0.025, 0.05, 0.1)
ENDS = grid(end=("closed", "open"), gamma=GAMMAS)
FIVE_NUMBERS = ("stop_min", "stop_q1", "stop_median", "stop_q3", "stop_max")
MEANS = sparse(x3=2, x4=4, x5=5)
WIDE = [{"features": p, "history": m} for p, m in ((100, 75), (200, 100), (300, 200))]
WIDE_CHANGES = [
    {**shape, "after": after}
    for shape, afters in zip(WIDE, ((1, 25, 75), (1, 50, 100), (1, 100, 200)), strict=True)
    for after in afters
]
CHANGED_RATIO = 9
SLIP = (
    "As run: the dissertation's listings draw the target after the change from new features, but "
    "compute the residuals with the old ones. As described: the monitor sees the new features."
)

_STABLE = sparse(-2, 0, 2, 0, 10, 1, 0, 0, 8, -5)
_BEFORE, _AFTER = sparse(x3=2, x6=1, x9=1), sparse(x4=3, x7=1, x10=-1)
_WIDE_STABLE = sparse(-5, 2, 5, 1, -3, x61=-10, x91=8)
_WIDE_BEFORE, _WIDE_AFTER = sparse(-1, 1, -1, 4, -2, x58=-3, x86=2), sparse(3, 2, x45=-2, x93=2)


def _method(model: Model, place: Place) -> PaperCusum:
    closed = place.get("end", "closed") == "closed"
    return PaperCusum(model, place["gamma"], place.get("alpha", 0.05), closed)


def stable_cells(models: Readings, place: Place, printed: Printed) -> Iterator[Cell]:
    """The first setting, with 10 features unless the table says otherwise."""
    history, features = place["history"], place.get("features", 10)
    coefficients = _STABLE if features == 10 else _WIDE_STABLE
    source = Regression(history, features, coefficients, feature_means=MEANS)
    for reading, model in models.items():
        trial = Trial(source, None, place["ratio"] * history, _method(model, place))
        settings = settings_of(place, reading) if len(models) > 1 else place
        yield Cell(settings, "false_alarm_rate", trial, printed)


def changed_cells(models: Readings, place: Place, printed: Printed | None) -> Iterator[Cell]:
    """The second setting, with the slip unless as described. The papers' power counts any alarm."""
    history, features = place["history"], place.get("features", 10)
    before, after = (_BEFORE, _AFTER) if features == 10 else (_WIDE_BEFORE, _WIDE_AFTER)
    source = Regression(history, features, before, feature_means=MEANS)
    for reading, model in models.items():
        change = NewRegression(place["after"], after, offset=0.8, hidden=reading != AS_DESCRIBED)
        trial = Trial(source, change, CHANGED_RATIO * history, _method(model, place))
        settings = settings_of(place, reading)
        yield Cell(settings, place.get("measure", "alarm_rate"), trial, printed)


_SCAD = Model("scad")
_WIDE_MODELS = {AS_RUN: OnNcvregGrid("scad"), AS_DESCRIBED: _SCAD}
# With few features the two grids of lambdas are the same.
_stable = partial(stable_cells, {AS_DESCRIBED: _SCAD})
_changed = partial(changed_cells, {AS_RUN: _SCAD, AS_DESCRIBED: _SCAD})
_wide_stable = partial(stable_cells, _WIDE_MODELS)
_wide_changed = partial(changed_cells, _WIDE_MODELS)
_GRID = (
    "As run: lambda is chosen on the grid of the listings' cv.ncvreg. As described: on that of the "
    "model scad, which goes lower if the last fit is the best."
)
_FIGURE_4 = grid(
    end=["closed"], history=(100, 300), after=(5, 25, 100), alpha=(0.025, 0.05), gamma=GAMMAS
)
_ALL_GAMMAS = (0.0, 0.15, 0.25, 0.35, 0.45, 0.49)
_LEVELS = grid(alpha=(0.01, 0.025, 0.05, 0.1, 0.25))
_RATIOS = (2, 4, 10, 20, 50)
_POWER_COLUMNS = grid(after=(1, 25, 75), history=(75, 100, 200))
_STOP_COLUMNS = grid(history=(100, 300, 600), after=(1, 25, 100))
_POWER_NOTE = (
    "The printed power falls as low as 55% when alpha is halved, where ours stays near 100%. It is "
    "at odds with the paper's own stopping times, most of which are far inside the horizon. There "
    "is no listing for this table, and we found no procedure that gives it."
)


def stop_rows(end: str) -> list[Place]:
    return grid(end=[end], gamma=GAMMAS, measure=FIVE_NUMBERS)


STUDIES = [
    Table(PAPER, "1", 50_000, grid(gamma=_ALL_GAMMAS), _LEVELS).study(
        "Critical values, open-ended", 50_000, wiener.critical_value_cells, wiener.NOTE
    ),
    Table(PAPER, "2", 50_000, grid(gamma=_ALL_GAMMAS, ratio=(2, 4, 6, 9)), _LEVELS).study(
        "Critical values, closed-ended", 50_000, wiener.critical_value_cells, wiener.NOTE
    ),
    Table(PAPER, "3", 2500, grid(history=(75, 100, 200), ratio=_RATIOS), ENDS).study(
        "SCAD CUSUM: false alarms, 10 features", 2500, _stable
    ),
    Table(PAPER, "4", 1000, grid(gamma=GAMMAS, alpha=ALPHAS), _POWER_COLUMNS).study(
        "SCAD CUSUM: power, 10 features",
        1000,
        _changed,
        SLIP,
        _POWER_NOTE,
        "The caption has a change after 100 rows; the headings and the text, used here, have 75.",
    ),
    Table(PAPER, "5", 2500, stop_rows("open"), _STOP_COLUMNS).study(
        "SCAD CUSUM: stopping times, open-ended", 1000, _changed, SLIP
    ),
    Table(PAPER, "6", 2500, grid(stop_rows("closed"), alpha=[0.05]), _STOP_COLUMNS)
    .study(
        "SCAD CUSUM: stopping times, closed-ended",
        1000,
        _changed,
        SLIP,
        "The stopping times that are drawn include those of Figure 4.",
    )
    .plotting(_changed, _FIGURE_4),
    Table(PAPER, "7", 2500, grid(WIDE, ratio=_RATIOS), ENDS).study(
        "SCAD CUSUM: false alarms, many features", 500, _wide_stable, _GRID
    ),
    Table(
        PAPER, "8", 2500, grid(features=(100, 200, 300), gamma=GAMMAS, alpha=ALPHAS), _POWER_COLUMNS
    ).study("SCAD CUSUM: power, many features", 200, _wide_changed, SLIP, _GRID, _POWER_NOTE),
    Table(PAPER, "9", 2500, stop_rows("open"), WIDE_CHANGES).study(
        "SCAD CUSUM: stopping times, many features, open-ended", 400, _wide_changed, SLIP, _GRID
    ),
    Table(PAPER, "10", 2500, stop_rows("closed"), WIDE_CHANGES).study(
        "SCAD CUSUM: stopping times, many features, closed-ended", 400, _wide_changed, SLIP, _GRID
    ),
]
