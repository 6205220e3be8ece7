"""Least-squares fits to both sides of many contrasts, from running cross-products."""

import numpy as np

from shiftwatch.detectors.arrays import Floats, Ints
from shiftwatch.detectors.compiled import vector_kernel
from shiftwatch.detectors.retrospective.contrasts import Contrasts

IN_ORDER = np.empty((0, 0), np.int64)
ROUNDING = 1e-13  # what running sums lose, for each standardised row


def residual_moments(
    design: Floats, samples: Floats, contrasts: Contrasts, order: Ints = IN_ORDER, lag: bool = False
) -> Floats:
    """Sums of products of residuals, indexed [moment, side, sample, contrast].

    Each side (inside, outside, whole) is regressed on `design`, whose rows each sample takes in
    its own `order`. The first moment is the residual sum of squares. With `lag`, the sample's
    previous value is regressed likewise, and its cross-product and its square follow.
    """
    knots, edges = contrasts.knots
    width = design.shape[1] + 1 + lag
    running = np.zeros((len(knots), width, width))
    moments = np.empty((3 if lag else 1, 3, len(samples), len(contrasts)))
    scratch = np.zeros((width, width))
    design, samples = np.ascontiguousarray(design), np.ascontiguousarray(samples)
    for sample, values in enumerate(samples):
        rows = order[sample] if len(order) else IN_ORDER.ravel()
        _accumulate(design, rows, values, knots, np.empty(width), running)
        _eliminate(running, edges, ROUNDING * len(design), scratch, moments, sample)
    return moments


@vector_kernel
def _accumulate(
    design: Floats, rows: Ints, values: Floats, knots: Ints, row: Floats, running: Floats
) -> None:
    """Fill the lower triangles of the cross-products of all rows from the first knot to each."""
    columns, width = design.shape[1], len(row)
    for knot in range(1, len(knots)):
        for j in range(width):
            for k in range(j + 1):
                running[knot, j, k] = running[knot - 1, j, k]
        for i in range(knots[knot - 1], knots[knot]):
            source = rows[i] if len(rows) else i
            for j in range(columns):
                row[j] = design[source, j]
            row[columns] = values[abs(i - 1)]  # the first row has no past: use the second
            row[width - 1] = values[i]
            for j in range(width):
                for k in range(j + 1):
                    running[knot, j, k] += row[j] * row[k]


@vector_kernel
def _eliminate(
    running: Floats, edges: Ints, tiny: float, gram: Floats, moments: Floats, sample: int
) -> None:
    """Sweep the design's columns out of each side, skipping those that add nothing there."""
    width, lag = len(gram), len(moments) > 1
    last = width - 1
    for c in range(len(edges)):
        a, s, e, b = edges[c, 0], edges[c, 1], edges[c, 2], edges[c, 3]
        for side in range(3):
            if side == 2 and c > 0 and a == edges[c - 1, 0] and b == edges[c - 1, 3]:
                for m in range(len(moments)):
                    moments[m, 2, sample, c] = moments[m, 2, sample, c - 1]
                continue
            of_inside, of_whole = 1.0 - 2 * (side == 1) - (side == 2), 1.0 * (side > 0)
            for j in range(width):
                for k in range(j + 1):
                    gram[j, k] = of_inside * (running[e, j, k] - running[s, j, k]) + of_whole * (
                        running[b, j, k] - running[a, j, k]
                    )
            for pivot in range(last - lag):
                if gram[pivot, pivot] > tiny:
                    inverse = 1 / gram[pivot, pivot]
                    for j in range(pivot + 1, width):
                        factor = gram[j, pivot] * inverse
                        for k in range(pivot + 1, j + 1):
                            gram[j, k] -= factor * gram[k, pivot]
            moments[0, side, sample, c] = max(gram[last, last], 0.0)
            if lag:
                moments[1, side, sample, c] = gram[last, last - 1]
                moments[2, side, sample, c] = max(gram[last - 1, last - 1], 0.0)
