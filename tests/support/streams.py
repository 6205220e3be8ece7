"""Generated regressions with the awkward traits of real ones, with and without a change."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from shiftwatch import Monitor

BURN_IN = 200


def lagged(noise, **weights):
    """An autoregression of variance 1: lagged(noise, lag1=0.5, lag7=0.3)."""
    poles = np.zeros(1 + max(int(name[3:]) for name in weights))
    poles[0] = 1
    for name, weight in weights.items():
        poles[int(name[3:])] = -weight
    response = lfilter([1.0], poles, np.eye(1, 5000)[0])
    return lfilter([1.0], poles, noise, axis=0) / np.linalg.norm(response)


def garch(noise, news=0.1, memory=0.85):
    errors, variance = np.empty(len(noise)), 1.0
    for i, shock in enumerate(noise):
        errors[i] = shock * np.sqrt(variance)
        variance = 1 - news - memory + news * errors[i] ** 2 + memory * variance
    return errors


def normal(rng, x):
    return rng.standard_normal(len(x))


def dependent(**weights):
    return lambda rng, x: lagged(normal(rng, x), **weights)


def independent(rng, shape):
    return rng.standard_normal(shape)


def persistent(rng, shape):
    return lagged(rng.standard_normal(shape), lag1=0.95)


def seasonal(rng, shape):
    turns = np.arange(shape[0])[:, None] / 365 + rng.random(shape[1])
    return 1.3 * np.sin(2 * np.pi * turns) + 0.4 * rng.standard_normal(shape)


def walking(rng, shape):
    return rng.standard_normal(shape).cumsum(axis=0) / 4


def collinear(rng, shape):
    return rng.standard_normal((shape[0], 1)) + 0.2 * rng.standard_normal(shape)


def skewed(rng, shape):
    return rng.lognormal(size=shape) / 2


def rare(rng, shape):
    return 1.0 * (rng.random(shape) < 0.04)


def glitchy(rng, shape):
    return np.where(rng.random(shape) < 0.003, -99.0, rng.standard_normal(shape))


def linear(x, errors):
    return x[:, :3] @ np.array([1.5, -1.0, 0.7])[: x.shape[1]] + errors


@dataclass(frozen=True)
class Stream:
    history: int = 100
    watched: int = 400
    width: int = 8
    features: Callable = independent
    errors: Callable = normal
    target: Callable = linear
    change: str | None = None  # level, slope, new or scale
    size: float = 1.0
    after: int = 100  # monitored rows before the change

    @property
    def change_row(self):
        return self.history + self.after + 1

    def draw(self, rng):
        x = self.features(rng, (BURN_IN + self.history + self.watched, self.width))
        errors = self.errors(rng, x)
        x, errors = x[BURN_IN:], errors[BURN_IN:]
        y = self.target(x, errors)
        if self.change:
            effect = {
                "level": lambda: np.ones(len(y)),
                "slope": lambda: x[:, 1],
                "new": lambda: x[:, -1],
                "scale": lambda: errors,
            }[self.change]()
            y = y + self.size * effect * (np.arange(1, len(y) + 1) >= self.change_row)
        return x, y

    def is_named_by(self, alarm):
        if self.change in ("level", "scale"):
            return alarm.kind == self.change
        cause = "x2" if self.change == "slope" else f"x{self.width}"
        return alarm.variables[:1] == (cause,)


def _counts(mean):
    return lambda rng, x: rng.poisson(mean * np.exp(0.3 * x[:, :1].sum(axis=1))).astype(float)


def _blind_to_glitches(x, errors):
    return linear(np.where(x == -99, 0, x), errors)


def _only_errors(x, errors):
    return errors


STABLE = {
    "normal errors": Stream(),
    "30 rows of history": Stream(history=30, watched=120),
    "30 rows of history, 50 features": Stream(history=30, watched=120, width=50),
    "365 rows of history": Stream(history=365, watched=1460),
    "no features": Stream(width=0),
    "500 features": Stream(width=500),
    "Cauchy errors": Stream(errors=lambda rng, x: rng.standard_cauchy(len(x))),
    "log-normal errors": Stream(errors=lambda rng, x: rng.lognormal(size=len(x))),
    "3% spikes": Stream(errors=lambda rng, x: normal(rng, x) + 12 * (rng.random(len(x)) < 0.03)),
    "AR(0.3)": Stream(errors=dependent(lag1=0.3)),
    "AR(0.6)": Stream(errors=dependent(lag1=0.6)),
    "AR(0.9)": Stream(errors=dependent(lag1=0.9)),
    "AR(0.9), no features": Stream(errors=dependent(lag1=0.9), width=0),
    "AR(0.7), persistent features": Stream(errors=dependent(lag1=0.7), features=persistent),
    "random walk, no features": Stream(errors=lambda rng, x: normal(rng, x).cumsum(), width=0),
    "AR(0.6) of t3 shocks": Stream(
        errors=lambda rng, x: lagged(rng.standard_t(3, len(x)), lag1=0.6)
    ),
    "AR(0.6) with 3% spikes": Stream(
        errors=lambda rng, x: lagged(normal(rng, x), lag1=0.6) + 12 * (rng.random(len(x)) < 0.03)
    ),
    "AR(-0.6)": Stream(errors=dependent(lag1=-0.6)),
    "AR(0.4, 0.3)": Stream(errors=dependent(lag1=0.4, lag2=0.3)),
    "lag 7 at 0.6": Stream(errors=dependent(lag7=0.6)),
    "lag 12 at 0.5": Stream(errors=dependent(lag12=0.5)),
    "lag 12 at -0.5": Stream(errors=dependent(lag12=-0.5)),
    "lag 24 at 0.6": Stream(errors=dependent(lag24=0.6), history=200, watched=800),
    "lags 1 and 7": Stream(errors=dependent(lag1=0.4, lag7=0.4)),
    "MA(0.8)": Stream(errors=lambda rng, x: lfilter([1, 0.8], [1], normal(rng, x))),
    "MA(-0.8)": Stream(errors=lambda rng, x: lfilter([1, -0.8], [1], normal(rng, x))),
    "noise on a slow wander": Stream(
        errors=lambda rng, x: normal(rng, x) + 0.7 * lagged(normal(rng, x), lag1=0.9)
    ),
    "weekly pattern left out": Stream(
        errors=lambda rng, x: normal(rng, x) + 2.0 * (np.arange(len(x)) % 7 > 4)
    ),
    "calm and wild spells": Stream(errors=lambda rng, x: garch(normal(rng, x))),
    "spread grows with a driver": Stream(
        errors=lambda rng, x: normal(rng, x) * np.exp(x[:, 0] / 2)
    ),
    "spread grows with a bystander": Stream(errors=lambda rng, x: normal(rng, x) * abs(x[:, -1])),
    "spread follows a persistent feature": Stream(
        errors=lambda rng, x: normal(rng, x) * np.exp(x[:, 0] / 3), features=persistent
    ),
    "rounded readings": Stream(target=lambda x, errors: np.round(linear(x, errors) / 3)),
    "counts near 0.5": Stream(errors=_counts(0.5), target=_only_errors),
    "counts near 5": Stream(errors=_counts(5), target=_only_errors),
    "counts near 1, no features": Stream(errors=_counts(1), target=_only_errors, width=0),
    "yes or no": Stream(target=lambda x, errors: 1.0 * (linear(x, 2 * errors) > 1)),
    "mostly zero": Stream(target=lambda x, errors: np.maximum(linear(x, errors) - 1, 0)),
    "seasonal features": Stream(features=seasonal),
    "random-walk features": Stream(features=walking),
    "collinear features": Stream(features=collinear),
    "skewed features": Stream(features=skewed),
    "glitches in the features": Stream(features=glitchy, target=_blind_to_glitches),
    "rare features": Stream(features=rare, width=40),
    "curve": Stream(target=lambda x, errors: linear(x, errors) + 0.4 * x[:, 0] ** 2),
    "curve in skewed features": Stream(
        target=lambda x, errors: linear(2 * np.log1p(x), errors / 2), features=skewed
    ),
    "curve in persistent features": Stream(
        target=lambda x, errors: linear(x, errors) + 0.2 * x[:, 0] ** 2, features=persistent
    ),
    "interaction": Stream(target=lambda x, errors: linear(x, errors) + 0.7 * x[:, 0] * x[:, 1]),
}

HARDEST = (
    "calm and wild spells",
    "noise on a slow wander",
    "random walk, no features",
    "lags 1 and 7",
    "spread follows a persistent feature",
    "AR(0.6) with 3% spikes",
)

CHANGED = {
    "level +1, at once": Stream(change="level", after=0),
    "level +0.5, at once": Stream(change="level", size=0.5, after=0),
    "level +1": Stream(change="level"),
    "level +1, late": Stream(change="level", after=300),
    "level -3": Stream(change="level", size=-3),
    "level +1, no features": Stream(change="level", width=0),
    "level +1.5, AR(0.5)": Stream(change="level", size=1.5, errors=dependent(lag1=0.5)),
    "level +4, AR(0.7)": Stream(change="level", size=4, errors=dependent(lag1=0.7)),
    "slope +1": Stream(change="slope"),
    "slope +1, persistent features": Stream(change="slope", features=persistent),
    "new driver among 500": Stream(change="new", width=500),
    "noise doubles": Stream(change="scale"),
    "noise falls to a third": Stream(change="scale", size=-2 / 3),
}


def finished(stream, rng, **options):
    x, y = stream.draw(rng)
    monitor = Monitor(**{"horizon": stream.watched, **options})
    monitor.fit(x[: stream.history], y[: stream.history])
    monitor.update(x[stream.history :], y[stream.history :])
    return monitor


def first_alarm(stream, rng, **options):
    return finished(stream, rng, **options).alarm_


def breaks_its_promise(monitor):
    """On a stable stream: it alarmed, and still states the rate."""
    return monitor.alarm_ is not None and "at most" in monitor.how_sure_
