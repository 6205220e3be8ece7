"""How often `segment` finds a false change, finds a real one, and has it in its 95% set.

python benchmarks/segmentation_rates.py [--runs 200] [--seed 0] [--all] [--only REGEX]

It also runs every stable stream and plant of monitor_rates.py, with all their rows. The plants take
longer, and get a quarter of the runs. Their change is a step of two noise deviations.
"""

import argparse
import re
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from segmentation_cases import CHANGED, SAMPLE, STABLE

from shiftwatch import segment

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import plants, streams


@dataclass(frozen=True)
class Monitored:
    """A stream or a plant of the monitor's benchmark."""

    name: str
    changes: tuple[int, ...] = ()
    family: str = "auto"

    @property
    def is_plant(self):
        return self.name in plants.PLANTS

    def __str__(self):
        kind = "plant" if self.is_plant else "stream"
        return f"{kind}, {self.name}" + ", level 2" * bool(self.changes)

    def draw(self, rng):
        if self.is_plant:
            return plants.PLANTS[self.name].draw(rng, 2 * bool(self.changes))[::-1]
        X, y = streams.STABLE[self.name].draw(rng)
        return y, X if X.size else None


MONITORED = [
    *map(Monitored, [*streams.STABLE, *plants.PLANTS]),
    *(Monitored(name, (plant.change_row - 1,)) for name, plant in plants.PLANTS.items()),
]


def measure(case, runs, seed):
    rng = np.random.default_rng(seed)
    results = [segment(*case.draw(rng), family=case.family) for _ in range(runs)]
    found = [result.changes for result in results]
    extra = np.mean([len(changes) > len(case.changes) for changes in found])
    unsure = np.mean([bool(result.candidates) and not result.changes for result in results])
    if not case.changes:
        return f"false change {extra:.3f}, cannot tell {unsure:.3f}"
    complete = [changes for changes in found if len(changes) >= len(case.changes)]
    sets = [
        (before + 1, min(changes, key=lambda change: abs(change.position - before)).confidence_set)
        for changes in complete
        for before in case.changes
    ]
    if not sets:
        return "never found"
    return (
        f"found {len(complete) / runs:.2f}, cannot tell {unsure:.2f}, one too many {extra:.3f}, "
        f"in set {np.mean([row in rows for row, rows in sets]):.3f}, "
        f"median set {np.median([len(rows) for _, rows in sets]):.0f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--all", action="store_true", help="all its own cases, not a sample of them"
    )
    parser.add_argument("--only", default="", help="cases whose description matches this")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    error = np.sqrt(0.05 * 0.95 / arguments.runs)
    print(f"Targets: false change 0.05 or less, in set 0.95; standard error {error:.3f}")
    for number, case in enumerate((STABLE + CHANGED if arguments.all else SAMPLE) + MONITORED):
        if re.search(arguments.only, str(case)):
            start = time.process_time()
            runs = arguments.runs // 4 if str(case).startswith("plant") else arguments.runs
            figures = measure(case, runs, (arguments.seed, number))
            each = 1000 * (time.process_time() - start) / runs
            print(f"{case}: {figures} ({each:.0f} ms)", flush=True)


if __name__ == "__main__":
    main()
