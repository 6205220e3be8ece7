"""The options that say where work runs."""

from pydantic import Field

from shiftwatch.detectors.options import Options


class ClusterOptions(Options):
    workers: int = Field(
        0, ge=0, le=1024, description="Local Dask processes; 0 chooses by the work and the cores."
    )
    scheduler: str = Field(
        "", description="Address of a running Dask scheduler, to use in place of local processes."
    )
