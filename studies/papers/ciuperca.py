"""Ciuperca (2015): the residual CUSUM of least squares and of the adaptive lasso."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.observations import Observations
from shiftwatch.studies.design import CONJECTURED, Cell, Printed
from shiftwatch.studies.papers.cusums import Model, PaperCusum
from shiftwatch.studies.papers.study import AS_DESCRIBED, Place, Table, grid, settings_of
from shiftwatch.studies.scenarios import Regression, Sparse, dense, sparse
from shiftwatch.studies.trial import Change, Draw, Streams, Trial

PAPER = "ciuperca-2015"
RUNS = 500
LS, LASSO, MODIFIED = "least squares", "adaptive lasso", "modified adaptive lasso"


@dataclass(frozen=True)
class Squared(Regression):
    """The paper's law L2: feature j is squared and has j^2 / m added, unless it has a mean."""

    def draw_features(self, length: int, streams: Streams) -> Floats:
        X = super().draw_features(length, streams)
        centred = dense(self.feature_means, self.features) == 0
        return np.where(centred, X**2 + np.arange(1, self.features + 1) ** 2 / self.history, X)


@dataclass(frozen=True)
class NewCoefficients(Change):
    coefficients: Sparse

    def plant(self, draw: Draw, start: int, streams: Streams) -> Observations:
        X = draw.rows.X[start:]
        coef = dense(self.coefficients, X.shape[1])
        return draw.ending_with(Draw.of(X, coef, draw.noise[start:]).rows.y)


@dataclass(frozen=True)
class _Quick(Model):
    """The same fit, without the folds: the published sigma does not need them."""

    def _regressor(self, history: Observations) -> Any:
        if not self.options.lam:
            return Model("ols")._regressor(history)
        return super()._regressor(history).set_params(cv=None)


def _model(method: str, history: int, reading: str) -> Model:
    weight = history ** (9 / 20) * (history**0.5 if reading == CONJECTURED else 1)
    lam = 0.0 if method == LS else weight / (2 * history)
    settings = {"lam": lam, "power": 1 / 5, "weights_from": "ols", "refit": method == MODIFIED}
    return _Quick("adaptive-lasso", tuple(settings.items()))


def trial_of(place: Place, reading: str) -> Trial:
    history, features = place["history"], place["features"]
    if features == 10:
        before, after, means = sparse(x3=5), sparse(x4=15), sparse(x3=2)
    else:
        before, after = sparse(x3=5, x30=2, x90=-1), sparse(x3=5, x30=2, x91=-1)
        means = sparse(x3=2, x40=4, x75=-1)
        if reading == CONJECTURED:
            means = sparse(x3=2, x30=4, x90=-1)
    law = Squared if place["law"] == "L2" else Regression
    change = NewCoefficients(place["after"], after)
    model = _model(place["method"], history, reading)
    return Trial(
        law(history, features, before, feature_means=means),
        None if place["measure"] == "false_alarm_rate" else change,
        place["horizon"],
        PaperCusum(model, place["gamma"], place["alpha"], closed=False),
    )


def _cells(place: Place, printed: Printed | None) -> Iterator[Cell]:
    for reading in (AS_DESCRIBED, CONJECTURED):
        yield Cell(settings_of(place, reading), place["measure"], trial_of(place, reading), printed)


def _timed_cells(place: Place, printed: Printed) -> Iterator[Cell]:
    if (place["after"], place["features"], place["measure"]) == (250, 1000, "false_alarm_rate"):
        yield next(_cells(place, printed))


def _wide(law: str, *shapes: tuple[int, int, int]) -> list[Place]:
    settings = [
        {"law": law, "after": after, "horizon": after + 75, "history": m, "features": p}
        for after, m, p in shapes
    ]
    return grid(settings, method=(LS, MODIFIED), measure=_RATES)


def _stops(gamma: float) -> list[Place]:
    shapes = [{"features": p, "history": p + 10} for p in (1000, 400, 100)]
    fixed = grid(law=["L2"], after=[25], horizon=[100], gamma=[gamma])
    return grid(fixed, shapes, method=(LS, MODIFIED))


