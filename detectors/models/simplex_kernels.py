"""Compiled simplex method for quantile regression, with a SCAD penalty or none.

A fit with k features and an intercept runs through k + 1 rows, its basis. Every row and every
coefficient is a *term*, whose `value` (the residual, or minus the coefficient) costs `above` per
unit when positive and `below` when negative. `edges[r]` says how fast each value falls when basis
row r is let go and the others stay on the fit. A step takes the steepest edge down to its lowest
point, as Barrodale and Roberts (1973) do, and then draws the penalty's tangents again.

Terms are laid out as the rows, the intercept, and the features that are in.
"""

import numpy as np

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.compiled import vector_kernel

FLAT = 1e-11  # slope per row below which an edge does not lead down
SMALLEST_PIVOT = 1e-11
SHORTLISTED = 0.7  # share of lambda that a gradient must reach to be priced at every step
ROUNDING = 1e-11


@vector_kernel
def trace_vertices(
    columns: Floats,
    y: Floats,
    nudged: Floats,
    weights: Floats,
    lambdas: Floats,
    shape: tuple[float, float, float],
    limits: tuple[int, int],
) -> tuple[Floats, Bools, Floats, Floats, bool, int]:
    """Steers by `nudged`, which has no ties, and reports the same bases' fits to `y`.

    `shape` is tau, SCAD's a and the unit of its knots. `limits` are the most steps for a lambda
    and the most features. Gives each feature's coefficients, which of them were ever used, the
    intercepts, the losses, whether all converged, and how many lambdas were fitted.
    """
    count, rows = columns.shape
    tau, room, trained = shape[0], min(count, rows) + 2, weights.sum()
    width = (rows + room + 7) // 8 * 8  # keeps each edge aligned for vector instructions
    edges, basis = np.empty((room, width)), np.zeros(room, np.int64)
    value, above, below = np.zeros(width), np.zeros(width), np.zeros(width)
    duals, features = np.zeros(width), np.zeros(room, np.int64)
    stops, gains, terms = np.empty(width), np.empty(width), np.arange(width)
    is_in, used = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    shortlist, listed = np.zeros(count, np.int64), 0
    coefs = np.zeros((count, len(lambdas)))
    intercepts, losses = np.zeros(len(lambdas)), np.zeros(len(lambdas))

    basis[0], size, converged = weights.argmax(), 1, True
    for i in range(rows):
        value[i], edges[0, i] = nudged[i] - nudged[basis[0]], 1.0
        above[i], below[i] = tau * weights[i], (1 - tau) * weights[i]
    value[rows], edges[0, rows] = -nudged[basis[0]], 1.0

    for position, lam in enumerate(lambdas):
        level, optimal = lam * trained, False
        for _ in range(limits[0]):
            for slot in range(rows + 1, rows + size):
                slope = (shape[1] * lam - abs(value[slot]) / shape[2]) / (shape[1] - 1)
                above[slot] = below[slot] = min(max(slope, 0.0), lam) * trained
            edge, pull = _steepest(edges, basis, value, above, below, duals, rows, size)
            new, new_pull, bar = -1, 0.0, level + FLAT * rows
            if edge < 0 or lam == 0:  # without a penalty all will enter, and had best do so first
                new, new_pull = _most_wanted(columns, duals, is_in, shortlist, listed, bar)
            if edge < 0 and new < 0:
                listed = _shortlist(columns, duals, is_in, SHORTLISTED * level, shortlist)
                new, new_pull = _most_wanted(columns, duals, is_in, shortlist, listed, bar)
                if new < 0:
                    optimal = True
                    break
            if new >= 0:
                _add_edge(edges, basis, columns[new], size)
                edge, slot, pull = size, rows + size, new_pull
                basis[edge], value[slot], above[slot], below[slot] = slot, 0.0, level, level
                features[edge], is_in[new] = new, True
                size += 1
            way, left = np.sign(pull), basis[edge]
            descent = abs(pull) - (below[left] if way > 0 else above[left])
            found = _crossings(
                edges[edge], way, value, above, below, rows + size, left, stops, gains, terms
            )
            reached = _lowest_point(stops, gains, terms, found, descent)
            _pivot(edges, value, edge, reached, way, rows + size, size)
            basis[edge] = reached
            if reached > rows:  # a coefficient came to zero
                is_in[features[reached - rows]] = False
                size -= 1
                _drop(edges, basis, value, features, edge, reached, rows, size)
        converged = converged and optimal

        active = 0
        for k in range(size):
            coef, bulk = 0.0, 0.0
            for r in range(size):
                coef += y[basis[r]] * edges[r, rows + k]
                bulk += abs(y[basis[r]]) * (abs(edges[r, rows + k]) + 1e-2)
            if k == 0:
                intercepts[position] = coef
            elif abs(coef) > ROUNDING * bulk:
                coefs[features[k], position], used[features[k]] = coef, True
                active += 1
        for i in range(rows):
            losses[position] += max(above[i] * value[i], -below[i] * value[i])
        if active > limits[1] and position > 0:
            return coefs, used, intercepts, losses, converged, position
    return coefs, used, intercepts, losses, converged, len(lambdas)


