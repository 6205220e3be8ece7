"""The generated examples. That of `shiftwatch demo` is a bakery whose oven wastes energy."""

import numpy as np
import pandas as pd

HISTORY = 365
_DAYS = pd.date_range("2023-01-01", "2024-12-31")
_FAULT = pd.Timestamp("2024-06-10")
_BEFORE, _AFTER = 60.0, 72.0  # kWh for each tonne

PLANTED = {
    "row": int(_DAYS.get_loc(_FAULT)) + 1,
    "time": _FAULT.date().isoformat(),
    "kind": "coefficient",
    "variable": "tonnes",
    "before": _BEFORE,
    "after": _AFTER,
}
STORY = (
    f"This example is generated, with one change planted: from {PLANTED['time']} "
    f"(row {PLANTED['row']}), each tonne baked takes {_AFTER:g} kWh in place of {_BEFORE:g}."
)


def bakery(seed: int = 1) -> pd.DataFrame:
    """Daily electricity use, which follows output and the cold. Wind and humidity are decoys."""
    rng = np.random.default_rng(seed)
    season = -np.cos(2 * np.pi * (_DAYS.day_of_year.to_numpy() - 20) / 365.25)
    temperature = (10 + 8 * season + 3 * _persistent(rng, 0.6)).round(1)
    tonnes = rng.uniform(1, 9, len(_DAYS)).round(1)
    per_tonne = np.where(_DAYS >= _FAULT, _AFTER, _BEFORE)
    use = 900 + per_tonne * tonnes - 18 * temperature + 25 * _persistent(rng, 0.3)
    return pd.DataFrame(
        {
            "date": _DAYS,
            "kwh": use.round(1),
            "tonnes": tonnes,
            "temperature": temperature,
            "wind": rng.gamma(4, 1, len(_DAYS)).round(1),
            "humidity": (70 + 8 * _persistent(rng, 0.5)).round(),
        }
    )


def building(seed: int) -> pd.DataFrame:
    """Daily electricity use, which follows the cold and the working week, and never changes."""
    rng, temperature = np.random.default_rng(seed), bakery()["temperature"]
    use = 700 - 12 * temperature + 150 * (_DAYS.day_of_week < 5) + 20 * _persistent(rng, 0.3)
    return pd.DataFrame({"date": _DAYS, "kwh": use.round(1), "temperature": temperature})


def dairy() -> pd.DataFrame:
    """It shuts down for two weeks of August, and from November on a cooler leaks."""
    table = building(2)
    is_shut = table["date"].between("2024-08-05", "2024-08-18")
    return table.assign(kwh=table["kwh"] - 380 * is_shut + 90 * (table["date"] >= "2024-11-04"))


def shops() -> pd.DataFrame:
    """Twelve shops. In the last month, the fourth one's lights stay on at night."""
    parts = [building(10 + k)[-240:].assign(shop=f"shop {k:02}") for k in range(1, 13)]
    parts[3]["kwh"] += 80 * (parts[3]["date"] >= "2024-12-01")
    return pd.concat(parts).sort_values("date", kind="stable")


def pump() -> pd.DataFrame:
    """Five hourly sensors that follow one load. A bearing starts to run hot."""
    rng = np.random.default_rng(6)
    load = np.concatenate([_persistent(rng, 0.8) for _ in range(2)])
    times = pd.date_range(end=_DAYS[-1], periods=len(load), freq="h")
    levels = {"flow": 120, "pressure": 6, "current": 40, "vibration": 2.5, "bearing_temp": 55}
    table = pd.DataFrame(
        {
            name: level * (1 + 0.08 * load + 0.015 * rng.standard_normal(len(load)))
            for name, level in levels.items()
        }
    )
    table["bearing_temp"] += 4 * (times >= "2024-12-22")
    return table.round(2).assign(time=times)


def _persistent(rng: np.random.Generator, carried: float) -> np.ndarray:
    """Noise of unit variance, in which each day keeps a share of the day before."""
    noise = rng.standard_normal(len(_DAYS))
    for day in range(1, len(noise)):
        noise[day] = carried * noise[day - 1] + np.sqrt(1 - carried**2) * noise[day]
    return noise