def _both(*afters: int) -> list[tuple[int, int, int]]:
    return [(after, p + 10, p) for after in afters for p in (400, 1000)]


def _figures(gamma: float, *more: tuple[str, int]) -> list[Place]:
    """The settings of Figures 1, 2 and 7, which no table of stopping times has."""
    places = [{"law": law, "after": k, "horizon": k + 75} for law, k in (("L2", 5), *more)]
    fixed = grid(features=[400], history=[410], gamma=[gamma], measure=["stop_median"])
    return grid(places, fixed, method=(LS, MODIFIED), alpha=_ALPHAS)


_RATES = ("false_alarm_rate", "alarm_rate")
_ALPHAS = (0.025, 0.05, 0.1)
_LEVELS = grid(gamma=(0.0, 0.25, 0.49), alpha=_ALPHAS)
_STOP_COLUMNS = grid(alpha=_ALPHAS, measure=("stop_median", "stop_mean"))
_SMALL = [
    {"features": 10, "after": k, "history": m, "horizon": m} for k, m in ((10, 25), (25, 100))
]
_TABLE_1 = grid(grid(law=("L1", "L2")), _SMALL, method=(LS, LASSO, MODIFIED), measure=_RATES)
_TABLE_2 = _wide("L1", *_both(5), (5, 1010, 400), *_both(25, 100, 250), (250, 1010, 400))
_TABLE_3 = [  # the modified adaptive lasso is not printed for one setting
    place
    for place in _wide("L2", *_both(5, 25, 100, 250))
    if (place["after"], place["features"], place["method"]) != (5, 1000, MODIFIED)
]
_READINGS = (
    "As described: lambda is m^(9/20) in the paper's criterion (3), which keeps many false "
    "features. Conjectured: lambda is that times the root of m, which keeps the true ones.",
    "Both use the open-ended critical value for one dimension, and fit an intercept.",
)
_WIDE_NOTES = (
    *_READINGS,
    "As described, features 3, 40 and 75 have means, so swapping feature 90 for 91 hardly moves "
    "the mean residual, and a residual CUSUM cannot see it. The printed powers and delays are "
    "those of a shift by the difference of means if features 3, 30 and 90 have them instead. "
    "The conjectured reading assumes so. We inferred that from the tables, so where it agrees it "
    "suggests a cause, and is no reproduction.",
)
_UNREFITTED = (
    "The printed false-alarm rates of the adaptive lasso without a refit are 60% to 100%. Ours are "
    "like those of the other two methods. We found no cause."
)

STUDIES = [
    Table(PAPER, "1", RUNS, _TABLE_1, _LEVELS).study(
        "Adaptive lasso CUSUM: size and power, 10 features", 1000, _cells, *_READINGS, _UNREFITTED
    ),
    Table(PAPER, "2", RUNS, _TABLE_2, _LEVELS).study(
        "Adaptive lasso CUSUM: size and power, many normal features", 200, _cells, *_WIDE_NOTES
    ),
    Table(PAPER, "3", RUNS, _TABLE_3, _LEVELS).study(
        "Adaptive lasso CUSUM: size and power, many squared features", 200, _cells, *_WIDE_NOTES
    ),
    Table(PAPER, "4", RUNS, _stops(0.25), _STOP_COLUMNS)
    .study("Adaptive lasso CUSUM: stopping times, gamma 0.25", 200, _cells, *_WIDE_NOTES)
    .plotting(_cells, _figures(0.25)),
    Table(PAPER, "5", RUNS, _stops(0.0), _STOP_COLUMNS)
    .study("Adaptive lasso CUSUM: stopping times, gamma 0", 200, _cells, *_WIDE_NOTES)
    .plotting(_cells, _figures(0.0, ("L1", 25))),
    replace(
        Table(PAPER, "2", RUNS, _TABLE_2, _LEVELS).study(
            "Adaptive lasso CUSUM: the timed case, 1,000 features",
            RUNS,
            _timed_cells,
            "Table 6 prints only computing times. This is its largest case, as described, which "
            "took 25 minutes. The printed values are that case's false-alarm rates in Table 2.",
            *_READINGS,
        ),
        name=f"{PAPER}-table-6",
    ),
]
