"""The options that say how a fleet of series is treated."""

from pydantic import Field

from shiftwatch.detectors.options import Options


class FleetOptions(Options):
    fleet_alpha: float | None = Field(
        None, gt=0, lt=1, description="Chance of any false alarm in the whole fleet; needs --by."
    )
    pages: int = Field(
        20, ge=0, description="How many groups get a page of their own, those with alarms first."
    )
