"""What `analyze` returns. Matplotlib is slow to import, so only a picture loads it."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.machine.results import Incident, MachineTrace, each_alarm
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.changes import Change
from shiftwatch.detectors.sequential.results import Alarm
from shiftwatch.reports.analysis import Analysis, Selection
from shiftwatch.reports.json_values import json_values
from shiftwatch.reports.summaries import analysis_summary
from shiftwatch.storage.files import write_atomically


class AnalysisResult:
    """Printed, it gives the verdict. In a notebook it also shows the plot."""

    def __init__(self, analysis: Analysis, selection: Selection | None) -> None:
        self._analysis, self._summary = analysis, analysis_summary(analysis, selection)

    @property
    def alarms(self) -> list[Alarm]:
        """In order, each as it is understood at the last row. Returns to normal are among them."""
        return each_alarm(self._analysis.findings.alarms)

    @property
    def incidents(self) -> list[Incident]:
        """The alarms that belong together. With one target, each alarm is an incident."""
        return [Incident.around(alarm) for alarm in self._analysis.findings.alarms]

    @property
    def changes(self) -> list[Change]:
        """What the look back found."""
        look = self._analysis.segmentation
        return list(look.changes) if look else []

    @property
    def warnings(self) -> list[str]:
        return list(self._summary.warnings)

    @property
    def notes(self) -> list[str]:
        """What the reader detected and did."""
        return list(self._summary.notes)

    @property
    def monitored(self) -> int:
        """How many rows were watched."""
        return self._analysis.monitored

    def to_dict(self) -> dict[str, Any]:
        """The keys of the command's JSON, without those on the run and the file."""
        summary = self._summary
        remarks = {"warnings": self.warnings, "notes": self.notes}
        return json_values({"verdict": summary.verdict.headline, **summary.values, **remarks})

    def to_frame(self) -> pd.DataFrame:
        """Each usable row: what was observed and expected, and what the monitor made of it.

        A machine has a line for each row and `target`.
        """
        rows, trace = self._analysis.rows, self._analysis.findings.trace
        if isinstance(trace, MachineTrace):
            return _by_sensor(rows, trace, self.alarms)
        times = {} if rows.times is None else {"time": rows.times}
        values = {
            name: getattr(trace, name) for name in ("expected", "closeness", "power", "excess")
        }
        is_alarm = np.isin(rows.rows, [alarm.row for alarm in self.alarms])
        return pd.DataFrame(
            {"row": rows.rows, **times, "observed": rows.y, **values, "alarm": is_alarm}
        )

    def plot(self) -> Any:
        """A Matplotlib figure of the data, the detector and any excess, or a machine's map."""
        from shiftwatch.reports.pages import analysis_figure

        figure = analysis_figure(self._analysis)
        figure.fit_margins()
        return figure

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the command's HTML report."""
        from shiftwatch.reports.pages import analysis_page

        try:
            return write_atomically(Path(path).expanduser(), analysis_page(self._analysis))
        except OSError as error:
            reason = error.strerror or error
            raise InputError(f"{path} cannot be written ({reason}). Give another path.") from None

    def __repr__(self) -> str:
        verdict = self._summary.verdict
        facts = [*verdict.facts, *(("Warning", warning) for warning in self.warnings)]
        return "\n".join([verdict.headline, *(f"  {label}: {text}" for label, text in facts)])

    def _repr_html_(self) -> str:
        from shiftwatch.reports.notebook import view

        return view(self._summary, self.plot())


def _by_sensor(rows: Observations, trace: MachineTrace, alarms: list[Alarm]) -> pd.DataFrame:
    count, names = rows.sensors, rows.names[: rows.sensors]
    is_alarm = np.zeros((len(rows), count), bool)
    for alarm in alarms:
        is_alarm[rows.rows == alarm.row, names.index(alarm.target)] = True
    return pd.DataFrame(
        {
            "row": rows.rows.repeat(count),
            **({} if rows.times is None else {"time": rows.times.repeat(count)}),
            "target": pd.Categorical.from_codes(np.tile(np.arange(count), len(rows)), list(names)),
            "observed": rows.X[:, :count].ravel(),
            "expected": trace.each_expected.ravel(),
            "closeness": trace.each_closeness.ravel(),
            "alarm": is_alarm.ravel(),
        }
    )
