"""Probability laws as a spec writes them: `normal`, `t(3)`, `skew-normal(0, 1, 4)`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.errors import InputError, did_you_mean

Shape = tuple[int, ...]


def _skew_normal(
    rng: Generator, size: Shape, location: float, scale: float, slant: float
) -> Floats:
    pairs = rng.standard_normal((*size, 2))
    return location + scale * (slant * abs(pairs[..., 0]) + pairs[..., 1]) / math.hypot(1, slant)


def _spikes(rng: Generator, size: Shape, rate: float, height: float) -> Floats:
    noise, timing = rng.spawn(2)
    return noise.standard_normal(size) + height * (timing.random(size) < rate)


@dataclass(frozen=True)
class _Family:
    sample: Callable[..., Floats]  # must fill its result row by row, so that draws can be extended
    defaults: dict[str, float]


_FAMILIES = {
    "normal": _Family(Generator.standard_normal, {}),
    "t": _Family(lambda rng, size, df: rng.standard_t(df, size), {"df": 3}),
    "cauchy": _Family(lambda rng, size, scale: scale * rng.standard_cauchy(size), {"scale": 1}),
    "exponential": _Family(lambda rng, size: rng.standard_exponential(size) - 1, {}),
    "poisson": _Family(
        lambda rng, size, mean: (rng.poisson(mean, size) - mean) / math.sqrt(mean), {"mean": 1}
    ),
    "uniform": _Family(lambda rng, size, width: width * rng.random(size), {"width": 1}),
    "spikes": _Family(_spikes, {"rate": 0.01, "height": 15}),
    "skew-normal": _Family(_skew_normal, {"location": 0, "scale": 1, "slant": 4}),
    "weibull": _Family(
        lambda rng, size, location, shape, scale: location + scale * rng.weibull(shape, size),
        {"location": 0, "shape": 2, "scale": 1},
    ),
}
_SIGNED = ("location", "slant", "height")


@dataclass(frozen=True)
class Law:
    name: str = "normal"
    parameters: tuple[float, ...] = ()

    @classmethod
    def parse(cls, text: str) -> Law:
        name, _, arguments = text.strip().partition("(")
        if name not in _FAMILIES:
            hint = did_you_mean(name, _FAMILIES)
            raise InputError(f"Choose from {', '.join(map(_usage, _FAMILIES))}.{hint}")
        defaults = _FAMILIES[name].defaults
        if not arguments:
            return cls(name, tuple(map(float, defaults.values())))
        if not re.fullmatch(r"(\s*-?\d*\.?\d+\s*,)*\s*-?\d*\.?\d+\s*\)", arguments):
            raise InputError(f'Write it as "{_usage(name)}" with numbers, in quotes inside a list.')
        values = tuple(float(part) for part in arguments[:-1].split(","))
        if len(values) != len(defaults):
            raise InputError(f"Write it as {_usage(name)}.")
        for parameter, value in zip(defaults, values, strict=True):
            if value <= 0 and parameter not in _SIGNED:
                raise InputError(f"The {parameter} in {_usage(name)} must be above 0.")
        return cls(name, values)

    def __str__(self) -> str:
        numbers = ", ".join(f"{value:g}" for value in self.parameters)
        return f"{self.name}({numbers})" if numbers else self.name

    def sample(self, rng: Generator, *size: int) -> Floats:
        return np.asarray(_FAMILIES[self.name].sample(rng, size, *self.parameters), dtype=float)


def _usage(name: str) -> str:
    parameters = ", ".join(_FAMILIES[name].defaults)
    return f"{name}({parameters})" if parameters else name
