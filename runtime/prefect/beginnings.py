"""Lets the Prefect server remember that a work pool has begun a monitor, as a worker cannot."""

from contextlib import suppress

import httpx
from prefect.context import FlowRunContext
from prefect.variables import Variable

from shiftwatch.runtime.keys import content_key


class Beginning:
    """Of the current flow run's monitor. Outside a work pool it is never known."""

    def __init__(self, jobs: str, monitor: str) -> None:
        run = context.flow_run if (context := FlowRunContext.get()) else None
        is_pooled = run is not None and run.work_pool_name is not None
        self._monitor = monitor
        self._name = f"shiftwatch-{content_key(jobs, monitor)}" if is_pooled else None
        self.is_known = False
        with suppress(httpx.HTTPError):  # an account may have no right to variables
            self.is_known = self._name is not None and Variable.get(self._name) is not None

    def remember(self) -> None:
        if self._name is not None and not self.is_known:
            text = f"The monitor {self._monitor} has begun."
            with suppress(httpx.HTTPError):
                Variable.set(self._name, text, tags=["shiftwatch"], overwrite=True)
