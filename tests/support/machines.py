"""Generated machines: sensors that follow a few hidden courses, and faults to plant in them."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

HISTORY, WATCHED = 500, 960


def persistent(rng, shape, kept):
    """Columns of variance 1, of which each row keeps a share of the one before."""
    shocks = rng.standard_normal(shape)
    shocks[0] /= np.sqrt(1 - kept**2)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks, axis=0)


def machine(rng, sensors, rows=HISTORY + WATCHED, *, kept=0.8, courses=None, noise=None, bend=0.0):
    """Each sensor is a mixture of three courses, with variance 1, and noise of deviation 0.5."""
    courses = persistent(rng, (rows, 3), kept) if courses is None else courses
    loadings = rng.standard_normal((courses.shape[1], sensors))
    common = courses @ (loadings / np.linalg.norm(loadings, axis=0))
    noise = rng.standard_normal((rows, sensors)) if noise is None else noise
    return common + bend * rng.standard_normal(sensors) * np.abs(common) + 0.5 * noise


def as_table(values):
    times = pd.date_range("2024-01-01", periods=len(values), freq="h", name="time")
    return pd.DataFrame(values, times, [f"s{j}" for j in range(values.shape[1])])


def _spells(rng, rows, columns):
    return np.exp(0.4 * persistent(rng, (rows, columns), 0.95))


def _chain(rng, p, n):
    values = persistent(rng, (n, p), 0.5)
    for j in range(1, p):
        values[:, j] = 0.8 * values[:, j - 1] + 0.6 * values[:, j]
    return values


def _daily(rng, p, n):
    hours = np.arange(n)
    shift = 2.0 * ((hours % 24 >= 8) & (hours % 24 < 18))
    courses = 0.5 * persistent(rng, (n, 3), 0.8)
    return machine(rng, p, n, courses=courses + np.c_[shift, np.sin(hours * np.pi / 12), 0 * hours])


def _modes(rng, p, n):
    running = np.cumsum(rng.random(n) < 0.03) % 2
    courses = 0.5 * persistent(rng, (n, 3), 0.8)
    return machine(rng, p, n, courses=courses + np.c_[4 * running, 0 * running, 0 * running])


def _delayed(rng, p, n):
    values = machine(rng, p, n + 3)
    delays = rng.integers(4, size=p)
    return np.column_stack([values[d : d + n, j] for j, d in enumerate(delays)])


def _gappy(rng, p, n):
    values = machine(rng, p, n)
    values[rng.random((n, p)) < 0.05] = np.nan
    for j in rng.choice(p, max(p // 5, 1), replace=False):
        start = rng.integers(n - 100)
        values[start : start + 100, j] = np.nan
    return values


def _noisy(draw):
    return lambda rng, p, n: machine(rng, p, n, noise=draw(rng, (n, p)))


# Each is called with a generator, the number of sensors and that of rows.
STABLE = {
    "correlated": machine,
    "no memory": lambda rng, p, n: machine(rng, p, n, kept=0.0),
    "slow courses": lambda rng, p, n: machine(rng, p, n, kept=0.98),
    "courses that walk": lambda rng, p, n: machine(
        rng, p, n, courses=0.1 * rng.standard_normal((n, 3)).cumsum(axis=0)
    ),
    "noise AR 0.6": _noisy(lambda rng, shape: persistent(rng, shape, 0.6)),
    "noise AR 0.9": _noisy(lambda rng, shape: persistent(rng, shape, 0.9)),
    "noise t3": _noisy(lambda rng, shape: rng.standard_t(3, shape) / np.sqrt(3)),
    "skewed noise": _noisy(lambda rng, shape: rng.exponential(size=shape) - 1),
    "faint wander": _noisy(
        lambda rng, shape: rng.standard_normal(shape) + 0.3 * persistent(rng, shape, 0.97)
    ),
    "noisy spells": _noisy(lambda rng, shape: rng.standard_normal(shape) * _spells(rng, *shape)),
    "shared noisy spells": _noisy(
        lambda rng, shape: rng.standard_normal(shape) * _spells(rng, shape[0], 1)
    ),
    "a chain of neighbours": _chain,
    "curved": lambda rng, p, n: machine(rng, p, n, bend=0.5),
    "a daily schedule": _daily,
    "on and off": _modes,
    "delays": _delayed,
    "gaps": _gappy,
    "rounded": lambda rng, p, n: np.round(2 * machine(rng, p, n)) / 2,
}


def planted(change, share=None):
    """A fault from row `start` on, in one sensor or in a share of them. Gives which."""

    def plant(rng, values, start):
        count = values.shape[1]
        which = rng.choice(count, round(share * count) if share else 1, replace=False)
        values[start:, which] = change(rng, values[start:, which])
        return which

    return plant


def _ramp(part):
    return np.arange(1, len(part) + 1)[:, None]


# The noise of each sensor has deviation 0.5.
FAULTS = {
    "a drift of one deviation in 100 rows": planted(lambda rng, x: x + 0.005 * _ramp(x)),
    "a step of 2 deviations": planted(lambda rng, x: x + 1.0),
    "twice the noise": planted(lambda rng, x: x + 0.87 * rng.standard_normal(x.shape)),
    "a gain of 1.7": planted(lambda rng, x: 1.7 * x),
    "a stuck reading": planted(lambda rng, x: np.broadcast_to(x[0], x.shape)),
    "a step of 20 deviations for 100 rows": planted(lambda rng, x: x + 10.0 * (_ramp(x) <= 100)),
    "all sensors off by 0.3 deviations": planted(
        lambda rng, x: x + 0.15 * rng.choice([-1, 1], x.shape[1]), 1.0
    ),
    "all sensors 20% noisier": planted(lambda rng, x: x + 0.33 * rng.standard_normal(x.shape), 1.0),
    "a third of the sensors step by 3": planted(lambda rng, x: x + 1.5, 1 / 3),
}


def pump(sensors=5, seed=0, fault=8.0):
    """s2 is off from row 261 to 340, and s4 has gaps."""
    values = machine(np.random.default_rng(seed), sensors, 420)
    values[260:340, 2] += fault
    values[::7, 4] = np.nan
    return as_table(values).round(4).reset_index()
