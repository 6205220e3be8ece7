"""The options of a monitor, declared once."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from shiftwatch.detectors.options import Options, choice, one_of
from shiftwatch.detectors.registry import DETECTORS, MODELS

HORIZON_PER_HISTORY_ROW = 4


class FitOptions(Options):
    """What decides the baseline. Other options can change without a new fit."""

    model: Annotated[str, one_of(MODELS), choice(MODELS, "How the baseline is fitted.")] = "auto"
    refit: bool = Field(False, description="Refit the selected features without a penalty.")
    tau: float = Field(0.5, gt=0, lt=1, description="The quantile that quantile models follow.")
    lam: Literal["cv", "bic", "ebic"] | Annotated[float, Field(ge=0, allow_inf_nan=False)] = Field(
        "cv", description="The penalty's lambda: cv, bic, ebic or a number."
    )
    season: tuple[str, ...] = Field(
        (), description="Calendar terms to add: weekday, annual, daily, or a period in rows."
    )
    curve: tuple[str, ...] = Field((), description="Features whose effect may be curved.")
    seed: int = Field(0, ge=0, lt=2**32, description="Seed of every random step.")

    @field_validator("season", "curve", mode="before")
    @classmethod
    def _accept_one_name(cls, value: Any) -> Any:
        if value is None:
            return ()
        if isinstance(value, str | int):
            value = [part for part in str(value).split(",") if part.strip()]
        return (
            tuple(str(part).strip() for part in value) if isinstance(value, list | tuple) else value
        )

    @field_validator("season")
    @classmethod
    def _known_seasons(cls, seasons: tuple[str, ...]) -> tuple[str, ...]:
        for season in seasons:
            is_period = season.isdecimal() and int(season) > 1
            if not is_period and season not in ("weekday", "annual", "daily"):
                raise ValueError(
                    "Choose from weekday, annual, daily, or a period of 2 or more rows"
                )
        return tuple(dict.fromkeys(seasons))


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
