"""Splits a history for cross-validation."""

from numbers import Integral
from typing import Any

import numpy as np

from shiftwatch.detectors.arrays import Ints
from shiftwatch.detectors.errors import InputError


def held_out_rows(cv: Any, rows: int, random_state: Any) -> list[Ints]:
    """Each fold's rows. `cv` is a number of random folds, or one fold label for each row."""
    if isinstance(cv, Integral) and int(cv) >= 2:
        order, count = np.random.default_rng(random_state).permutation(rows), min(int(cv), rows)
        return [np.sort(order[fold::count]) for fold in range(count)]
    labels = np.asarray(cv)
    if labels.shape != (rows,) or len(np.unique(labels)) < 2:
        raise InputError(
            "cv must be a number of folds of 2 or more, or give one of at least two fold labels "
            f"to each of the {rows} rows."
        )
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
