"""What a flow hands back to whoever started it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shiftwatch.reports.summaries import Summary
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.reading.results import Dataset


@dataclass(frozen=True)
class Outcome:
    summary: Summary
    report: Path
    document: dict[str, Any]  # what --json prints

    @property
    def has_alarm(self) -> bool:
        return any(alarm["undoes"] is None for alarm in self.document.get("alarms", ()))


def conclude(runner: Runner, dataset: Dataset, summary: Summary, report: Path) -> Outcome:
    document = {
        "verdict": summary.verdict.headline,
        "rows": dataset.rows,
        **summary.values,
        "warnings": summary.warnings,
        "notes": summary.notes,
        "detected": dataset.detected.to_dict(),
        "report": str(report),
        "steps": [{"name": run.name, "cached": run.cached} for run in runner.log],
    }
    return Outcome(summary, report, document)
