"""How often `segment` finds a false change, finds a real one, and has it in its 95% set.

python benchmarks/segmentation_rates.py [--runs 200] [--seed 0] [--all] [--only REGEX]
"""

import argparse
import re
import time
import warnings

import numpy as np
from segmentation_cases import CHANGED, SAMPLE, STABLE

from shiftwatch import segment


def measure(case, runs, seed):
    rng = np.random.default_rng(seed)
    found = [segment(*case.draw(rng), family=case.family).changes for _ in range(runs)]
    extra = np.mean([len(changes) > len(case.changes) for changes in found])
    if not case.changes:
        return f"false change {extra:.3f}"
    complete = [changes for changes in found if len(changes) >= len(case.changes)]
    sets = [
        (before + 1, min(changes, key=lambda change: abs(change.position - before)).confidence_set)
        for changes in complete
        for before in case.changes
    ]
    if not sets:
        return "never found"
    return (
        f"found {len(complete) / runs:.2f}, one too many {extra:.3f}, "
        f"in set {np.mean([row in rows for row, rows in sets]):.3f}, "
        f"median set {np.median([len(rows) for _, rows in sets]):.0f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--all", action="store_true", help="about 100 cases, not a sample of them")
    parser.add_argument("--only", default="", help="cases whose description matches this")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    error = np.sqrt(0.05 * 0.95 / arguments.runs)
    print(f"Targets: false change 0.05 or less, in set 0.95; standard error {error:.3f}")
    for number, case in enumerate(STABLE + CHANGED if arguments.all else SAMPLE):
        if re.search(arguments.only, str(case)):
            start = time.process_time()
            figures = measure(case, arguments.runs, (arguments.seed, number))
            each = 1000 * (time.process_time() - start) / arguments.runs
            print(f"{case}: {figures} ({each:.0f} ms)", flush=True)


if __name__ == "__main__":
    main()
