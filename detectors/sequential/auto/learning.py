"""Learns from stable rows what "no change" looks like."""

from dataclasses import dataclass, replace

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.baseline.noise import LARGEST_SIZE, NoiseModel, fit_noise
from shiftwatch.detectors.models.dependence import choose_terms, fit_lag_weights, whiten
from shiftwatch.detectors.models.robust import HUBER, huber_fit, middle, spread
from shiftwatch.detectors.sequential.auto.forecaster import ERROR, NOISE, POWER, Forecaster
from shiftwatch.detectors.sequential.auto.inputs import CORRECTIONS, EXPECTED, Inputs
from shiftwatch.detectors.sequential.auto.joint_fit import BEYOND_PRIOR, LEAST_NOISE, JointFit
from shiftwatch.detectors.sequential.auto.reserve import BEYOND, EDGE_ROWS, FIXED, VAGUE

LARGEST_NORMAL = 3.5


@dataclass(frozen=True, eq=False)
class Lesson:
    forecaster: Forecaster
    replay: Floats  # the results of a novice of the same form on the trusted rows
    noise: NoiseModel
    lag_weights: Floats
    errors: Floats  # standardised, for the last rows, and as large as they will be on new ones
    residuals: Floats  # from the mean at every row, in the same units
    sizes: Floats  # of the noise, at every row


