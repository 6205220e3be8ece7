"""A run's verdict, tables and plots, as the Prefect UI shows them.

Matplotlib is slow to import, so it is loaded only when an artifact is made.
"""

from shiftwatch.reports import markdown
from shiftwatch.reports.analysis import Analysis, LookBack
from shiftwatch.reports.baselines import effects_in
from shiftwatch.reports.look_back_verdicts import segmentation_verdict
from shiftwatch.reports.markdown import Artifact
from shiftwatch.reports.monitor_verdicts import analysis_verdict
from shiftwatch.reports.tables import (
    MOST_ROWS,
    Table,
    candidate_table,
    change_table,
    event_table,
    segment_table,
)
from shiftwatch.reports.wording import number


def analysis_artifacts(analysis: Analysis, name: str) -> list[Artifact]:
    from shiftwatch.reports.figures import figure_png
    from shiftwatch.reports.pages import analysis_figure

    findings = analysis.findings
    parts = [markdown.verdict(analysis_verdict(analysis), analysis.title, analysis.all_warnings())]
    if len(analysis.rows):
        shows = "The sensors against time" if analysis.rows.sensors else "The data and the detector"
        parts.append(markdown.image(figure_png(analysis_figure(analysis)), shows))
    tables = {"alarms": event_table(analysis)}
    if findings.baselines:
        effects = effects_in(findings.baselines[0])[:MOST_ROWS]
        tables["drivers"] = Table(
            ("Driver", "Effect of one unit", "Effect of a typical swing"),
            [(e.name, "" if e.slope is None else number(e.slope), number(e.size)) for e in effects],
        )
    if analysis.segmentation:
        tables["changes"] = change_table(analysis.segmentation)
    return _artifacts(name, parts, tables)


def segmentation_artifacts(look: LookBack) -> list[Artifact]:
    from shiftwatch.reports.figures import figure_png
    from shiftwatch.reports.segment_plots import SegmentPlots

    result = look.result
    plots = SegmentPlots(result)
    parts = [
        markdown.verdict(segmentation_verdict(result, look.caveats), look.title, look.warnings),
        markdown.image(figure_png(plots.segments()), "The series, cut at its changes"),
    ]
    if len(result.profile.values):
        parts.append(markdown.image(figure_png(plots.profile()), "The criterion for one change"))
    tables = {
        "changes": change_table(result),
        "candidates": candidate_table(result),
        "segments": segment_table(result),
    }
    return _artifacts(look.title, parts, tables)


def _artifacts(name: str, parts: list[str], tables: dict[str, Table]) -> list[Artifact]:
    filled = [Artifact(f"{name}-{topic}", t.records()) for topic, t in tables.items() if t.rows]
    return [Artifact(f"{name}-verdict", "\n\n".join(parts)), *filled]
