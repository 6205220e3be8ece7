"""Says in plain words what changed."""

from dataclasses import replace

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.retrospective.auto.usual import GROWTH, OTHER_SHAPE, SHAPE
from shiftwatch.detectors.retrospective.families.base import Family
from shiftwatch.detectors.retrospective.families.linear import Linear

NOTABLE = 2.5  # standard errors by which a lesser difference must stand out to be mentioned
MOST_CLAUSES = 3

Clause = tuple[float, str]  # how many standard errors a difference is, and its words


def describe(before: Family, after: Family, target: str, chosen: str) -> str:
    """The clearest difference between two segments, and any others that stand out.

    `chosen` is the family that auto chose, if it was asked to. With a season among its columns,
    any such family comes here as a regression.
    """
    clauses = [_spread(before, after, target)]
    if not (isinstance(before, Linear) and isinstance(after, Linear) and before.names):
        clauses.append(_mean(before, after, target))
    elif before.exchangeable_columns:
        clauses += _regression(before, after, target, chosen)
    else:
        clauses += _trend(before, after, target)
    clauses.sort(key=lambda clause: -clause[0])
    lesser = [words for strength, words in clauses[1:MOST_CLAUSES] if strength > NOTABLE]
    return " ".join(dict.fromkeys([clauses[0][1], *lesser]))


def _mean(before: Family, after: Family, target: str) -> Clause:
    old, new = float(before.y.mean()), float(after.y.mean())
    error = np.hypot(_sigma(before) / len(before) ** 0.5, _sigma(after) / len(after) ** 0.5)
    return abs(new - old) / error, f"The mean of {target} {_moved(old, new)}."


def _spread(before: Family, after: Family, target: str) -> Clause:
    old, new = _sigma(before), _sigma(after)
    error = np.sqrt(1 / len(before) + 1 / len(after))  # generous, as tails may be heavy
    shown = [0.0 if side.is_exact else side.sigma for side in (before, after)]
    what = "unexplained spread" if before.names else "standard deviation"
    return abs(np.log(new / old)) / error, f"The {what} of {target} {_moved(*shown)}."


def _trend(before: Linear, after: Linear, target: str) -> list[Clause]:
    (strength, old, new), = _slopes(before, after)  # fmt: skip
    slope = strength, f"The trend of {target} {_moved(old, new)} per row."
    expected = float(before.y.mean() + old * (after.X[0, 0] - before.X.mean()))
    seen = float(after.y[0] - after.residuals[0])
    error = 2 * np.hypot(_sigma(before) / len(before) ** 0.5, _sigma(after) / len(after) ** 0.5)
    return [
        slope,
        (abs(seen - expected) / error, f"The level of {target} {_moved(expected, seen)}."),
    ]


def _regression(before: Linear, after: Linear, target: str, chosen: str) -> list[Clause]:
    names = [GROWTH, *before.names[1:]] if chosen == "trend" else before.names
    clauses = [
        (strength, _effect(name, target, old, new))
        for name, (strength, old, new) in zip(names, _slopes(before, after), strict=True)
    ]
    shift = after.X.mean(axis=0) - before.X.mean(axis=0)
    expected, seen = float(before.y.mean() + shift @ before.coefficients()), float(after.y.mean())
    error = np.sqrt(
        _sigma(before) ** 2 / len(before)
        + _sigma(after) ** 2 / len(after)
        + shift @ _covariance(before) @ shift
    )
    if chosen and max(abs(seen - expected) / error, *(z for z, _ in clauses)) < NOTABLE:
        # The rows before are too few or too alike to tell by themselves what was to be expected.
        jump, error = _common_jump(before, after)
        expected = seen - jump
    conditions = "season" if chosen in ("normal", "trend") else "drivers"
    words = f"For the same {conditions}, the mean of {target} {_moved(expected, seen)}."
    return [*clauses, (abs(seen - expected) / error, words)]


def _common_jump(before: Linear, after: Linear) -> tuple[float, float]:
    """The change of level, and its standard error, if both sides have the same slopes."""
    is_after = np.repeat([0.0, 1.0], [len(before), len(after)])
    X = np.column_stack([is_after, np.vstack([before.X, after.X])])
    both = replace(before, y=np.append(before.y, after.y), X=X)
    return float(both.coefficients()[0]), float(np.sqrt(_covariance(both)[0, 0]))


def _effect(name: str, target: str, old: float, new: float) -> str:
    if name == GROWTH:
        return f"The trend of {target} {_moved(old, new)} per row."
    if name == SHAPE and min(old, new) >= 0:  # it has no unit that the user knows
        moved = _moved(100 * old, 100 * new).replace(" to ", "% to ")
        return f"The swings of {target} with {name} {moved}% of the baseline's."
    if name.startswith((SHAPE, OTHER_SHAPE)):
        return f"The curves or schedules that {target} follows took another form."
    return f"The effect of {name} on {target} {_moved(old, new)} per unit."


def _slopes(before: Linear, after: Linear) -> list[tuple[float, float, float]]:
    """For each column: the change's size in standard errors, and the two coefficients."""
    old, new = before.coefficients(), after.coefficients()
    variances = np.array([np.diag(_covariance(side)) for side in (before, after)])
    errors = np.where(variances.min(axis=0) > 0, np.sqrt(variances.sum(axis=0)), np.inf)
    return list(zip(np.abs(new - old) / errors, old, new, strict=True))


def _covariance(side: Family) -> Floats:
    """Of the coefficients; zero for a constant column."""
    spread = side.X.std(axis=0)
    weights = np.divide(1, spread, out=np.zeros_like(spread), where=np.ptp(side.X, axis=0) > 0)
    X = (side.X - side.X.mean(axis=0)) * weights
    inverse = np.linalg.inv(X.T @ X + 1e-9 * len(X) * np.eye(len(spread)))
    return _sigma(side) ** 2 * inverse * np.outer(weights, weights)


def _sigma(side: Family) -> float:
    return max(side.sigma, side.resolution / 12**0.5)


def _moved(old: float, new: float) -> str:
    verb = "rose" if new > old else "fell"
    return f"{verb} from {number_text(old, new - old)} to {number_text(new, new - old)}"


def number_text(value: float, difference: float) -> str:
    """`value` with just enough digits to show a `difference`."""
    unit = 10.0 ** (np.floor(np.log10(abs(difference) or abs(value) or 1.0)) - 2)
    rounded = round(value / unit) * unit
    return f"{rounded:,.12g}"
