"""What is part of "no change": curves, schedules and seasons, and the noise's size."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.noise import fit_noise
from shiftwatch.detectors.baseline.shape.signals import Signal
from shiftwatch.detectors.baseline.shape.wording import variable_of
from shiftwatch.detectors.models.dependence import lag_correlation
from shiftwatch.detectors.models.robust import standardise, winsorise, with_constant
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.auto.seasons import LONGEST_PERIOD
from shiftwatch.detectors.retrospective.auto.shape_fit import ShapeFit
from shiftwatch.detectors.retrospective.families.regression import choose_features

SHAPE = "the usual curves and schedules"
OTHER_SHAPE = "another shape"
GROWTH = "steady growth"
MOST_SHAPES = 3
MOST_CONDITIONS = 8
# Set by simulation.
LEAST_SIZE = 0.25  # of the usual noise; rows that never vary would decide everything


@dataclass(frozen=True, eq=False)
class Usual:
    rows: Observations  # the target is less what the shape adds to a straight line
    features: Ints  # those that help to explain it
    weights: Floats  # one over the noise's size
    columns: dict[str, Floats]  # parts of the shape, whose strength may change
    variables: tuple[str, ...] = ()  # what has a shape, in the user's words
    has_short_cycle: bool = False

    @classmethod
    def straight(cls, rows: Observations) -> Usual:
        return cls(rows, choose_features(rows.X, rows.y), np.ones(len(rows)), {})

    @classmethod
    def of(cls, fit: ShapeFit) -> Usual:
        """As in the longest stretch between the fit's cuts."""
        rows, edges = fit.rows, np.array([0, *fit.cuts_used, len(fit.rows)])
        starts = edges[np.argsort(-np.diff(edges), kind="stable")]
        expected, columns = fit.expected_as_at(starts[0]), _shapes(fit, starts)
        y = rows.y - columns.get(SHAPE, 0.0) - fit.run_in
        # With the changes left in, a slow feature would be chosen to imitate them.
        features = choose_features(rows.X, y - (fit.expected - expected))
        if columns or len(starts) > 1:
            features = np.union1d(features, fit.features)
        shaped = [signal for signal in fit.signals if signal.kind != "time" and SHAPE in columns]
        return cls(
            replace(rows, y=y),
            features,
            _weights(fit, expected),
            columns,
            tuple(dict.fromkeys(variable_of(signal, rows.names) for signal in shaped)),
            any(map(_is_short_cycle, shaped)),
        )


def _is_short_cycle(signal: Signal) -> bool:
    return signal.kind in ("day", "week") or (
        signal.kind == "rows" and signal.span <= LONGEST_PERIOD
    )


def _shapes(fit: ShapeFit, starts: Ints) -> dict[str, Floats]:
    """What each stretch's shape adds to the straight lines, and to the shapes before it.

    With a column for its own shape, a stretch is not cut again wherever the usual one misfits.
    """
    growth = {GROWTH: fit.read(Signal("time"))} if Signal("time") in fit.signals else {}
    straight, columns = [fit.rows.X[:, fit.features], *growth.values()], dict[str, Floats]()
    for k, start in enumerate(starts[: MOST_SHAPES if fit.signals else 0]):
        design = with_constant(standardise(np.column_stack([*straight, *columns.values()]))[0])
        shape = fit.expected_as_at(start)
        shape -= design @ np.linalg.lstsq(design, shape, rcond=1e-8)[0]
        if shape.std() > 1e-6 * fit.rows.y.std():
            columns[f"{OTHER_SHAPE} {k}" if k else SHAPE] = shape
    return columns | growth


def _weights(fit: ShapeFit, expected: Floats) -> Floats:
    """A change in the noise's size is allowed for in the fit, and left out of the result."""
    errors, tame = fit.errors, winsorise(fit.errors, 3)
    carry = max(lag_correlation(tame), 0.0)
    shocks = np.append(errors[0], errors[1:] - carry * errors[:-1])
    is_driven = len(fit.features) or any(signal.is_cycle for signal in fit.signals)
    conditions = [*[expected] * bool(is_driven), *_telling(fit.rows.X, shocks).T, *fit.schedules()]
    if not conditions:
        return np.ones(len(errors))
    switches = np.arange(len(errors))[:, None] >= fit.cuts
    noise = fit_noise(np.column_stack([*conditions, switches]), shocks)
    size = noise.at(np.column_stack([*conditions, np.zeros_like(switches)]))
    return 1 / np.maximum(size / np.sqrt(np.mean(size**2)), LEAST_SIZE)


def _telling(X: Floats, shocks: Floats) -> Floats:
    """The features whose value or size goes most with that of the `shocks`."""
    sizes, standard = np.abs(winsorise(shocks, 3)), standardise(X)[0]
    likeness = np.abs([sizes @ standard, sizes @ standardise(np.abs(standard))[0]]).max(axis=0)
    order = np.argsort(-(likeness / (sizes.sum() or 1)).round(9), kind="stable")
    return X[:, np.sort(order[:MOST_CONDITIONS])]
