"""Features that are worked out from the target, as a cost is from use. They hide any change."""

import re
from shlex import quote

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.errors import listed, series_of
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.screening.readings import Caveat

_EXAMINED_ROWS = 2000
_MOST_TERMS = 50
_SAME = 0.9999  # a correlation that leaves room for fine rounding only
_CLOSE = 0.9
_FEW_VALUES = 15
_MOST_TARIFFS = _MOST_ROUNDED_PARTS = 6
_DERIVED = re.compile(
    r"(?i)cost|charge[sd]?\b|amount|bill|spend|co2e|carbon|emission|kosten|betrag"
)


def restating_caveats(history: Observations) -> list[Caveat]:
    if not (names := [history.names[j] for j in _restating(history[:_EXAMINED_ROWS])]):
        return []
    verb = "all but restate" + "s" * (len(names) == 1)
    remedy = f"--exclude {quote(','.join(names))}"
    return [
        Caveat(
            f"{series_of(names)} {verb} it: try {remedy}",
            f"{listed(names)} {verb} the target {history.target!r}, which would hide any change "
            f"in it. Unless {'it is' if len(names) == 1 else 'they are'} measured apart from the "
            f"target, pass {remedy}.",
        )
    ]


def _restating(history: Observations) -> list[int]:
    y, X = history.y, history.X
    if len(y) < 10 or not history.names or not np.ptp(y):
        return []
    likeness = np.abs(_unit(y) @ _unit(X))
    rises = np.abs(_unit(np.column_stack([y[1:], y[:-1]])).T @ _unit(np.diff(X, axis=0)))
    found = set(np.flatnonzero((likeness > _SAME) | (rises > _SAME).any(axis=0)).tolist())
    nearest = np.argsort(-likeness)[:_MOST_TERMS].tolist()
    if len(np.unique(y)) >= _FEW_VALUES:
        for j in nearest:
            is_named = _DERIVED.search(history.names[j]) and not _DERIVED.search(history.target)
            if (is_named and likeness[j] > _CLOSE) or _follows(y, X[:, j], likeness[j]):
                found.add(j)
    if not found and X.shape[1] <= min(_MOST_TERMS, len(y) // 2):
        found = _parts(y, X) or _products(y, X, history.names)
    return sorted(found)


def _follows(y: Floats, x: Floats, likeness: float) -> bool:
    """Whether x is y in other units, on a sliding scale or at a few tariffs, but for rounding."""
    if likeness < 0.3 or len(np.unique(x)) < _FEW_VALUES // 2:
        return False
    slope = np.cov(x, y)[0, 1] / np.var(y, ddof=1)
    rounding = (_resolution(x) ** 2 + (slope * _resolution(y)) ** 2) / 12
    if likeness**2 > _CLOSE and np.var(x - slope * y) <= 2 * rounding:
        return True
    signed = np.sign(slope) * x
    is_monotone = (np.diff(signed[np.lexsort((signed, y))]) >= 0).all()
    return len(np.unique(x)) >= 2 * _FEW_VALUES and (bool(is_monotone) or _has_tariffs(y, x))


def _has_tariffs(y: Floats, x: Floats) -> bool:
    y, x = np.unique([y, x], axis=1)  # a plant at rest repeats one ratio
    used = np.abs(y) > np.quantile(np.abs(y), 0.25)
    rates = x[used] / y[used]
    slack = (_resolution(x) + np.abs(rates) * _resolution(y)) / np.abs(y[used]) + 1e-9 * abs(rates)
    if len(rates) < 2 * _FEW_VALUES:
        return False
    ordered, room = np.sort(rates), 2 * np.median(slack)
    bands = np.split(ordered, np.flatnonzero(np.diff(ordered) > room) + 1)
    tight = sorted((len(band) for band in bands if np.ptp(band) <= room), reverse=True)
    is_telling = room * np.median(np.abs(y[used])) < 0.5 * np.std(x)
    return bool(is_telling and sum(tight[:_MOST_TARIFFS]) >= 0.95 * len(rates))


def _parts(y: Floats, X: Floats) -> set[int]:
    """Those that add up to the target."""
    target, columns = _unit(y), _unit(X)
    weights = np.linalg.lstsq(columns.T @ columns, target @ columns, rcond=None)[0]
    left = float(np.sum((target - columns @ weights) ** 2))
    if left > 1e-3:
        return set()
    blur = [_resolution(x) ** 2 / 12 / max(np.var(x), 1e-300) for x in (y, *X.T)]
    parts = set(np.flatnonzero(np.abs(weights) > max(1e-4, 3 * left**0.5)).tolist())
    rounding = 2 * (blur[0] + weights**2 @ blur[1:]) * (len(parts) <= _MOST_ROUNDED_PARTS)
    return parts if left <= 1e-12 + rounding else set()


@np.errstate(all="ignore")
def _products(y: Floats, X: Floats, names: tuple[str, ...]) -> set[int]:
    """The target times another column, as at a price that varies, or divided by one."""
    columns, found = _unit(X), set()
    for made in (y[:, None] * X, y[:, None] / X):
        usable = np.isfinite(made).all(axis=0) & (np.abs(made).max(axis=0) < 1e150)
        alone = np.abs(columns[:, usable].T @ columns)
        together = np.abs(_unit(made[:, usable]).T @ columns)
        found |= set(np.flatnonzero(((together > 0.9995) & (alone < 0.99)).any(axis=0)).tolist())
    return {j for j in found if _DERIVED.search(names[j])} or found


def _resolution(values: Floats) -> float:
    """The last digit that they were rounded to. A few levels are exact."""
    if len(np.unique(values)) < _FEW_VALUES // 2:
        return 0.0
    steps = (10.0**-digits for digits in range(7))
    return next((s for s in steps if np.abs(values / s - np.round(values / s)).max() < 1e-4), 0.0)


def _unit(values: Floats) -> Floats:
    """Centred, and of length 1."""
    scaled = values / np.maximum(np.abs(values).max(axis=0), 1e-300)
    centred = scaled - scaled.mean(axis=0)
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
