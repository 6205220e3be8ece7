"""Generated series in which changes begin, follow one another and end."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

import shiftwatch
from support.plants import PLANTS
from support.streams import lagged


def line(rho=0.0, width=4):
    def generate(rng, rows):
        X = pd.DataFrame(rng.standard_normal((rows, width))).add_prefix("x")
        noise = lagged(rng.standard_normal(rows + 200), lag1=rho)[200:]
        return X, 100 + 3 * X.x0 - 2 * X.x1, noise

    return generate


PLAIN = line()


def step(size):
    return lambda X, mean, noise: size * noise.std() * np.ones(len(X))


def slope(size, name="x1"):
    return lambda X, mean, noise: size * noise.std() * X[name].to_numpy()


def factor(times):
    return lambda X, mean, noise: (times - 1) * (mean + noise)


def noisier(times):
    return lambda X, mean, noise: (times - 1) * noise


@dataclass(frozen=True)
class Story:
    """An `effect` begins half a history after the history. It grows over `ramp` rows, if any.

    `then` is "ends", another effect, or None. That comes another half a history later.
    """

    effect: Callable
    generate: Callable = PLAIN
    history: int = 200
    then: Callable | str | None = None
    ramp: int = 1
    kind: str = "level"

    @property
    def starts(self):
        """The first rows of the changes."""
        half = self.history // 2
        return [3 * half + 1, 4 * half + 1][: 2 if self.then else 1]

    def draw(self, rng):
        """Three histories' rows, and the target as it would have been without any change."""
        X, mean, noise = self.generate(rng, 3 * self.history)
        parts, rows = (X, np.asarray(mean, float), np.asarray(noise)), np.arange(1, len(X) + 1)
        share = ((rows - self.starts[0] + 1) / self.ramp).clip(0, 1)
        added = self.effect(*parts) * share
        if self.then == "ends":
            added *= rows < self.starts[1]
        elif self.then:
            added += self.then(*parts) * (rows >= self.starts[1])
        usual = parts[1] + parts[2]
        return X.assign(y=usual + added), usual

    def told(self, rng, **options):
        """The table, its unchanged target and the result."""
        table, usual = self.draw(rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", shiftwatch.ShiftwatchWarning)
            options = {"horizon": 2 * self.history, "look_back": False, **options}
            return table, usual, shiftwatch.analyze(table, "y", self.history, **options)

    def is_told_right(self, alarms):
        """One alarm for each change, and an all-clear only for an end."""
        if len(alarms) != len(self.starts) or alarms[0].undoes is not None:
            return False
        undoes = alarms[0].row if self.then == "ends" else None
        in_time = all(alarm.row >= row for alarm, row in zip(alarms, self.starts, strict=True))
        return in_time and (not self.then or alarms[1].undoes == undoes)


def _at(name, effect, **more):
    return Story(effect, PLANTS[name].generate, PLANTS[name].history, **more)


LASTING = {
    "level +1": Story(step(1)),
    "level +2": Story(step(2)),
    "level +5": Story(step(5)),
    "level +50": Story(step(50)),
    "level +5, AR(0.6)": Story(step(5), line(0.6)),
    "level +10, AR(0.9)": Story(step(10), line(0.9)),
    "slope +2": Story(slope(2), kind="coefficient"),
    "new driver among 60": Story(slope(2, "x59"), line(width=60), kind="coefficient"),
    "noise triples": Story(noisier(3), kind="scale"),
    "noise falls to a third": Story(noisier(1 / 3), kind="scale"),
    "drift to +6 over 150 rows": Story(step(6), ramp=150),
    "drift to +12, never ending": Story(step(12), ramp=300),
    "school +5": _at("school", step(5)),
    "compressor +5": _at("compressor", step(5)),
    "exchanger loses 30%": _at("exchanger", factor(0.7)),
    "website loses 30%": _at("website", factor(0.7)),
    "supermarket +5": _at("supermarket", step(5)),
}

SEQUELS = {
    "level +2 ends": Story(step(2), then="ends"),
    "level +5 ends": Story(step(5), then="ends"),
    "level +5 ends, AR(0.6)": Story(step(5), line(0.6), then="ends"),
    "slope +2 ends": Story(slope(2), then="ends", kind="coefficient"),
    "tripled noise ends": Story(noisier(3), then="ends", kind="scale"),
    "dead meter is mended": Story(factor(0), then="ends"),
    "level +5, then +2": Story(step(5), then=step(2)),
    "level +5, then -10": Story(step(5), then=step(-10)),
    "level +5, then slope +2": Story(step(5), then=slope(2)),
    "school +5 ends": _at("school", step(5), then="ends"),
    "compressor +5, then +5": _at("compressor", step(5), then=step(5)),
}
