"""The generated example of `shiftwatch demo`: a bakery whose oven starts to waste energy."""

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


def _persistent(rng: np.random.Generator, carried: float) -> np.ndarray:
    """Noise of unit variance, in which each day keeps a share of the day before."""
    noise = rng.standard_normal(len(_DAYS))
    for day in range(1, len(noise)):
        noise[day] = carried * noise[day - 1] + np.sqrt(1 - carried**2) * noise[day]
    return noise
