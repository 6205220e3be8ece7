"""The filters and running sums for noise with a memory, against dense linear algebra."""

import numpy as np
import pytest

from shiftwatch.detectors.retrospective.auto.dependent_fits import DependentFits
from shiftwatch.detectors.retrospective.auto.level_costs import level_costs
from shiftwatch.detectors.retrospective.auto.memory import (
    INERTIAS,
    colour,
    correlation,
    memories_for,
    whiten,
)
from shiftwatch.detectors.retrospective.search.contrasts import scan

N = 60
MEMORIES = np.array([(0, 0, 1), (0, -0.6, 1), (0, 0.9, 1), (0, 0.9, 0.3), (0.6, 0.8, 0.5)], float)


def covariance(memory, n=N):
    inertia, carry, share = memory
    new = share * carry ** np.abs(np.subtract.outer(range(n), range(n))) + (1 - share) * np.eye(n)
    keep = np.linalg.inv(np.eye(n) - inertia * (np.eye(n, k=-1) + np.diag(np.arange(n) == 0)))
    return keep @ new @ keep.T


def whitener(memory):
    return np.linalg.inv(np.linalg.cholesky(covariance(memory)))


def squares(memory, design, y):
    design, y = whitener(memory) @ design, whitener(memory) @ y
    return np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2, axis=0)


@pytest.mark.parametrize("memory", MEMORIES, ids=str)
def test_the_filter_is_the_inverse_of_choleskys_factor(memory):
    y = np.random.default_rng(1).normal(size=N)
    assert whiten(y, memory) == pytest.approx(whitener(memory) @ y)
    assert colour(whiten(y, memory)[None], memory)[0] == pytest.approx(y)
    settled = covariance(memory, 200)
    assert correlation(*memory) == pytest.approx(settled[-1, -2] / settled[-1, -1], abs=1e-9)


@pytest.mark.parametrize("memory", MEMORIES, ids=str)
def test_every_contrast_equals_its_own_generalised_least_squares(memory):
    rng, rows, contrasts = np.random.default_rng(2), np.arange(N), scan(N, 8, 16)
    # The last column is constant on some sides.
    design = np.column_stack([np.ones(N), rng.normal(size=N).cumsum(), rows > 40])
    y = rng.normal(size=(N, 2))
    fits = DependentFits(design, y.T, contrasts)
    fits.add(memory, 0.0)
    for number, (_, first, last, _) in enumerate(contrasts.edges):
        inside = design * ((rows >= first) & (rows < last))[:, None]
        expected = [squares(memory, np.c_[design, inside[:, :k]], y) for k in (0, 3, 1)]
        found = fits.best[:, number]
        assert found / found[0] == pytest.approx(expected / expected[0])


@pytest.mark.parametrize("steps", [[], [20], [12, 17, 45]], ids=str)
def test_with_light_tails_a_cost_is_the_restricted_likelihood(steps):
    y, steps = np.random.default_rng(3).normal(size=N).cumsum(), np.array(steps, np.int64)
    levels = 1.0 * (np.arange(N)[:, None] >= np.append(0, steps))

    def cost(memory):
        white, freedom = whitener(memory) @ levels, N - levels.shape[1]
        logs = np.linalg.slogdet(covariance(memory))[1] + np.linalg.slogdet(white.T @ white)[1]
        return logs + N * np.log(squares(memory, levels, y) / freedom * np.pi / 2) + N

    assert level_costs(y, MEMORIES, steps, [1e3])[0] == pytest.approx([*map(cost, MEMORIES)])


@pytest.mark.parametrize("rows", [10, 200, 10**6])
def test_no_memory_outlasts_a_fifth_of_the_series(rows):
    found = np.vstack([memories_for(rows, inertia) for inertia in INERTIAS])
    assert correlation(*found.T).max() == pytest.approx(np.exp(-5 / rows))
