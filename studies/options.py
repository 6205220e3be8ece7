"""The options of `sweep`, `applications` and `plan`, declared once."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from shiftwatch.detectors.options import Options

MOST_RUNS = 100_000_000
OWN_RUNS, COMPARED_RUNS = 400, 100  # most of the others run a bootstrap in every future


class Overrides(Options):
    runs: int | None = Field(
        None, ge=1, le=MOST_RUNS, description="Replicates of each cell. Default: the sweep's own."
    )
    seed: int | None = Field(
        None, ge=0, description="Seed of the simulated data. Default: the sweep's own."
    )


class ApplicationOptions(Options):
    hiv: str | None = Field(None, description="The nelfinavir table: y and the mutations.")
    eye: str | None = Field(None, description="The rats' eye table: y and the probes.")
    fort_collins: str | None = Field(None, description="The rainfall table, with a column prec.")
    seeds: int = Field(20, ge=1, le=10_000, description="How many seeds to run.")

    def files(self) -> dict[str, str]:
        given = self.model_dump(exclude={"seeds"}, exclude_none=True)
        return {name.replace("_", "-"): file for name, file in given.items()}


class PlanOptions(Options):
    shift: tuple[Annotated[float, Field(allow_inf_nan=False)], ...] = Field(
        (), description="Sizes to plant, as 5,10, in the target's units. Default: by the noise."
    )
    kind: Literal["level", "coefficient", "scale"] = Field(
        "level", description="What shifts. A scale shift of 0.5 is 50% more noise."
    )
    feature: str | None = Field(
        None, description="Whose coefficient shifts. Default: the strongest driver's."
    )
    within: int = Field(
        30, ge=1, description="Find the smallest shift caught within this many rows."
    )
    power: float = Field(0.8, gt=0, lt=1, description="How often that shift must be caught.")
    after: int | None = Field(
        None, ge=0, description="Stable rows before a shift. Default: a quarter of the horizon."
    )
    compare: tuple[str, ...] | None = Field(
        None,
        description="More methods, as cusum,scad+cusum+published, or none. "
        "Default: each other detector.",
    )
    runs: int | None = Field(
        None,
        ge=1,
        le=MOST_RUNS,
        description=f"Resampled futures. Default: {OWN_RUNS} for your monitor, and "
        f"{COMPARED_RUNS} for each of the others.",
    )

    @field_validator("shift")
    @classmethod
    def _not_zero(cls, sizes: Any) -> Any:
        if 0 in sizes:
            raise ValueError("Leave out 0: false alarms are always estimated")
        return tuple(dict.fromkeys(sizes))
