"""Runs the studies and prints a line for each. docs/studies.md sums them up.

    python benchmarks/studies.py [PREFIX ...] [--runs N] [--workers N]

Studies that are run together share their fits. Replicates are kept in the workspace.
"""

import argparse

from shiftwatch.cli.running import session
from shiftwatch.flows.simulation import estimate
from shiftwatch.reports.sweep_verdict import sweep_verdict
from shiftwatch.reports.wording import number
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.studies.options import Overrides
from shiftwatch.studies.papers.catalog import STUDIES
from shiftwatch.studies.results import SweepResult


def table_line(result: SweepResult) -> str:
    agreement = "; ".join(
        f"{one.agreeing}/{one.compared} ({number(one.mean_difference, 2)}) {one.reading}".strip()
        for one in result.agreements
    )
    verdict = sweep_verdict(result).headline.removeprefix("The printed table ")
    failed = max(cell.failed for cell in result.cells)
    runs = f"{result.runs:,}" + (f" (up to {failed} failed)" if failed else "")
    return f"| `{result.name}` | {result.title} | {runs} | {agreement} | {verdict} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefixes", nargs="*", default=[""])
    parser.add_argument("--runs", type=int)
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()
    designs = [
        study.design().with_overrides(Overrides(runs=given.runs))
        for name, study in STUDIES.items()
        if name.startswith(tuple(given.prefixes))
    ]
    if not designs:
        parser.error("No study's name starts like that. See `shiftwatch sweep --list`.")
    with session(direct=True) as workspace:
        results = estimate(Runner(workspace), designs, ClusterOptions(workers=given.workers))
    print("| Study | Shows | Runs | Cells that agree (mean difference) | Verdict |")
    print("|---|---|---|---|---|")
    print("\n".join(map(table_line, results)))


if __name__ == "__main__":
    main()
