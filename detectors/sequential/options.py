"""The options of a monitor, declared once."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from shiftwatch.detectors.models.options import FitOptions
from shiftwatch.detectors.options import choice, one_of
from shiftwatch.detectors.registry import DETECTORS

HORIZON_PER_HISTORY_ROW = 4
AfterAlarm = Literal["continue", "rebaseline", "wait"]


class MonitorOptions(FitOptions):
    detector: Annotated[str, one_of(DETECTORS), choice(DETECTORS, "How rows are watched.")] = "auto"
    alpha: float = Field(
        0.05, gt=0, lt=1, description="Chance of any false alarm within one horizon."
    )
    horizon: float | None = Field(
        None,
        ge=1,
        description="Monitored rows that alpha covers; inf is open-ended. Default: 4 histories.",
    )
    direction: Literal["both", "up", "down"] = Field(
        "both", description="Alarm only on changes in this direction (auto, parallel-sum)."
    )
    min_size: float = Field(
        0.0,
        ge=0,
        allow_inf_nan=False,
        description="Stay quiet on changes smaller than this, in target units (detector auto).",
    )
    gamma: float = Field(
        0.25, ge=0, lt=0.5, description="CUSUM boundary shape: higher favours early changes."
    )
    calibration: Literal["asymptotic", "published", "bootstrap"] | None = Field(
        None, description="How a published detector's threshold is set."
    )
    arl: float | None = Field(
        None,
        gt=1,
        allow_inf_nan=False,
        description="Mean rows to a false alarm, in place of alpha (parallel-sum).",
    )
    sparsity: int | None = Field(
        None, ge=1, description="How many coefficients change, if known (parallel-sum)."
    )
    window: int | None = Field(
        None, ge=1, description="How many rows back a change may have begun (parallel-sum)."
    )
    bounds: tuple[float, float] | None = Field(
        None, description="Least and greatest size of a coefficient's change (parallel-sum)."
    )

    def fitting(self) -> FitOptions:
        return FitOptions(**{name: getattr(self, name) for name in FitOptions.model_fields})

    def horizon_for(self, history: int) -> float:
        """Rows that alpha covers: a whole number, or infinity."""
        if self.horizon is None:
            return float(HORIZON_PER_HISTORY_ROW * history)
        return self.horizon if math.isinf(self.horizon) else float(math.ceil(self.horizon))


class WatchOptions(MonitorOptions):
    """For a series that is followed through any number of alarms."""

    after_alarm: AfterAlarm | None = Field(
        None,
        description="continue watches on at once (the default with detector auto), rebaseline "
        "learns a fresh history first, and wait stops until told.",
    )

    @model_validator(mode="after")
    def _only_auto_continues(self) -> Self:
        if self.after_alarm == "continue" and self.detector != "auto":
            raise ValueError(
                f"The detector {self.detector} cannot continue after an alarm. "
                "Set after_alarm to rebaseline or wait, or use the detector auto"
            )
        return self

    @property
    def sequel(self) -> AfterAlarm:
        return self.after_alarm or ("continue" if self.detector == "auto" else "rebaseline")


def finite(horizon: float, history: int) -> float:
    """For limits that cannot be spread over rows without end."""
    return horizon if math.isfinite(horizon) else 100.0 * history
