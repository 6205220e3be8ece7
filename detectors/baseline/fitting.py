"""Fits the history: the relationship that later rows are compared with."""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.history_choice import require_usable
from shiftwatch.detectors.baseline.history_warnings import check_history
from shiftwatch.detectors.baseline.results import BaselineSummary, Driver, Fit
from shiftwatch.detectors.baseline.terms import Terms
from shiftwatch.detectors.errors import ShiftwatchWarning
from shiftwatch.detectors.models import make_model
from shiftwatch.detectors.models.glitches import without_glitches
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.observations import Observations


@dataclass(frozen=True, eq=False)
class Baseline:
    fit: Fit
    terms: Terms
    names: tuple[str, ...]  # the features, then the terms
    warnings: tuple[str, ...]

    @property
    def selected(self) -> tuple[str, ...]:
        return tuple(self.names[j] for j in np.flatnonzero(self.fit.coef))

    def expected(self, rows: Observations, position: int = 0) -> Floats:
        """What the target should be. `position` counts the rows since the history began."""
        return self.fit.predict(self.terms.design(rows, position))


def fit_baseline(history: Observations, options: FitOptions, check: bool = True) -> Baseline:
    """Simulations, which read no warnings, may turn off the `check` of the history."""
    require_usable(history)
    terms = Terms.plan(history, options)
    design, names = terms.design(history, 0), terms.names(history)
    if options.model == "auto":
        design = without_glitches(design, history.y)
    fit, notes = _fit(design, history.y, options)
    if check:
        notes += check_history(history, design, names, fit, options)
    return Baseline(fit, terms, names, tuple(notes))


def _fit(design: Floats, y: Floats, options: FitOptions) -> tuple[Fit, list[str]]:
    width = design.shape[1]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # scikit-learn refuses a table with no columns, and every model ignores a constant one.
        model = make_model(options).fit(design if width else np.zeros((len(y), 1)), y)
    passed_on = (ShiftwatchWarning, ConvergenceWarning)
    notes = [str(note.message) for note in caught if issubclass(note.category, passed_on)]
    fit = Fit(
        model.coef_[:width], float(model.intercept_), float(model.sigma_), int(model.n_parameters_)
    )
    return fit, list(dict.fromkeys(notes + model.caveats()))


def summarise(baseline: Baseline, history: Observations) -> BaselineSummary:
    """The selected drivers, strongest first, and how well they explain the history."""
    fit, design = baseline.fit, baseline.terms.design(history, 0)
    drivers = [
        Driver(baseline.names[j], float(fit.coef[j]), float(fit.coef[j] * design[:, j].std()))
        for j in np.flatnonzero(fit.coef)
    ]
    unexplained = np.var(history.y - fit.predict(design)) / np.var(history.y)
    return BaselineSummary(
        first_row=int(history.rows[0]),
        last_row=int(history.rows[-1]),
        first_time=history.time_at(0),
        last_time=history.time_at(-1),
        length=len(history),
        intercept=fit.intercept,
        drivers=tuple(sorted(drivers, key=lambda driver: -abs(driver.effect))),
        sigma=fit.sigma,
        explained=max(0.0, float(1 - unexplained)),
    )
