"""What each of the look back's allowances is for: the same series with it, and without it.

python benchmarks/segmentation_allowances.py [--runs 400] [--only REGEX]
"""

import argparse
import re
import warnings
from unittest.mock import patch

from segmentation_cases import Case
from segmentation_rates import Monitored, measure

WANDER = "noise on AR(0.9)"

# The name, the value that turns it off, a case that needs it, and a factor on the runs.
ALLOWANCES = [
    ("search.confidence.CAUTION", 1.0, Case(rows=100, family="normal", changes=(40,), size=1), 5),
    ("auto.robust.WILDER", 1.0, Case(WANDER, 500), 1),
    ("auto.rivals.LONE", 0.0, Case(WANDER, 60), 2),
    ("auto.rivals.SHORT_DISCOUNT", 0.0, Case(rows=200, changes=(40, 80, 120, 160)), 0.25),
    ("auto.spread.SPREAD_PRICE", 0.0, Case(changes=(80,), size=1.5), 0.5),
    ("auto.robust.clustering", lambda sizes: 1.0, Case("GARCH", 500), 0.5),
    ("auto.seasons.SEARCH_PRICE", 0.0, Case(rows=60), 1),
    ("noise.BLUR", 0.0, Case("two-valued", changes=(80,), size=1), 0.5),
    ("auto.usual.LEAST_SIZE", 0.0, Monitored("mostly zero"), 0.25),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--only", default="", help="allowances whose name matches this")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name, neutral, case, factor in ALLOWANCES:
        if re.search(given.only, name):
            runs = round(factor * given.runs)
            print(f"{name}, on {runs} of {case}\n  with:    {measure(case, runs, 0)}", flush=True)
            with patch(f"shiftwatch.detectors.retrospective.{name}", neutral):
                print(f"  without: {measure(case, runs, 0)}", flush=True)


if __name__ == "__main__":
    main()
