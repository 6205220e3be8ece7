"""The reports and Prefect artifacts of sweeps and plans."""

from collections.abc import Sequence
from typing import Any

from shiftwatch.reports import markdown
from shiftwatch.reports.estimates import OUTSIDE, cell_table, described
from shiftwatch.reports.figures import figure_png, tile_html
from shiftwatch.reports.html import render
from shiftwatch.reports.markdown import Artifact
from shiftwatch.reports.plan_verdict import Answers
from shiftwatch.reports.sweep_plots import Gallery
from shiftwatch.reports.sweep_verdict import sweep_verdict
from shiftwatch.reports.tables import Table
from shiftwatch.reports.verdict import Verdict
from shiftwatch.studies.results import SweepResult, varying

MOST_ROWS = 500


def sweep_page(result: SweepResult, galleries: Sequence[Gallery]) -> str:
    settings = [cell.settings for cell in result.cells]
    different = varying(settings)
    return render(
        "sweep.html",
        result=result,
        verdict=sweep_verdict(result),
        galleries=_pictures(galleries),
        table=cell_table(result, MOST_ROWS),
        outside=OUTSIDE,
        fixed=described(settings[0], [name for name in settings[0] if name not in different]),
    )


def plan_page(answers: Answers, galleries: Sequence[Gallery], notes: Sequence[str]) -> str:
    return render(
        "plan.html",
        plan=answers.plan,
        result=answers.result,
        verdict=answers.verdict(),
        methods=answers.method_table(),
        delays=answers.delay_table(),
        galleries=_pictures(galleries),
        notes=notes,
    )


def simulation_artifacts(
    result: SweepResult, verdict: Verdict, galleries: Sequence[Gallery], tables: dict[str, Table]
) -> list[Artifact]:
    parts = [markdown.verdict(verdict, result.title, result.warnings)]
    for gallery in galleries[:1]:
        for caption, figure in gallery.panels[:2]:
            parts += [markdown.escape(caption), markdown.image(figure_png(figure), gallery.title)]
    return [
        Artifact(f"{result.name}-verdict", "\n\n".join(parts)),
        *(Artifact(f"{result.name}-{topic}", table.records()) for topic, table in tables.items()),
    ]


def _pictures(galleries: Sequence[Gallery]) -> list[dict[str, Any]]:
    return [
        vars(gallery)
        | {"panels": [(text, tile_html(plot, gallery.title)) for text, plot in gallery.panels]}
        for gallery in galleries
    ]
