"""Generated series on which to measure the error rates of `segment`."""

from dataclasses import dataclass

import numpy as np
from scipy import signal, stats


def arma(rng, n, ar=(), ma=(), shocks=None):
    noise = rng.standard_normal(n + 300) if shocks is None else shocks
    return signal.lfilter([1, *ma], [1, *(-np.array(ar))], noise)[300:]


def clustered(rng, n):
    """GARCH(1, 1): calm and wild spells, as in market returns."""
    values, variance = rng.standard_normal(n + 300), 1.0
    for t in range(len(values)):
        values[t] *= np.sqrt(variance)
        variance = 0.1 + 0.1 * values[t] ** 2 + 0.8 * variance
    return values[300:]


def on_wander(carry, share):
    """Independent noise on an autoregression that has this `share` of the variance."""
    slow = np.sqrt(share * (1 - carry**2))
    return lambda rng, n: slow * arma(rng, n, [carry]) + np.sqrt(1 - share) * rng.standard_normal(n)


NOISES = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "t3": lambda rng, n: rng.standard_t(3, n),
    "Cauchy": lambda rng, n: rng.standard_cauchy(n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "spikes": lambda rng, n: rng.standard_normal(n) + 15 * (rng.random(n) < 0.02),
    "rounded": lambda rng, n: np.round(0.7 * rng.standard_normal(n)),
    "two-valued": lambda rng, n: 1.0 * (rng.random(n) < 0.3),
    "Poisson(0.3)": lambda rng, n: 1.0 * rng.poisson(0.3, n),
    "Poisson(4)": lambda rng, n: rng.poisson(4, n) / 2,
    "AR(0.3)": lambda rng, n: arma(rng, n, [0.3]),
    "AR(0.6)": lambda rng, n: arma(rng, n, [0.6]),
    "AR(0.9)": lambda rng, n: arma(rng, n, [0.9]),
    "AR(-0.6)": lambda rng, n: arma(rng, n, [-0.6]),
    "AR(0.3, 0.4)": lambda rng, n: arma(rng, n, [0.3, 0.4]),
    "MA(0.8)": lambda rng, n: arma(rng, n, ma=[0.8]),
    "ARMA(0.8, -0.5)": lambda rng, n: arma(rng, n, [0.8], [-0.5]),
    "AR(0.6), t3": lambda rng, n: arma(rng, n, [0.6], shocks=rng.standard_t(3, n + 300)),
    "AR(0.9), t3": lambda rng, n: arma(rng, n, [0.9], shocks=rng.standard_t(3, n + 300)),
    "AR(0.6) at lag 7": lambda rng, n: arma(rng, n, [0] * 6 + [0.6]),
    "AR(0.6) at lag 12": lambda rng, n: arma(rng, n, [0] * 11 + [0.6]),
    "noise on AR(0.9)": on_wander(0.9, 1 / 3),
    "noise on AR(0.98)": on_wander(0.98, 0.2),
    "AR(0.5) on AR(0.97)": lambda rng, n: arma(rng, n, [0.5]) + 0.15 * arma(rng, n, [0.97]),
    "weekly pattern": lambda rng, n: rng.standard_normal(n) + 3 * (np.arange(n) % 7 > 4),
    "yearly wave": lambda rng, n: rng.standard_normal(n) + 2 * np.sin(np.arange(n) * np.pi / 6),
    "steady trend": lambda rng, n: rng.standard_normal(n) + 5 * np.arange(n) / n,
    "GARCH": clustered,
    "random walk": lambda rng, n: rng.standard_normal(n).cumsum(),
    "skew-normal": lambda rng, n: stats.skewnorm.rvs(3, size=n, random_state=rng),
    "Weibull": lambda rng, n: 2 * rng.weibull(1.5, n),
}


@dataclass(frozen=True)
class Case:
    """With features, y = 2 x1 - 1.5 x2 + x3 + noise. A change switches on and off at `changes`."""

    noise: str = "normal"
    rows: int = 200
    family: str = "auto"
    features: int = 0
    drivers: str = ""
    changes: tuple[int, ...] = ()  # the rows before each
    kind: str = "level"
    size: float = 2.0

    def __str__(self):
        parts = [self.family, f"{self.rows:,} rows", self.noise]
        if self.features:
            parts.append(f"{self.features} {self.drivers} features".replace("  ", " "))
        if self.changes:
            parts.append(f"{self.kind} {self.size:g} after {' '.join(map(str, self.changes))}")
        return ", ".join(parts)

    def draw(self, rng):
        n = self.rows
        noise, X = NOISES[self.noise](rng, n), rng.standard_normal((n, self.features))
        if self.drivers == "persistent":
            X = signal.lfilter([0.3], [1, -0.95], X, axis=0)
        elif self.drivers == "drifting":
            X[:, 0] += 2 * np.sin(np.arange(n) * 2 * np.pi / 365)
            X[:, 1] += np.arange(n) / 100
        elif self.drivers == "skewed":
            X = np.exp(X)
        elif self.drivers == "rare":
            X = 1.0 * (X > 1.5)
        if self.drivers in ("spread-setting", "drifting spread-setting"):
            X[:, 0] += 2 * np.sin(np.arange(n) / 30) * (self.drivers != "spread-setting")
            noise *= np.sqrt(0.25 + 0.75 * X[:, 0] ** 2)
        y = noise + (X[:, :3] @ [2, -1.5, 1] if self.features else 0)
        is_on = np.searchsorted(self.changes, np.arange(n), side="right") % 2
        effects = {
            "level": lambda: 1,
            "spread": lambda: noise,
            "slope": lambda: X[:, 1],
            "new driver": lambda: X[:, -1],
            "bend": lambda: (np.arange(n) - self.changes[0]) / 10,
        }
        return y + is_on * self.size * effects[self.kind](), X if self.features else None


