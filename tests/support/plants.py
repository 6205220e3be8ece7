"""Generated plants with curves, schedules, modes, products, lags and growth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from shiftwatch import Monitor
from support.streams import lagged


def drift(rng, rows, rho):
    return lagged(rng.standard_normal(rows + 300), lag1=rho)[300:]


def outdoors(rng, times, rho):
    turns = (times - times[0]) / pd.Timedelta(days=365.25) + times[0].day_of_year / 365
    hours = np.sin(2 * np.pi * (times.hour.to_numpy() - 9) / 24) * (times.hour.max() > 0)
    return (
        11 - 8 * np.cos(2 * np.pi * turns.to_numpy()) + 3 * hours + 3 * drift(rng, len(times), rho)
    )


def school(rng, rows):
    """Gas by the day: heating degrees of a heavy building, far fewer at weekends."""
    times = pd.date_range("2022-09-01", periods=rows)
    temp = outdoors(rng, times, 0.7)
    felt = lfilter([0.5], [1, -0.5], temp - temp[0]) + temp[0]
    mean = 60 + np.maximum(15 - felt, 0) * np.where(times.day_of_week < 5, 30, 12)
    X = pd.DataFrame({"temp": temp, "rain": rng.exponential(size=rows)}, times)
    return X, mean, (6 + 0.05 * mean) * drift(rng, rows, 0.3)


def supermarket(rng, rows):
    """Half-hourly local times with gaps. The history is a winter, and then the clocks change."""
    times = pd.date_range("2023-01-09", periods=2 * rows, freq="30min", tz="Europe/Berlin")
    temp = outdoors(rng, times, 0.99)
    hour = times.hour + times.minute / 60
    is_open = (hour >= 7.5) & (hour < 21) & (times.day_of_week < 6)
    mean = 50 + 35 * is_open + 0.06 * np.maximum(temp, 0) ** 2
    kept = np.flatnonzero((rng.random(2 * rows) > 0.05) & (np.arange(2 * rows) % 1700 < 1600))[
        :rows
    ]
    noise = 2.5 * drift(rng, 2 * rows, 0.6)
    return pd.DataFrame({"temp": temp}, times).iloc[kept], mean[kept], noise[kept]


def supermarket_in_utc(rng, rows):
    X, mean, noise = supermarket(rng, rows)
    return X.tz_convert("UTC"), mean, noise


def compressor(rng, rows):
    """Three stages, named by a code, each with a slope of its own."""
    stage = np.digitize(drift(rng, rows, 0.96), [-0.5, 0.6])
    flow, inlet = 10 + 2 * drift(rng, rows, 0.85), 20 + 3 * drift(rng, rows, 0.98)
    mean = np.array([20, 55, 62])[stage] + np.array([1.0, 3.0, 2.2])[stage] * flow + 0.4 * inlet
    X = pd.DataFrame({"stage": 1.0 * stage, "flow": flow, "inlet": inlet})
    return X, mean, 1.2 * drift(rng, rows, 0.4)


def exchanger(rng, rows):
    """Heat is flow times a difference of temperatures."""
    flow = np.exp(0.25 * drift(rng, rows, 0.92))
    hot, cold = 80 + 5 * drift(rng, rows, 0.95), 30 + 4 * drift(rng, rows, 0.97)
    X = pd.DataFrame({"flow": flow, "hot": hot, "cold": cold})
    return X, 4 * flow**0.8 * (hot - cold), 4 * drift(rng, rows, 0.3)


def dryer(rng, rows):
    """The outlet answers the feed five rows later, and saturates with the heat."""
    feed, heat = drift(rng, rows + 5, 0.7), drift(rng, rows, 0.9)
    X = pd.DataFrame({"feed": feed[5:], "heat": heat})
    return X, 20 + 2 * feed[:-5] - 3 * np.tanh(heat), 0.4 * drift(rng, rows, 0.4)


def website(rng, rows):
    """Visits are counts that grow, by the weekday and with campaigns."""
    times = pd.date_range("2022-01-03", periods=rows)
    campaign = 1.0 * (rng.random(rows) < 0.1)
    week = np.array([1.1, 1.15, 1.1, 1.05, 0.95, 0.7, 0.75])[times.day_of_week]
    mean = (300 + 0.6 * np.arange(rows)) * week * (1 + 0.3 * campaign)
    return pd.DataFrame({"campaign": campaign}, times), mean, rng.poisson(mean) - mean


def waterworks(rng, rows):
    """An annual cycle that no driver explains."""
    times = pd.date_range("2020-03-01", periods=rows)
    turns = 2 * np.pi * times.day_of_year.to_numpy() / 365.25
    rain = rng.exponential(3, rows) * (rng.random(rows) < 0.4)
    mean = 500 - 60 * np.cos(turns) + 25 * np.sin(2 * turns) - 12 * np.sqrt(rain)
    return pd.DataFrame({"rain": rain}, times), mean, 12 * drift(rng, rows, 0.4)


def chiller(rng, rows):
    """A second unit cuts in above a threshold, and a standby mode first comes after the history."""
    load = 60 + 15 * drift(rng, rows, 0.9)
    standby = 1.0 * (drift(rng, rows, 0.95) > 1) * (np.arange(rows) > 700)
    mean = (20 + 0.5 * load + 15 * (load > 70)) * (1 - 0.4 * standby)
    return pd.DataFrame({"load": load, "standby": standby}), mean, 1.5 * drift(rng, rows, 0.3)


def assay(rng, rows):
    """One curved marker among 300."""
    X = rng.standard_normal((rows, 300))
    mean = 10 + 2 * X[:, 0] - 1.5 * X[:, 1] + 3 * np.abs(X[:, 2])
    return pd.DataFrame(X).add_prefix("m"), mean, 0.7 * rng.standard_normal(rows)


@dataclass(frozen=True)
class Plant:
    generate: Callable
    history: int

    @property
    def change_row(self):
        return self.history + self.history // 2 + 1

    def draw(self, rng, size=0):
        """Three histories' rows. The target rises by `size` deviations of its noise."""
        X, mean, noise = self.generate(rng, 3 * self.history)
        changed = np.arange(1, len(X) + 1) >= self.change_row
        return X, pd.Series(
            np.asarray(mean + noise) + size * noise.std() * changed, X.index, name="y"
        )

    def first_alarm(self, rng, size=0, **options):
        (X, y), m = self.draw(rng, size), self.history
        return Monitor(horizon=2 * m, **options).fit(X[:m], y[:m]).update(X[m:], y[m:])


PLANTS = {
    "school": Plant(school, 365),
    "supermarket": Plant(supermarket, 2000),
    "supermarket, in UTC": Plant(supermarket_in_utc, 2000),
    "compressor": Plant(compressor, 600),
    "exchanger": Plant(exchanger, 500),
    "dryer": Plant(dryer, 500),
    "website": Plant(website, 250),
    "waterworks": Plant(waterworks, 500),
    "chiller": Plant(chiller, 500),
    "assay": Plant(assay, 150),
}
