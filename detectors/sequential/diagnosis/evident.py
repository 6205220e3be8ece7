"""Holds an explanation against what a person would see in the plot.

A large shift is seldom even, and a few rows of one can be fitted by a slope or by noise as well.
Unless that tells the whole story, the shift itself is the finding.
"""

import numpy as np

from shiftwatch.detectors.models.robust import huber_fit, spread, winsorise
from shiftwatch.detectors.sequential.diagnosis.explanations import Explanation
from shiftwatch.detectors.sequential.diagnosis.old_regime import OldRegime

# Set by simulation, against a slope or a drift that nobody would see in the plot.
ONE_SIDED = 0.8  # the share of all departures that is left when they cancel
FEWEST_STEPS = 8  # of evidence, to tell a slope from a shift
LEFT_OVER = 1.5  # times the former noise
QUICK_PART = 0.7  # of a slope
SLOPE_PART = 1 / 3  # of the shift
JUMP = 2.0  # times the former noise


def is_shifted(old: OldRegime, start: int, end: int | None = None) -> bool:
    """Whether the rows from `start` to `end` plainly lie to one side."""
    gaps = winsorise(old.errors[start:end], 6)
    is_one_sided = abs(gaps.sum()) >= ONE_SIDED * np.abs(gaps).sum()
    return bool(is_one_sided and abs(gaps.mean()) > spread(old.errors[:start]))


def began_abruptly(old: OldRegime, start: int, pace: int, share: float) -> bool:
    """Whether the target jumped near `start`, by at least this share of where it has got to."""
    gaps, few = old.errors / old.setting.weights, max(FEWEST_STEPS, pace)
    jump = gaps[start : start + few].mean() - gaps[: max(start - few, 1)][-few:].mean()
    latest = gaps[-max((len(gaps) - start) // 4, few) :].mean()
    return bool(abs(jump) > max(share * abs(latest), JUMP * spread(gaps[:start])))


def follows_quickly(old: OldRegime, column: int, start: int) -> bool:
    """Whether a new slope shows from row to row too. Else it may be any slow change."""
    x, gaps = old.standard[start:, column], winsorise(old.errors[start:], 6)
    if len(gaps) < 2 * FEWEST_STEPS or not np.ptp(x):
        return True
    slope, dx, dy = np.cov(x, gaps)[0, 1] / x.var(ddof=1), np.diff(x), np.diff(gaps)
    quick = dx @ dy / (dx @ dx)
    error = 1.2 * np.sqrt(np.sum((dx * (dy - quick * dx)) ** 2)) / (dx @ dx)
    return bool(quick * np.sign(slope) + 2 * error > QUICK_PART * abs(slope))


def accounts_for_shift(
    old: OldRegime, best: Explanation, start: int, raised: int, pace: int
) -> bool:
    """Whether new slopes explain the rows, and either carry the shift or rival it in size.

    Above all they must explain the rows before `raised`, on which the alarm came.
    """
    gaps, weights = old.errors[start:], old.setting.weights[start:]
    if best.kind != "coefficient" or len(gaps) < FEWEST_STEPS * pace:
        return False
    columns = list(best.columns[: len(gaps) // FEWEST_STEPS])
    design = np.column_stack([old.standard[start:, columns], weights])
    coef = huber_fit(design, gaps)
    left = gaps - design @ coef
    if max(spread(left), abs(left[: raised - start].mean())) > LEFT_OVER * spread(
        old.errors[:start]
    ):
        return False
    shift, slopes = abs(np.mean(design @ coef)), design[:, :-1] @ coef[:-1]
    at_zero = abs(coef @ np.append(old.zeros[columns], 1.0)) * weights.mean()
    return bool(slopes.std() > SLOPE_PART * shift or at_zero < SLOPE_PART * shift)
