"""Regenerates the table behind `critical_value`: python benchmarks/critical_value_table.py

The law of max |W(t)| / t^gamma over a grid of 10,000 steps is found by numerical integration, so
the table has no Monte Carlo error, even far in the tail.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri, roots_legendre

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.sequential.published.critical_values import OVERSHOOT, TABLE

GRID = 10_000
GAMMAS = np.r_[np.arange(0, 40, 4), 38, np.arange(40, 51)] / 100
PROBITS = np.arange(-14, 31) / 4
NODES, WEIGHTS = roots_legendre(96)


def visited_steps() -> Floats:
    """Each early step, then strides of about 2%."""
    return np.unique(np.round(np.geomspace(1, GRID, 460)))


def probit_of_staying_below(level: float, gamma: float) -> float:
    """Follows the density of |W(t)| / sqrt(t) among the paths that have not crossed yet."""
    steps = visited_steps()
    strides = np.diff(steps, prepend=0)
    limits = level * (steps / GRID) ** (gamma - 0.5)
    limits -= OVERSHOOT * (np.sqrt(strides) - 1) / np.sqrt(steps)  # for the steps passed over
    reachable = limits**2 < level**2 + 30
    points, mass, crossed, previous = np.zeros(1), np.ones(1), 0.0, 0.0
    for step, limit in zip(steps[reachable], limits[reachable], strict=True):
        means, spread = points * np.sqrt(previous / step), np.sqrt(1 - previous / step)
        crossed += mass @ (ndtr((means - limit) / spread) + ndtr((-means - limit) / spread))
        points = limit * (NODES + 1) / 2
        moves = sum(np.exp(-0.5 * ((points[:, None] + m) / spread) ** 2) for m in (means, -means))
        mass = (moves @ mass) * WEIGHTS * limit / (2 * spread * np.sqrt(2 * np.pi))
        previous = step
    return float(-ndtri(crossed) if crossed < 0.5 else ndtri(mass.sum()))


def quantiles(gamma: float) -> Floats:
    levels = np.geomspace(0.33 + 3 * gamma**2, 8.6, 18)
    probits = [probit_of_staying_below(level, gamma) for level in levels]
    return np.exp(CubicSpline(probits, np.log(levels))(PROBITS))


def main() -> None:
    lines = [
        "# Written by benchmarks/critical_value_table.py. Rows: gamma. Columns: probit(1 - alpha).",
        "nan," + ",".join(f"{probit:g}" for probit in PROBITS),
        *(f"{g:g}," + ",".join(f"{value:.4f}" for value in quantiles(g)) for g in GAMMAS),
    ]
    TABLE.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