def learn(
    plan: Inputs, inputs: Floats, doubt: Floats, y: Floats, trusted: int, optimism: float
) -> Lesson:
    """Fit to all rows a model whose form is chosen on the first `trusted` of them.

    Errors on new rows will be `optimism` times as large, since the drivers were picked from many.
    """
    columns, whole = plan.columns, y
    y = y - inputs[:, EXPECTED] * plan.is_chosen
    support = columns.support(inputs)
    # Only these need fitting: they are neither fixed, nor zero on all the rows.
    seen = np.flatnonzero(((support > 0) | (columns.groups != BEYOND)) & (columns.groups != FIXED))
    design, groups = columns.values(inputs, seen), columns.groups[seen]
    conditions, start = inputs[:, plan.conditions], np.zeros(len(seen))
    # Conditions that came after the history would otherwise pass for noise.
    is_main = (groups == VAGUE) | (groups == BEYOND) & (support[seen] > EDGE_ROWS)
    first = _first_fit(design[:, is_main], y, groups[is_main], conditions, doubt)
    start[is_main], sizes = first.coef[:-1], first.sizes
    start[0] += middle(y - design @ start)  # near a random walk, the constant may have run off
    terms = choose_terms(first.raw_errors[:trusted], wary=True)
    fit = JointFit(design, y, sizes, terms, start, groups)
    fit.improve(is_main)
    fit.weigh_reserve(trusted, plan.cautions, (groups == CORRECTIONS) & plan.is_chosen)
    fit.improve()
    fit.improve()

    lead = len(y) - len(fit.errors)
    is_sure = doubt[lead:] <= 0.5 * sizes[lead:]
    is_sure |= is_sure.mean() < 0.5
    left = (fit.studentised()[0] * sizes[lead:])[is_sure]
    noise = fit_noise(conditions[lead:][is_sure], left, plan.is_slow)
    typical = max(spread(left / noise.at(conditions[lead:][is_sure])), LEAST_NOISE)
    fit.resize(np.hypot(typical * noise.at(conditions), doubt))
    fit.improve()

    errors, covariance = fit.studentised()
    size = max(spread(errors), LEAST_NOISE / typical)
    errors = errors / size * optimism
    largest = float(np.abs(errors[: trusted - lead]).max())
    headroom = max(largest / LARGEST_NORMAL, 1.0)  # heavy tails break their records by far
    magnitudes = np.minimum(np.abs(errors), LARGEST_SIZE)
    mean_size, width = max(float(magnitudes.mean()), 0.01), len(columns.groups)
    places = np.concatenate([seen, width + np.arange(len(terms))])
    fixed = np.append(columns.groups == FIXED, np.zeros(len(terms)))
    prior = _placed(fit.prior, places, BEYOND_PRIOR) * (1 - fixed)
    past = np.column_stack([columns.values(inputs[-lead:]), whole[-lead:]])
    noise_covariance = np.zeros((len(noise.coef) + 1,) * 2)
    noise_covariance[:-1, :-1] = noise.covariance
    forecaster = Forecaster(
        terms=terms,
        coef=_placed(fit.coef, places, 0.0) + fixed,
        covariance=np.diag(prior**2),
        typical=typical * size,
        noise_coef=np.append(noise.coef, 0.0),  # the last is for a change after an alarm
        noise_covariance=noise_covariance,
        mean_size=mean_size,
        size_variance=max(float(magnitudes.var()) / mean_size**2, 0.1),
        past=past / (size * fit.sizes[-lead:, None]),
        error_limit=fit.limit_for_new_rows(trusted, headroom) / size,
        step_limit=max(5.0, 2.5 * headroom * largest),
        gain=1 / max(float(np.mean(np.abs(errors) < HUBER)), 0.5),
        level=0.0,
        count=len(errors),
        usual_row=np.zeros(width),
        usual_mean=0.0,
    )
    forecaster.covariance[places[:, None], places] = covariance
    sampled = columns.values(inputs[:: max(len(y) // 500, 1)])
    forecaster.hold_level(np.ones(len(sampled)) @ sampled / len(sampled))
    novice = _novice(forecaster, places, start * (groups == VAGUE), prior)
    ramps = noise.ramps(conditions[:trusted])
    replay = _replay(novice, fit, design[:trusted], ramps, doubt[:trusted], y[:trusted])
    return Lesson(
        forecaster, replay[lead:], noise, fit.lag_weights(), errors,
        fit.raw_errors / size * optimism, size * fit.sizes,
    )  # fmt: skip


def _novice(taught: Forecaster, places: Ints, start: Floats, prior: Floats) -> Forecaster:
    """It knows the noise and its dependence, and has seen no row.

    Of the coefficients it has only the fitted ones, at these `places`.
    """
    seen, count = places[: len(start)], len(taught.noise_coef) - 1
    variances = np.append(np.minimum(prior[seen], 1.0) ** 2, np.zeros(len(taught.terms)))
    return replace(
        taught,
        coef=np.append(start, taught.coef[taught.width :]),
        covariance=np.diag(variances),
        noise_coef=taught.noise_coef[:count].copy(),
        noise_covariance=np.zeros((count, count)),
        past=np.zeros((len(taught.past), len(seen) + 1)),
        usual_row=taught.usual_row[seen],
        usual_mean=float(taught.usual_row[seen] @ taught.coef[seen]),
    )


def _replay(
    novice: Forecaster, fit: JointFit, design: Floats, ramps: Floats, doubt: Floats, y: Floats
) -> Floats:
    """It is not taught spikes: it would take an early one for the rule, and never unlearn it."""
    raw = fit.raw_errors[: len(y)]
    spikes = (raw - raw.clip(-fit.error_limit, fit.error_limit)) * fit.sizes[: len(y)]
    results = novice.follow(design, ramps, doubt, y - spikes)
    results[:, ERROR] += spikes / results[:, NOISE] * np.sqrt(results[:, POWER])
    return results


def _first_fit(
    chosen: Floats, y: Floats, groups: Ints, conditions: Floats, doubt: Floats
) -> JointFit:
    """The chosen terms alone, with one lag. Without it, slow ones would soak up slow errors."""
    sizes = np.ones(len(y))
    for _ in range(2):
        coef = huber_fit(chosen / sizes[:, None], y / sizes)
        errors = y - chosen @ coef
        even = errors / sizes
        noise = fit_noise(conditions, sizes * whiten(even, fit_lag_weights(even, seasonal=False)))
        relative = noise.at(conditions)
        sizes = np.hypot(relative * max(spread(errors / relative), LEAST_NOISE), doubt)
        if not len(noise.coef) and not doubt.any():
            break
    fit = JointFit(chosen, y, sizes, np.array([[1, 1]]), coef, groups)
    fit.improve()
    fit.improve()
    return fit


def _placed(values: Floats, places: Ints, elsewhere: float) -> Floats:
    whole = np.full(places[-1] + 1, elsewhere)
    whole[places] = values
    return whole
