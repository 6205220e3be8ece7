"""Least-squares fits to both sides of many contrasts, from running cross-products."""

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import vector_kernel
from shiftwatch.detectors.retrospective.search.contrasts import Contrasts

IN_ORDER = np.empty((0, 0), np.int64)
ROUNDING = 1e-13  # what running sums lose, for each standardised row
BLOCK = 128  # contrasts solved side by side, in vector instructions


def residual_squares(
    design: Floats, samples: Floats, contrasts: Contrasts, order: Ints = IN_ORDER
) -> Floats:
    """Residual sums of squares, indexed [side, sample, contrast].

    Each side (inside, outside, whole) is regressed on `design`, whose rows each sample takes in
    its own `order`.
    """
    knots, edges = contrasts.knots
    width = design.shape[1] + 1
    entries = width * (width + 1) // 2  # of a lower triangle, stored row after row
    running, grams = np.zeros((entries, len(knots))), np.zeros((entries + 2, 3 * BLOCK))
    squares = np.empty((len(samples), 3, len(contrasts)))
    design, samples = np.ascontiguousarray(design), np.ascontiguousarray(samples)
    row, totals = np.empty(width), np.empty(entries)
    for sample, values in enumerate(samples):
        rows = order[sample] if len(order) else IN_ORDER.ravel()
        _accumulate(design, rows, values, knots, row, totals, running)
        _solve(running, edges, width, ROUNDING * len(design), grams, squares[sample])
    return squares.transpose(1, 0, 2)


@vector_kernel
def _accumulate(
    design: Floats,
    rows: Ints,
    values: Floats,
    knots: Ints,
    row: Floats,
    totals: Floats,
    running: Floats,
) -> None:
    """Fill `running` with the cross-products of all rows from the first knot to each."""
    columns, width = design.shape[1], len(row)
    for entry in range(len(totals)):
        totals[entry] = 0.0
    for knot in range(1, len(knots)):
        for i in range(knots[knot - 1], knots[knot]):
            source = rows[i] if len(rows) else i
            for j in range(columns):
                row[j] = design[source, j]
            row[width - 1] = values[i]
            entry = 0
            for j in range(width):
                for k in range(j + 1):
                    totals[np.uint64(entry + k)] += row[j] * row[k]
                entry += j + 1
        for entry in range(len(totals)):
            running[entry, knot] = totals[entry]


@vector_kernel
def _solve(
    running: Floats, edges: Ints, width: int, tiny: float, grams: Floats, squares: Floats
) -> None:
    entries = len(running)
    for first in range(0, edges.shape[1], BLOCK):
        count = min(BLOCK, edges.shape[1] - first)
        a, s = edges[0, first:], edges[1, first:]
        e, b = edges[2, first:], edges[3, first:]
        for entry in range(entries):
            sums, gram = running[entry], grams[entry]
            for c in range(count):
                inside = sums[np.uint64(e[c])] - sums[np.uint64(s[c])]
                whole = sums[np.uint64(b[c])] - sums[np.uint64(a[c])]
                gram[c], gram[BLOCK + c], gram[2 * BLOCK + c] = inside, whole - inside, whole
        _eliminate(grams, width, tiny)
        for side in range(3):
            found = squares[side, first:]
            for c in range(count):
                found[c] = max(grams[entries - 1, np.uint64(side * BLOCK + c)], 0.0)


@vector_kernel
def _eliminate(grams: Floats, width: int, tiny: float) -> None:
    """Sweep the design's columns out of each side, skipping those that add nothing there."""
    inverse, factor = grams[-1], grams[-2]
    for pivot in range(width - 1):
        diagonal = grams[pivot * (pivot + 3) // 2]
        for c in range(3 * BLOCK):
            inverse[c] = 1 / diagonal[c] if diagonal[c] > tiny else 0.0
        for j in range(pivot + 1, width):
            left = grams[j * (j + 1) // 2 + pivot]
            for c in range(3 * BLOCK):
                factor[c] = left[c] * inverse[c]
            for k in range(pivot + 1, j + 1):
                gram, above = grams[j * (j + 1) // 2 + k], grams[k * (k + 1) // 2 + pivot]
                for c in range(3 * BLOCK):
                    gram[c] -= factor[c] * above[c]
