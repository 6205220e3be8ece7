"""What a flow hands back to whoever started it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shiftwatch.detectors.observations import row_text
from shiftwatch.reports.summaries import Summary
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.reading.results import Dataset, Series
from shiftwatch.tasks.fitting import Fitted


@dataclass(frozen=True)
class Outcome:
    summary: Summary
    report: Path
    document: dict[str, Any]  # what --json prints

    @property
    def has_alarm(self) -> bool:
        return bool(self.document.get("alarms"))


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


def notes_on(dataset: Dataset) -> tuple[str, ...]:
    """What the reader detected and did."""
    detected = dataset.detected.describe()
    return (f"Read {dataset.name} as {detected}.", *dataset.notes) if detected else dataset.notes


def history_notes(series: Series, fitted: Fitted) -> tuple[str, ...]:
    if series.history is not None:
        return ()
    last = fitted.history - 1
    end = row_text(int(series.rows.rows[last]), series.rows.time_at(last))
    return (f"Chose the first {fitted.history:,} rows, up to {end}, as a stable history.",)
