"""Fits the history: the relationship that later rows are compared with."""

import warnings
from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.baseline.closures import find_closures
from shiftwatch.detectors.baseline.days_off import DaysOff
from shiftwatch.detectors.baseline.effects import nearest_line
from shiftwatch.detectors.baseline.history_warnings import (
    MIN_HISTORY,
    check_history,
    check_stability,
    missed_shape,
    require_usable,
)
from shiftwatch.detectors.baseline.results import Fit, Layout
from shiftwatch.detectors.baseline.shape.form import Shape
from shiftwatch.detectors.baseline.shape.search import search
from shiftwatch.detectors.baseline.shape.signals import Clock
from shiftwatch.detectors.baseline.shape.summer_time import untested_clocks, with_summer_rule
from shiftwatch.detectors.baseline.terms import Terms
from shiftwatch.detectors.baseline.ties import dither, dither_size
from shiftwatch.detectors.errors import ShiftwatchWarning
from shiftwatch.detectors.models import make_model
from shiftwatch.detectors.models.drivers import strongest
from shiftwatch.detectors.models.glitches import without_glitches
from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.models.robust import (
    huber_fit,
    middle,
    standardise,
    winsorise,
    with_constant,
)
from shiftwatch.detectors.observations import Observations


def fit_baseline(history: Observations, options: FitOptions, check: bool = True) -> Baseline:
    """Simulations, which read no warnings, may turn off the `check` of the history."""
    days_off = DaysOff.plan(history, options.ignore, options.holidays)
    baseline = fit_rows(days_off.ordinary(history, must_remain=MIN_HISTORY), options, check)
    if options.model == "auto" and options.shape == "auto":
        ordinary = days_off.ordinary(history)
        if closures := find_closures(ordinary, baseline.expected(ordinary)):
            days_off = replace(days_off, closures=closures)
            baseline = fit_rows(days_off.ordinary(history), options, check)
    if days_off.are_expected:
        kept = history[~days_off.ignores(history)]
        days_off = days_off.learnt_from(kept, baseline.expected(kept))
    return replace(baseline, days_off=days_off)


def fit_rows(history: Observations, options: FitOptions, check: bool) -> Baseline:
    require_usable(history)
    terms = Terms.plan(history, options)
    if options.model == "auto":
        history = replace(history, X=without_glitches(history.X, history.y))
    names = terms.names(history)
    fit, notes = fit_model(terms.design(history, 0), history.y, options)
    layout = Layout(len(history.names), len(names), Clock.of(history).cycle)
    baseline = Baseline(replace(fit, layout=layout), terms, names, (), tau=options.quantile)
    is_free = options.model == "auto" and options.shape == "auto"
    if is_free:
        baseline = _with_shape(baseline, history, options.seed)
    if not check:
        return baseline
    unsteady = check_stability(history, baseline)
    notes += [*check_history(history, baseline, options), *unsteady]
    if not is_free:
        notes += missed_shape(history, baseline, _with_shape(baseline, history, options.seed))
    line = nearest_line(baseline, history)
    return replace(baseline, warnings=tuple(notes), is_stable=not unsteady, line=line)


def fit_model(design: Floats, y: Floats, options: FitOptions) -> tuple[Fit, list[str]]:
    """The model alone, and its warnings."""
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


def _with_shape(straight: Baseline, history: Observations, seed: int) -> Baseline:
    y, left = history.y, history.y - straight.expected(history)
    clock = with_summer_rule(Clock.of(history), history, winsorise(left, 5))
    signals = replace(straight, shape=Shape(clock)).signals(history, 0)
    effects = np.abs(straight.fit.coef) * signals.X.std(axis=0)
    drivers = strongest(effects, len(y) // 5)
    # Rows that are fitted exactly would make the others' noise look small.
    smear = dither_size(y, left) * dither(0, len(y), seed)
    found = search(signals, y + smear, drivers, len(history.names))
    shape, layout = Shape.of(
        found, clock, untested_clocks(clock, history), len(history.names), len(straight.names)
    )
    if not shape.fitted:
        return straight
    design = shape.design(signals)
    lines = [term.factors[0].signal.column for term in found if term.is_straight]
    fit = _fit_columns(design, y, np.array([*lines, *layout.terms], dtype=np.int64), layout)
    through = [
        layout.terms[[any(f.signal == echo for f in term.factors) for term in shape.terms]]
        for echo in shape.echoes
    ]
    sizes = tuple(float((design[:, columns] @ fit.coef[columns]).std()) for columns in through)
    return replace(
        straight,
        fit=fit,
        shape=replace(shape, echo_effects=sizes, coef=tuple(fit.coef[layout.terms].tolist())),
    )


def _fit_columns(design: Floats, y: Floats, used: Ints, layout: Layout) -> Fit:
    standard, _, scale = standardise(design[:, used])
    slopes = huber_fit(with_constant(standard), y - middle(y), steps=6)[1:]
    coef = np.zeros(design.shape[1])
    coef[used] = slopes / np.where(scale > 0, scale, np.inf)
    errors, count = winsorise(y - design[:, used] @ coef[used], 10), len(used) + 1
    sigma = errors.std() * np.sqrt((len(y) + count) / (len(y) - count))
    return Fit(coef, float(errors.mean()), max(float(sigma), 1e-9 * y.std()), count, layout)