STABLE = [
    *(Case(noise) for noise in NOISES if noise not in ("skew-normal", "Weibull")),
    *(Case(rows=rows) for rows in (15, 40, 100, 2000)),
    Case("AR(0.6)", 50),
    Case("AR(0.9)", 100),
    Case("AR(0.9)", 1000),
    Case("GARCH", 1000),
    *(Case(noise, features=10) for noise in ("normal", "Cauchy", "AR(0.6)", "AR(0.6) at lag 7")),
    *(Case(features=10, drivers=kind) for kind in ("drifting", "skewed", "rare", "spread-setting")),
    Case(features=10, drivers="drifting spread-setting"),
    Case("AR(0.6)", features=10, drivers="persistent"),
    Case("AR(0.9)", features=10, drivers="persistent"),
    Case(rows=100, features=500),
    *(Case(noise, 100, "normal") for noise in ("normal", "t3", "two-valued")),
    Case("steady trend", 100, "trend"),
    Case("t3", 100, "regression", 10),
    Case("normal", 100, "regression", 500),
    Case("normal", 200, "regression", 10, "drifting"),
    Case("skew-normal", 100, "skew-normal"),
    Case("Weibull", 100, "weibull"),
]

CHANGED = [
    *(Case(changes=(80,), size=size) for size in (0.7, 1, 2, 10)),
    *(Case(noise, changes=(80,)) for noise in ("t3", "exponential", "spikes", "rounded")),
    *(Case(noise, changes=(80,)) for noise in ("Poisson(4)", "AR(-0.6)", "weekly pattern")),
    *(Case(noise, changes=(80,), size=3) for noise in ("AR(0.6)", "AR(0.6) at lag 7", "Cauchy")),
    Case("steady trend", changes=(80,)),
    Case(changes=(100,), kind="bend", size=1),
    Case(changes=(80,), kind="spread", size=1.5),
    Case(rows=30, changes=(15,), size=3),
    Case(changes=(8,), size=3),
    Case(changes=(192,), size=3),
    Case(rows=500, changes=(240, 252), size=3),
    Case(rows=120, changes=(40, 80)),
    Case(rows=300, changes=(50, 100, 150, 200, 250)),
    Case(rows=300, changes=tuple(range(30, 300, 30)), size=3),
    *(Case(features=10, changes=(80,), kind=kind, size=1) for kind in ("level", "slope", "spread")),
    Case("AR(0.6)", features=10, drivers="persistent", changes=(80,), size=3),
    Case(features=10, drivers="spread-setting", changes=(80,), kind="slope", size=1),
    Case(features=200, changes=(120,), kind="new driver", size=1.5),
    Case(features=200, changes=(170,), kind="new driver", size=2),
    Case("normal", 100, "normal", changes=(40,), size=1),
    Case("t3", 100, "normal", changes=(40,)),
    Case("normal", 500, "normal", changes=(240, 252)),
    Case("steady trend", 100, "trend", changes=(40,)),
    Case("normal", 100, "regression", 10, changes=(40,), kind="slope", size=1.5),
    Case("skew-normal", 100, "skew-normal", changes=(40,), size=0.8),
    Case("Weibull", 100, "weibull", changes=(40,), size=1),
]

SAMPLE = [
    *(Case("noise on AR(0.9)", rows) for rows in (60, 200, 1000)),
    Case("noise on AR(0.98)", 3000),
    Case("AR(0.5) on AR(0.97)", 700),
    *(Case(noise) for noise in ("normal", "t3", "lognormal", "Poisson(0.3)", "weekly pattern")),
    *(Case(noise) for noise in ("steady trend", "AR(0.6)", "AR(0.9)", "ARMA(0.8, -0.5)", "GARCH")),
    Case(features=10),
    Case(features=10, drivers="spread-setting"),
    Case(rows=100, features=500),
    *(Case(noise, features=10, drivers="persistent") for noise in ("AR(0.6)", "AR(0.9)")),
    Case("t3", 100, "normal"),
    Case(changes=(80,), size=1),
    Case(changes=(80,)),
    Case("noise on AR(0.9)", changes=(80,), size=3),
    Case(rows=300, changes=(50, 100, 150, 200, 250)),
    Case("t3", changes=(80,)),
    Case("AR(0.6)", changes=(80,), size=3),
    Case(changes=(80,), kind="spread", size=1.5),
    Case(rows=500, changes=(240, 252), size=3),
    Case(features=10, changes=(80,), kind="slope", size=1),
]
