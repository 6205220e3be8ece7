"""What `serve` does for its monitors between their runs. It goes on without the Prefect server."""

import time
from collections.abc import Collection, Iterable

from shiftwatch.detectors.errors import InputError
from shiftwatch.monitors.delivery import flush_outbox
from shiftwatch.monitors.failures import record_failure
from shiftwatch.monitors.policies import overdue_text
from shiftwatch.runtime.prefect.events import announce
from shiftwatch.runtime.progress import note
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.jobs.job_file import JobFile, read_jobs
from shiftwatch.storage.workspace.catalog import open_catalog
from shiftwatch.storage.workspace.folder import Workspace


class Chores:
    def __init__(self, workspace: Workspace, job_file: JobFile) -> None:
        self._workspace, self.job_file = workspace, job_file
        self._faults: dict[str, str] = {}  # by monitor, at the last reading
        self._told: dict[str, str] = {}
        self._expected: dict[str, tuple[Job, float]] = {}  # since when each has been due to run
        self._shown: set[str] | None = None

    def reread(self) -> None:
        """A fault that is seen twice is no editor at work. It fails its monitor, or else all."""
        try:
            self.job_file = read_jobs(self.job_file.path)
            faults = {name: str(error) for name, error in self.job_file.faults().items()}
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
        jobs = [job for job in self.job_file.jobs if job.name in names]
        kept = {job.name: self._expected.get(job.name) for job in jobs}
        self._expected = {
            job.name: entry if (entry := kept[job.name]) and entry[0] == job else (job, time.time())
            for job in jobs
        }

    def fail_overdue(self) -> None:
        with open_catalog(self._workspace) as catalog:
            expected = [(*entry, catalog.monitor(name)) for name, entry in self._expected.items()]
        for job, since, monitor in expected:
            limit, now = job.overdue_at(since), time.time()
            if limit is None or (monitor and monitor.failure):
                continue
            # What its last run promised, unless that was under a slower schedule.
            if monitor and limit < (monitor.overdue_at or 0) <= (job.overdue_at(now) or 0):
                limit = monitor.overdue_at or limit
            if now > limit:
                advice = "Look at its runs in the Prefect UI, and at the load on the machine."
                self.fail([job], InputError(f"{overdue_text(limit)} {advice}"))

    def release(self, names: Iterable[str]) -> None:
        """These have left the job file, so no run of theirs is due."""
        with open_catalog(self._workspace) as catalog:
            for name in names:
                catalog.save_health(name, overdue_at=None)

    def fail(self, jobs: Iterable[Job], error: Exception) -> None:
        for job in jobs:
            record_failure(self._workspace, job, error, None)

    def resend(self) -> None:
        """An alarm should not wait for tomorrow's run because a webhook was down for a minute."""
        with open_catalog(self._workspace) as catalog:
            owing = catalog.outbox.owing()
        for job in self.job_file.jobs:
            if job.name in owing and job.name not in self._faults:
                flush_outbox(self._workspace, job, announce, patience=0)

    def show_notices(self) -> None:
        with open_catalog(self._workspace) as catalog:
            notices = catalog.outbox.latest()
        for one in notices:
            if self._shown is not None and one.id not in self._shown:
                note(f"{time.strftime('%Y-%m-%d %H:%M')} {one.title}. {one.body}")
        self._shown = {one.id for one in notices}
