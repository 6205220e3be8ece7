"""Compiled coordinate descent.

Sweeps run over a working set whose Gram matrix is kept, so their cost does not depend on the number
of rows. Between changes of pattern a path is linear in lambda, so extrapolating the last two fits
usually lands on the next. Where sweeps crawl, a Newton step solves the current pattern outright.
A feature outside the set is looked at only when the residual has moved far enough to let it in.

`shape` is the penalty's (knot, a, bend), and `levels` holds each member's lambda.
"""

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import vector_kernel

Shape = tuple[float, float, float]

FEW_FEATURES = 24  # up to this many are all admitted at once, as they are with many rows each
ROWS_PER_FEATURE = 20
CONSTANT = 1e-10  # variance that a standardised feature must keep within a fold
SINGULAR = 1e-10


@vector_kernel
def trace_path(
    columns: Floats,
    y: Floats,
    held_out: Ints,
    weights: Floats,
    lambdas: Floats,
    shape: Shape,
    limits: tuple[float, float, float],
    room: int,
) -> tuple[Ints, Floats, Floats, Floats, bool, int]:
    """The last value is the number of lambdas fitted, or -1 if more members than `room` came."""
    count, rows = columns.shape
    share, means, inverse_scales, target, y_mean = _training_view(columns, y, held_out)
    variance = _dot(target, y, rows)
    tolerance, trained = limits[0] * np.sqrt(max(variance, 0.0)), rows - len(held_out)

    members, gram = np.empty(room, np.int64), np.empty((room, room))
    start, gradient, levels = np.zeros(room), np.zeros(room), np.zeros(room)
    beta, last, before = np.zeros(room), np.zeros(room), np.zeros(room)
    coefs = np.empty((len(lambdas), room))
    intercepts, losses = np.zeros(len(lambdas)), np.zeros(len(lambdas))
    residual, scratch = np.zeros(rows), np.zeros(rows)
    slack = np.zeros(count)  # |gradient| when last computed, less the distance moved until then
    entering = np.empty(count, np.int64)
    admit_all = count <= max(FEW_FEATURES, rows // ROWS_PER_FEATURE)
    size, moved, converged, fitted = 0, 0.0, True, 0
    for j in range(count):
        slack[j] = np.inf if inverse_scales[j] > 0 and weights[j] < np.inf else -np.inf

    for step, lam in enumerate(lambdas):
        for i in range(size):
            levels[i] = lam * weights[members[i]]
        if step >= 2:
            _extrapolate(gram, gradient, beta, last, before, levels, size, lambdas, step, shape)
        while True:
            if not _descend(gram, gradient, beta, levels, size, shape, tolerance, int(limits[1])):
                converged = False
            if size == count:
                break
            _weighted_residual(columns, y, share, members, beta, inverse_scales, size, scratch)
            moved += _replace(residual, scratch) * np.sqrt(trained)
            bar = -1.0 if admit_all else lam
            found = _violators(
                columns, residual, inverse_scales, weights, slack, moved, bar, entering
            )
            if found == 0:
                break
            if size + found > room:
                return members[:0], coefs, intercepts, losses, converged, -1
            for j in entering[:found]:
                members[size], levels[size], slack[j] = j, lam * weights[j], -np.inf
                _extend_gram(columns, share, means, inverse_scales, members, gram, size, scratch)
                start[size] = _dot(columns[j], target, rows) * inverse_scales[j]
                gradient[size] = _dot(columns[j], residual, rows) * inverse_scales[j]
                for earlier in range(step):
                    coefs[earlier, size] = 0.0
                size += 1

        active, intercept, loss = 0, y_mean, variance
        for i in range(size):
            before[i], last[i] = last[i], beta[i]
            coefs[step, i] = beta[i] * inverse_scales[members[i]]
            intercept -= coefs[step, i] * means[members[i]]
            loss -= beta[i] * (start[i] + gradient[i])
            active += beta[i] != 0
        if active > limits[2] and step > 0:
            break
        intercepts[step], losses[step], fitted = intercept, max(loss, 0.0) * trained, step + 1
    return members[:size], coefs, intercepts, losses, converged, fitted


@vector_kernel
def _dot(first: Floats, second: Floats, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += first[i] * second[i]
    return total


@vector_kernel
def _training_view(
    columns: Floats, y: Floats, held_out: Ints
) -> tuple[Floats, Floats, Floats, Floats, float]:
    """Row weights that average over the training rows, the features' moments, and weighted y."""
    count, rows = columns.shape
    trained = rows - len(held_out)
    share, target = np.zeros(rows), np.zeros(rows)
    for i in range(rows):
        share[i] = 1.0 / trained
    for i in held_out:
        share[i] = 0.0
    means, inverse_scales = np.zeros(count), np.zeros(count)
    for j in range(count):
        total, squares = 0.0, float(rows)
        for i in held_out:
            total -= columns[j, i]
            squares -= columns[j, i] ** 2
        means[j] = total / trained
        variance = squares / trained - means[j] ** 2
        inverse_scales[j] = 1 / np.sqrt(variance) if variance > CONSTANT else 0.0
    y_mean = _dot(share, y, rows)
    for i in range(rows):
        target[i] = share[i] * (y[i] - y_mean)
    return share, means, inverse_scales, target, y_mean


@vector_kernel
def _weighted_residual(
    columns: Floats,
    y: Floats,
    share: Floats,
    members: Ints,
    beta: Floats,
    inverse_scales: Floats,
    size: int,
    out: Floats,
) -> None:
    """It sums to zero, so its product with a feature needs no centring of that feature."""
    for i in range(len(y)):
        out[i] = y[i]
    for k in range(size):
        if beta[k] != 0:
            j = members[k]
            coef = beta[k] * inverse_scales[j]
            for i in range(len(y)):
                out[i] -= coef * columns[j, i]
    mean = _dot(out, share, len(y))
    for i in range(len(y)):
        out[i] = share[i] * (out[i] - mean)


@vector_kernel
def _replace(old: Floats, new: Floats) -> float:
    """Copy `new` into `old`, and give the distance between them."""
    distance = 0.0
    for i in range(len(old)):
        distance += (old[i] - new[i]) ** 2
        old[i] = new[i]
    return np.sqrt(distance)


@vector_kernel
def _violators(
    columns: Floats,
    residual: Floats,
    inverse_scales: Floats,
    weights: Floats,
    slack: Floats,
    moved: float,
    lam: float,
    out: Ints,
) -> int:
    """Outside features whose gradient exceeds their lambda. None moves more than the residual."""
    found = 0
    for j in range(len(slack)):
        if slack[j] + moved > lam * weights[j]:
            slope = 0.0
            for i in range(len(residual)):
                slope += columns[j, i] * residual[i]
            slope = abs(slope) * inverse_scales[j]
            slack[j] = slope - moved
            if slope > lam * weights[j]:
                out[found] = j
                found += 1
    return found


@vector_kernel
def _extend_gram(
    columns: Floats,
    share: Floats,
    means: Floats,
    inverse_scales: Floats,
    members: Ints,
    gram: Floats,
    new: int,
    scratch: Floats,
) -> None:
    j = members[new]
    for i in range(len(share)):
        scratch[i] = share[i] * (columns[j, i] - means[j]) * inverse_scales[j]
    for k in range(new):
        other, product = members[k], 0.0
        for i in range(len(share)):
            product += columns[other, i] * scratch[i]
        gram[new, k] = gram[k, new] = product * inverse_scales[other]
    gram[new, new] = 1.0


@vector_kernel
def _piece(coef: float, level: float, shape: Shape) -> int:
    """Which piece of the penalty holds `coef`: 0 at zero, then 1 straight, 2 bent, 3 flat."""
    if coef == 0:
        return 0
    return 1 + (abs(coef) > shape[0] * level) + (abs(coef) > shape[1] * level)


@vector_kernel
def _extrapolate(
    gram: Floats,
    gradient: Floats,
    beta: Floats,
    last: Floats,
    before: Floats,
    levels: Floats,
    size: int,
    lambdas: Floats,
    step: int,
    shape: Shape,
) -> None:
    """Continue the line through the last two fits, unless the pattern changed between them."""
    now, then, earlier = lambdas[step], lambdas[step - 1], lambdas[step - 2]
    if not 0 < now < then < earlier or then - now > 2 * (earlier - then):
        return
    for k in range(size):
        piece = _piece(last[k], levels[k] * (then / now), shape)
        if last[k] * before[k] < 0 or piece != _piece(
            before[k], levels[k] * (earlier / now), shape
        ):
            return
    reach = (then - now) / (earlier - then)
    for k in range(size):
        change = reach * (last[k] - before[k])
        if (last[k] + change) * last[k] < 0:
            change = -last[k]
        if change != 0:
            beta[k] += change
            for i in range(size):
                gradient[i] -= change * gram[k, i]


@vector_kernel
def _descend(
    gram: Floats,
    gradient: Floats,
    beta: Floats,
    levels: Floats,
    size: int,
    shape: Shape,
    tolerance: float,
    max_sweeps: int,
) -> bool:
    """Sweep until no coefficient moves by more than `tolerance`."""
    knot, a, bend = shape
    stretch, waited = 1 / (1 - bend), 0
    for _ in range(max_sweeps):
        largest, active = 0.0, 0
        for k in range(size):
            free = gradient[k] + beta[k]
            best = max(abs(free) - levels[k], 0.0)
            if abs(free) > a * levels[k]:
                best = abs(free)
            elif best > knot * levels[k]:
                best = (abs(free) - a * bend * levels[k]) * stretch
            best = np.copysign(best, free)
            change = best - beta[k]
            active += best != 0
            if change != 0:
                beta[k] = best
                largest = max(largest, abs(change))
                for i in range(size):
                    gradient[i] -= change * gram[k, i]
        if largest <= tolerance:
            return True
        waited += 1
        if waited >= 4 + active // 4:  # by then the sweeps have cost about as much as the step
            waited = 0 if _newton_step(gram, gradient, beta, levels, size, shape) else -active
    return False


@vector_kernel
def _newton_step(
    gram: Floats, gradient: Floats, beta: Floats, levels: Floats, size: int, shape: Shape
) -> bool:
    """Move towards the minimum of the current pattern, as far as the pattern holds."""
    knot, a, bend = shape
    active, count = np.empty(size, np.int64), 0
    for k in range(size):
        if beta[k] != 0:
            active[count] = k
            count += 1
    hessian, direction = np.empty((count, count)), np.zeros(count)
    for r in range(count):
        k = active[r]
        for c in range(r + 1):
            hessian[r, c] = gram[k, active[c]]
        piece, slope = _piece(beta[k], levels[k], shape), levels[k]
        if piece > 1:
            slope = max(bend * (a * levels[k] - abs(beta[k])), 0.0)
        hessian[r, r] -= bend * (piece == 2)
        direction[r] = gradient[k] - np.copysign(slope, beta[k])
    if not _solve_in_place(hessian, direction):
        return False
    reach = 1.0
    for r in range(count):
        k = active[r]
        size_now, growth = abs(beta[k]), direction[r] if beta[k] > 0 else -direction[r]
        for edge in (0.0, knot * levels[k], a * levels[k]):
            if (edge - size_now) * growth > 0:
                reach = min(reach, (edge - size_now) / growth)
    for r in range(count):
        k, change = active[r], reach * direction[r]
        beta[k] += change
        for i in range(size):
            gradient[i] -= change * gram[k, i]
    return True


@vector_kernel
def _solve_in_place(matrix: Floats, vector: Floats) -> bool:
    """Cholesky's method on the lower triangle. False if the matrix is not positive definite."""
    count = len(vector)
    for r in range(count):
        for c in range(r + 1):
            value = matrix[r, c]
            for i in range(c):
                value -= matrix[r, i] * matrix[c, i]
            if c == r and value < SINGULAR:
                return False
            matrix[r, c] = value * matrix[c, c] if c < r else 1 / np.sqrt(value)
        for i in range(r):
            vector[r] -= matrix[r, i] * vector[i]
        vector[r] *= matrix[r, r]
    for r in range(count - 1, -1, -1):
        vector[r] *= matrix[r, r]
        for i in range(r):
            vector[i] -= matrix[r, i] * vector[r]
    return True
