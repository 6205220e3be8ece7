"""The CUSUM's limit law, against the exact series, the printed tables and a simulation."""

import itertools
import math
import re
import runpy

import numpy as np
import pytest
from scipy.optimize import brentq

from shiftwatch import InputError, critical_value
from support.shared import ROOT, shared_path


def exact(alpha, dim):
    """At gamma = 0, from the series for the largest size of a Wiener process on [0, 1]."""
    odd = np.arange(1, 400, 2)

    def below(level):
        terms = (-1) ** (odd // 2) / odd * np.exp(-((np.pi * odd / level) ** 2) / 8)
        return 4 / np.pi * terms.sum()

    return brentq(lambda level: below(level) ** dim - (1 - alpha), 0.2, 10)


def printed_values():
    """Gamma, ratio, alpha and value of each cell in Ratnasingam and Ning's Tables 1 and 2."""
    text = shared_path("papers/ratnasingam-ning-2021.txt").read_text(encoding="utf-8")
    text = text[text.index("\nTable 1. ") : text.index("\nTheorem 3.2")]
    gamma = None
    for start, ratio, values in re.findall(r"(?m)^(0\.\d\d)?(\t\d)?((?:\t\d\.\d{6}){5})$", text):
        gamma = float(start) if start else gamma
        for alpha, value in zip((0.01, 0.025, 0.05, 0.1, 0.25), values.split(), strict=True):
            yield gamma, int(ratio) if ratio else None, alpha, float(value)


@pytest.mark.parametrize("dim", [1, 2, 5, 10, 1000])
def test_it_matches_the_exact_series(dim):
    for alpha in (1e-4, 0.001, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.9):
        assert critical_value(alpha, 0, dim) == pytest.approx(exact(alpha, dim), abs=0.01)
    assert critical_value(1e-8, 0, dim) == pytest.approx(exact(1e-8, dim), abs=0.02)


def test_two_dimensions_match_the_printed_tables():
    cells = list(printed_values())
    assert len(cells) == 150
    for gamma, ratio, alpha, value in cells:
        assert critical_value(alpha, gamma, 2, ratio) == pytest.approx(value, abs=0.03)


def test_simulated_walks_cross_it_as_often_as_asked():
    rng, times = np.random.default_rng(0), np.arange(1, 8001) / 10_000
    gammas, crossed = (0.1, 0.33, 0.475), []
    for _ in range(4000):
        walk = np.abs(rng.standard_normal(len(times)).cumsum()) / 100
        crossed.append([(walk / times**g).max() > critical_value(0.2, g, 1, 4) for g in gammas])
    assert np.mean(crossed, axis=0) == pytest.approx(0.2, abs=3.5 * math.sqrt(0.16 / 4000))


def test_the_table_is_what_its_script_computes():
    script = runpy.run_path(str(ROOT / "benchmarks" / "critical_value_table.py"))
    probit = script["probit_of_staying_below"](critical_value(0.025, 0.3), 0.3)
    assert probit == pytest.approx(1.96, abs=0.01)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("alpha", [1 - 1e-12, 0.9999, 0.5, 0.05, 1e-13, 1e-14, 1e-300]),
        ("gamma", np.linspace(0, 0.4999, 60)),
        ("dim", [1, 2, 3, 10**4, 10**9]),
        ("ratio", [1e-9, 0.5, 9, 1e6, math.inf]),
    ],
)
def test_it_rises_steadily_over_each_whole_range(name, values):
    levels = [0, *(critical_value(**{name: value}) for value in values), math.inf]
    assert all(low < high for low, high in itertools.pairwise(levels))


@pytest.mark.parametrize(
    "bad",
    [
        {"alpha": 0},
        {"alpha": 5},
        {"alpha": "0.05"},
        {"gamma": 0.5},
        {"gamma": math.nan},
        {"dim": 0},
        {"dim": 1.5},
        {"ratio": 0},
    ],
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        critical_value(**bad)