@vector_kernel
def _steepest(
    edges: Floats,
    basis: Ints,
    value: Floats,
    above: Floats,
    below: Floats,
    duals: Floats,
    rows: int,
    size: int,
) -> tuple[int, float]:
    """The best edge and the other terms' pull along it. -1 if none. Also fills `duals`."""
    for i in range(rows + size):
        duals[i] = above[i] if value[i] >= 0 else -below[i]
    for r in range(size):
        duals[basis[r]] = 0.0
    best, best_pull, best_rate = -1, 0.0, 0.0
    for r in range(size):
        pull, length = 0.0, 0.0
        for i in range(rows + size):
            pull += duals[i] * edges[r, i]
            length += edges[r, i] ** 2
        duals[basis[r]] = -pull  # no other edge moves this row
        descent = max(pull - below[basis[r]], -pull - above[basis[r]])
        if descent > FLAT * rows and descent**2 > best_rate * length:
            best, best_pull, best_rate = r, pull, descent**2 / length
    return best, best_pull


@vector_kernel
def _shortlist(columns: Floats, duals: Floats, is_in: Bools, bar: float, out: Ints) -> int:
    listed = 0
    for j in range(len(columns)):
        pull = 0.0
        for i in range(columns.shape[1]):
            pull += columns[j, i] * duals[i]
        if abs(pull) > bar and not is_in[j]:
            out[listed] = j
            listed += 1
    return listed


@vector_kernel
def _most_wanted(
    columns: Floats, duals: Floats, is_in: Bools, shortlist: Ints, listed: int, bar: float
) -> tuple[int, float]:
    """The listed feature whose gradient is furthest above `bar`, or -1."""
    best, best_pull = -1, bar
    for j in shortlist[:listed]:
        if not is_in[j]:
            pull = 0.0
            for i in range(columns.shape[1]):
                pull += columns[j, i] * duals[i]
            if abs(pull) > abs(best_pull):
                best, best_pull = j, pull
    return best, best_pull


@vector_kernel
def _add_edge(edges: Floats, basis: Ints, column: Floats, size: int) -> None:
    """The edge on which a new feature's coefficient grows while the basis stays on the fit."""
    rows, new = len(column), edges[size]
    for i in range(rows):
        new[i] = column[i]
    for i in range(rows, rows + size):
        new[i] = 0.0
    for r in range(size):
        old, share = edges[r], column[basis[r]]
        for i in range(rows + size):
            new[i] -= share * old[i]
        old[rows + size] = 0.0
    new[rows + size] = 1.0


@vector_kernel
def _crossings(
    edge: Floats,
    way: float,
    value: Floats,
    above: Floats,
    below: Floats,
    width: int,
    left: int,
    stops: Floats,
    gains: Floats,
    terms: Ints,
) -> int:
    """Where along the edge each term changes sign, and how much slope it adds there."""
    found = 0
    for i in range(width):
        speed = way * edge[i]
        stops[found], terms[found] = value[i] / speed, i
        gains[found] = abs(speed) * (above[i] + below[i])
        nears = (speed > 0) == (value[i] >= 0)
        found += nears & (abs(speed) > SMALLEST_PIVOT) & (gains[found] > 0) & (i != left)
    return found


@vector_kernel
def _lowest_point(stops: Floats, gains: Floats, terms: Ints, found: int, descent: float) -> int:
    """The term at which the gains first cancel the descent: a weighted median, by quickselect."""
    term = terms[0]
    while found > 0:
        stop, term = stops[found // 2], terms[found // 2]
        earlier, here = 0.0, 0.0
        for i in range(found):
            earlier += gains[i] if stops[i] < stop else 0.0
            here += gains[i] if stops[i] == stop else 0.0
        if earlier < descent <= earlier + here:
            break
        side, kept = 1.0 if earlier < descent else -1.0, 0
        if side > 0:
            descent -= earlier + here
        for i in range(found):
            stops[kept], gains[kept], terms[kept] = stops[i], gains[i], terms[i]
            kept += (stops[i] - stop) * side > 0
        found = kept
    return term


@vector_kernel
def _pivot(
    edges: Floats, value: Floats, edge: int, reached: int, way: float, width: int, size: int
) -> None:
    """Move along `edge` until the term `reached` is zero, and put that term in the basis."""
    taken, speed = edges[edge], edges[edge, reached]
    step = way * max(abs(value[reached] / speed), 1e-200)  # the row let go must take a side
    for i in range(width):
        value[i] -= step * taken[i]
        taken[i] /= speed
    value[reached], taken[reached] = 0.0, 1.0
    for r in range(size):
        if r != edge:
            other, share = edges[r], edges[r, reached]
            for i in range(width):
                other[i] -= share * taken[i]


@vector_kernel
def _drop(
    edges: Floats,
    basis: Ints,
    value: Floats,
    features: Ints,
    edge: int,
    slot: int,
    rows: int,
    last: int,
) -> None:
    """Remove an edge and a feature, by moving the last of each into their places."""
    for i in range(rows + last + 1):
        edges[edge, i] = edges[last, i]
    basis[edge] = basis[last]
    for r in range(last):
        edges[r, slot] = edges[r, rows + last]
    value[slot], features[slot - rows] = value[rows + last], features[last]
