"""The options that say how a fleet of series is treated."""

from typing import TypeVar

from pydantic import Field

from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.options import Options

WithAlpha = TypeVar("WithAlpha", bound=Options)


class FleetOptions(Options):
    fleet_alpha: float | None = Field(
        None, gt=0, lt=1, description="Chance of any false finding in the whole fleet; needs --by."
    )
    pages: int = Field(
        20, ge=0, description="How many groups get a page of their own, the most urgent first."
    )

    def share(self, options: WithAlpha, count: int) -> WithAlpha:
        """The options of one series among `count`."""
        if self.fleet_alpha is None:
            return options
        return options.model_copy(update={"alpha": self.fleet_alpha / count})

    def require_groups(self, by: str | None) -> None:
        if self.fleet_alpha is not None and by is None:
            raise InputError(
                "--fleet-alpha is shared among groups. Add --by COLUMN, or use --alpha."
            )
