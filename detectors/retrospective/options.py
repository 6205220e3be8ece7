"""The options of a look-back analysis, declared once."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field

from shiftwatch.detectors.models.options import FitOptions, Holidays, Ignore, Shape
from shiftwatch.detectors.options import Options, Transform, choice, one_of
from shiftwatch.detectors.registry import FAMILIES

_FAMILIES = ("auto", *FAMILIES)


class SegmentOptions(Options):
    family: Annotated[str, one_of(_FAMILIES), choice(_FAMILIES, "The model of each segment.")] = (
        "auto"
    )
    alpha: float = Field(
        0.05, gt=0, lt=1, description="Chance of any false change in the whole series."
    )
    criterion: Literal["mic", "sic"] = Field(
        "mic", description="The information criterion that places a change."
    )
    calibration: Literal["bootstrap", "published"] = Field(
        "bootstrap", description="P-values by resampling, or by the published limit laws."
    )
    level: float = Field(0.95, gt=0, lt=1, description="Confidence level of each change's set.")
    deviance: Literal["criterion", "likelihood"] = Field(
        "criterion",
        description="Measure confidence from the criterion's best row, or the plain likelihood's.",
    )
    min_length: int | None = Field(
        None, ge=2, description="Fewest rows in a segment. Default: what the family needs."
    )
    min_effect: float | None = Field(
        None,
        ge=0,
        allow_inf_nan=False,
        description="Least variance that a change must explain, in units of log(n)/n of the "
        "series' variance between its plain steps. Default: 1 for family auto, otherwise 0.",
    )
    transform: Transform = Field(
        "none",
        description="differences analyses the use between the readings of a running total, and "
        "returns the relative change of a price.",
    )
    shape: Shape = "auto"
    ignore: Ignore = ()
    holidays: Holidays = None
    resamples: int = Field(
        999,
        ge=19,
        le=1_000_000,
        description="Most resamples for one p-value; clear cases use fewer.",
    )
    seed: int = Field(0, ge=0, lt=2**32, description="Seed of every random step.")

    @classmethod
    def beside(cls, fitting: FitOptions, **options: Any) -> Self:
        """With the shape and the days off of a baseline, unless the `options` say otherwise."""
        return cls.parse(**fitting.model_dump(include={"shape", "ignore", "holidays"}) | options)
