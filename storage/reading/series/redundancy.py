"""Features that are constant in the history, or that copy another one there."""

from dataclasses import dataclass, field, replace

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.errors import listed
from shiftwatch.detectors.observations import Observations
from shiftwatch.storage.reading.results import Remarks

_EXAMINED_ROWS = 2000
_RARE = 10  # indicators that are set in fewer rows may agree by chance


@dataclass(frozen=True)
class Redundancy:
    """Positions among the features. The two mappings hold those that have not yet strayed."""

    left_out: list[int] = field(default_factory=list)
    constants: dict[int, float] = field(default_factory=dict)
    originals: dict[int, int] = field(default_factory=dict)


def find_redundancy(
    history: Observations, is_everything: bool, named: bool, remarks: Remarks
) -> Redundancy:
    """Rare indicators and `named` features stay in the rows, as a later baseline may need them.

    The models pass over them for as long as they add nothing.
    """
    X = history.X
    constants, originals = _constants_and_copies(X)
    where = "" if is_everything else " in the history"
    for found, reason in ((constants, "constant"), (originals, "a duplicate of another column")):
        if found:
            names = listed(history.names[j] for j in found)
            remarks.notes.append(f"Left out {names}: {reason}{where}.")
    if not is_everything:
        constants = {j: value for j, value in constants.items() if value and not named}
        originals = {
            j: k for j, k in originals.items() if np.count_nonzero(X[:, j]) >= _RARE and not named
        }
    return Redundancy(sorted({*constants, *originals}), constants, originals)


def _constants_and_copies(X: Floats) -> tuple[dict[int, float], dict[int, int]]:
    head = np.ascontiguousarray(X[:_EXAMINED_ROWS].T)
    level = np.flatnonzero((head == head[:, :1]).all(axis=1)).tolist()
    constants = {j: float(X[0, j]) for j in level if (X[:, j] == X[0, j]).all()}
    alike: dict[bytes, list[int]] = {}
    originals = {}
    for j in sorted(set(range(len(head))) - constants.keys()):
        earlier = alike.setdefault(head[j].tobytes(), [])
        original = next((k for k in earlier if np.array_equal(X[:, j], X[:, k])), None)
        if original is None:
            earlier.append(j)
        else:
            originals[j] = original
    return constants, originals


def without_redundant(
    rows: Observations, known: Redundancy, remarks: Remarks
) -> tuple[Observations, Redundancy]:
    """Warns, once, of a feature that was left out and then takes values of its own."""
    if not known.left_out:
        return rows, known
    differs = {j: rows.X[:, j] != value for j, value in known.constants.items()}
    differs |= {j: rows.X[:, j] != rows.X[:, k] for j, k in known.originals.items()}
    strayed = {j: int(np.argmax(where)) for j, where in differs.items() if where.any()}
    if strayed:
        remarks.warnings.append(
            f"{listed(rows.names[j] for j in strayed)} added nothing in the history and stayed out "
            f"of the model, but changed later, first in row {rows.rows[min(strayed.values())]}. "
            "An alarm may be the effect of that. To keep a column, name it in --features."
        )
    kept = sorted(set(range(len(rows.names))) - set(known.left_out))
    rows = replace(rows, X=rows.X.take(kept, axis=1), names=tuple(rows.names[j] for j in kept))
    return rows, replace(
        known,
        constants={j: value for j, value in known.constants.items() if j not in strayed},
        originals={j: k for j, k in known.originals.items() if j not in strayed},
    )
