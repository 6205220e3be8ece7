"""Options that say where work runs, and how a fleet of series is treated."""

from pydantic import Field

from shiftwatch.detectors.options import Options


class ClusterOptions(Options):
    workers: int = Field(
        0, ge=0, le=1024, description="Local Dask processes; 0 chooses by the work and the cores."
    )
    scheduler: str = Field(
        "", description="Address of a running Dask scheduler, to use in place of local processes."
    )


class FleetOptions(Options):
    fleet_alpha: float | None = Field(
        None, gt=0, lt=1, description="Chance of any false alarm in the whole fleet; needs --by."
    )
    pages: int = Field(
        20, ge=0, description="How many groups get a page of their own, those with alarms first."
    )
