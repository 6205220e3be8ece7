"""What `serve` does for its monitors between their runs. It goes on without the Prefect server."""

import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from shiftwatch.detectors.errors import InputError
from shiftwatch.monitors.delivery import flush_outbox
from shiftwatch.monitors.failures import record_failure
from shiftwatch.monitors.policies import overdue_text
from shiftwatch.runtime.prefect.events import announce
from shiftwatch.runtime.prefect.schedules import faults_of, overdue_at
from shiftwatch.runtime.progress import note
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.jobs.job_file import JobFile, read_jobs
from shiftwatch.storage.workspace.catalog import open_catalog
from shiftwatch.storage.workspace.folder import Workspace

_RESEND_SECONDS = 60


@dataclass
class _Due:
    job: Job
    by: float  # when its next run must have finished


class Chores:
    def __init__(self, workspace: Workspace, job_file: JobFile) -> None:
        self._workspace, self.job_file = workspace, job_file
        self._faults: dict[str, str] = {}  # by monitor, at the last reading
        self._told: dict[str, str] = {}
        self._expected: dict[str, _Due] = {}
        self._shown: set[str] | None = None
        self._resend_at = time.monotonic() + _RESEND_SECONDS

    def reread(self) -> None:
        """A fault that is seen twice is no editor at work. It fails its monitor, or else all."""
        try:
            self.job_file = read_jobs(self.job_file.path)
            faults = {name: str(error) for name, error in faults_of(self.job_file).items()}
        except InputError as error:
            faults = {job.name: str(error) for job in self.job_file.jobs}
        lasting = {name: text for name, text in faults.items() if self._faults.get(name) == text}
        new = [
            job for job in self.job_file.jobs if lasting.get(job.name) != self._told.get(job.name)
        ]
        self._faults, self._told = faults, lasting
        for text in {lasting[job.name] for job in new if job.name in lasting}:
            note(text)
        for job in new:
            if job.name in lasting:
                self.fail([job], InputError(lasting[job.name]))

    def expect(self, names: Collection[str]) -> None:
        """These monitors, and no others, have a schedule in force."""
        expected = {}
        for job in self.job_file.jobs:
            if job.name in names and (limit := overdue_at(job, time.time())):
                before = self._expected.get(job.name)
                expected[job.name] = before if before and before.job == job else _Due(job, limit)
        self._expected = expected

    def fail_overdue(self) -> None:
        with open_catalog(self._workspace) as catalog:
            for due in (expected := list(self._expected.values())):
                if monitor := catalog.monitor(due.job.name):
                    latest = overdue_at(due.job, time.time()) or 0
                    promised = monitor.overdue_at or 0
                    if promised > latest:  # under a slower schedule
                        catalog.save_health(due.job.name, overdue_at=latest)
                    due.by = latest if monitor.failure else max(due.by, min(promised, latest))
        advice = "Look at its runs in the Prefect UI, and at the load on the machine."
        for due in expected:
            if time.time() > due.by:
                self.fail([due.job], InputError(f"{overdue_text(due.by)} {advice}"))

    def release(self, names: Iterable[str]) -> None:
        """These have left the job file, so no run of theirs is due."""
        with open_catalog(self._workspace) as catalog:
            for name in names:
                catalog.save_health(name, overdue_at=None)

    def fail(self, jobs: Iterable[Job], error: Exception) -> None:
        for job in jobs:
            record_failure(self._workspace, job, error, None)

    def resend_now(self) -> None:
        """For what an action on the board has queued."""
        self._resend_at = 0.0

    def resend_if_due(self) -> None:
        if time.monotonic() >= self._resend_at:
            self._resend_at = time.monotonic() + _RESEND_SECONDS
            self.resend()

    def resend(self) -> None:
        """An alarm should not wait for tomorrow's run because a webhook was down for a minute."""
        with open_catalog(self._workspace) as catalog:
            owing = catalog.outbox.owing()
        for job in self.job_file.jobs:
            if job.name in owing:
                flush_outbox(self._workspace, job, announce, patience=0)

    def show_notices(self) -> None:
        with open_catalog(self._workspace) as catalog:
            notices = catalog.outbox.latest()
        for one in notices:
            if self._shown is not None and one.id not in self._shown:
                note(f"{time.strftime('%Y-%m-%d %H:%M')} {one.title}. {one.body}")
        self._shown = {one.id for one in notices}
