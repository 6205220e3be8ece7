"""A quick test for one change within a stretch of rows."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.models.robust import winsorise, with_constant

FALSE_FINDINGS = 0.01
MARGIN = 8  # rows on either side of a break
PLAUSIBLE = 7.35  # the 95% point of a change's profile likelihood ratio


@dataclass(frozen=True)
class Break:
    position: int  # first row of the new regime
    earliest: int  # the rows before this one are safely in the old regime


def contrasts(streams: Floats, errors: Floats) -> Floats:
    """For each row and stream, how its slope on `errors` differs from that row on, as a z value.

    The z values assume independent errors of variance 1.
    """
    pull = np.cumsum((streams * errors[:, None])[::-1], axis=0)[::-1]
    weight = np.cumsum((streams**2)[::-1], axis=0)[::-1]
    share = weight / (weight[0] + 1e-300)
    return (pull - share * pull[0]) / np.sqrt(weight * (1 - share) + 1e-6)


def find_break(drivers: Floats, errors: Floats, block: int) -> Break | None:
    """The clearest change in the level or in the slope of a standardised driver, if any.

    The errors' dependence is measured between sums of `block` rows.
    """
    n = len(errors)
    streams = with_constant(np.clip(drivers, -3, 3))
    errors = winsorise(errors, 4)
    errors = errors - errors.mean()
    if n < 3 * MARGIN or not errors.any():
        return None
    profile = np.abs(contrasts(streams, errors))[MARGIN : n - MARGIN + 1]
    strengths = [
        profile[:, j] / _noise(streams[:, j], errors, MARGIN + int(profile[:, j].argmax()), block)
        for j in range(streams.shape[1])
    ]
    strength = max(strengths, key=np.max)
    # The largest of many overlapping contrasts, judged by estimates that favour it.
    looks = 2 * streams.shape[1] * 8 * np.log(n)
    if strength.max() < -ndtri(FALSE_FINDINGS / looks) * (1 + 15 * block / n):
        return None
    plausible = np.flatnonzero(strength**2 > strength.max() ** 2 - PLAUSIBLE)
    return Break(MARGIN + int(strength.argmax()), MARGIN + int(plausible[0]))


def _noise(stream: Floats, errors: Floats, position: int, block: int) -> float:
    """The long-run deviation of stream x error once the break is taken out.

    Left in, a large break would pass for dependence and hide itself.
    """
    parts = ((stream[rows], errors[rows]) for rows in (slice(position), slice(position, None)))
    pull = np.concatenate([u * (e - u * (u @ e) / (u @ u + 1e-300)) for u, e in parts])
    pull = np.add.reduceat(pull, np.arange(0, len(pull), block))
    power = float(pull @ pull) + 1e-300
    rho = float(pull[1:] @ pull[:-1]) / power
    rho = min(max(rho + (2 + 6 * max(rho, 0)) / len(pull), 0.0), 0.97)
    variance = power / (stream @ stream + 1e-300)
    return float(
        np.sqrt(max(variance, 0.1 * errors.var() * (stream.std() > 0)) * (1 + rho) / (1 - rho))
    )
