"""The steps that follow a run's commit. A later run makes up for any that is cut short."""

from collections.abc import Collection

from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.retrospective.results import Segmentation
from shiftwatch.monitors.access import locked_monitor
from shiftwatch.monitors.delivery import Announce, flush_outbox
from shiftwatch.monitors.links import linked
from shiftwatch.monitors.pages import ARTIFACTS_KEPT, ROWS_DRAWN, Pages, standing
from shiftwatch.runtime.runner import Runner
from shiftwatch.runtime.step import step
from shiftwatch.storage.deadline import in_time
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.records import WHOLE


@step("notify", cached=False)
def notify(workspace: Workspace, job: Job, announce: Announce | None) -> list[str]:
    """Send what is due, and give a warning for what is still unsent."""
    return flush_outbox(workspace, job, announce)


@step("segment", cached=False)
def segment_latest(rows: Observations, options: SegmentOptions) -> Segmentation:
    """Look back over a series' latest rows. They never recur, so caching would only fill a disk."""
    from shiftwatch.tasks.segmentation import segment_rows  # most runs have no need of it

    return in_time(lambda: segment_rows(rows, **dict(options)), "It did not end")


@step("report", cached=False)
def update_pages(
    runner: Runner, name: str, changed_groups: Collection[str], has_news: bool = False
) -> None:
    """Bring the pages up to date if they are not, and show the monitor with the flow run."""
    with locked_monitor(runner.workspace, name) as (catalog, monitor):
        pages = Pages(runner, catalog, monitor)
        if not pages.status.rows_stored or pages.are_current():
            runner.publish(
                lambda: linked([standing(pages.status)], runner.workspace, monitor),
                keep=ARTIFACTS_KEPT,
            )
        elif monitor.settings.by is None:
            pages.write_series(pages.analysis(WHOLE, ROWS_DRAWN), WHOLE, has_news=has_news)
        else:
            pages.write_fleet(changed_groups, has_news=has_news)
