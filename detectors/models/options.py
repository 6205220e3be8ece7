"""The options that choose a model and its terms, declared once."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from shiftwatch.detectors.models import QUANTILE_MODELS
from shiftwatch.detectors.options import Options, choice, one_of
from shiftwatch.detectors.periods import holiday_calendar, parse_period, period_texts
from shiftwatch.detectors.registry import MODELS


def _known_periods(value: Any) -> tuple[str, ...]:
    texts = period_texts(value)
    for text in texts:
        parse_period(text)
    return texts


def _known_place(place: str | None) -> str | None:
    if place := (place or "").strip():
        holiday_calendar(place, ())
    return place or None


# The look back shares these three.
Shape = Annotated[
    Literal["auto", "linear"],
    Field(description="auto finds curves, schedules, products and lags (model or family auto)."),
]
Ignore = Annotated[
    tuple[str, ...],
    BeforeValidator(_known_periods),
    Field(
        description="Periods that are neither learnt from nor watched: 2024-08-05..2024-08-18, "
        "one date, rows as 100..120, or every year as 12-24..01-02."
    ),
]
Holidays = Annotated[
    str | None,
    AfterValidator(_known_place),
    Field(description="A country or region, such as GB-ENG, whose public holidays are days off."),
]


class FitOptions(Options):
    """What decides the baseline. Other options can change without a new fit."""

    model: Annotated[str, one_of(MODELS), choice(MODELS, "How the baseline is fitted.")] = "auto"
    refit: bool = Field(False, description="Refit the selected features without a penalty.")
    tau: float = Field(0.5, gt=0, lt=1, description="The quantile that quantile models follow.")
    lam: Literal["cv", "bic", "ebic"] | Annotated[float, Field(ge=0, allow_inf_nan=False)] = Field(
        "cv", description="The penalty's lambda: cv, bic, ebic or a number."
    )
    power: float = Field(
        1.0,
        gt=0,
        allow_inf_nan=False,
        description="Exponent of the adaptive lasso's weights. Ciuperca's is 0.2.",
    )
    weights_from: Literal["auto", "ols", "lasso"] = Field(
        "auto", description="The first fit, which gives the adaptive lasso its weights."
    )
    delta: float | None = Field(
        None,
        gt=0,
        allow_inf_nan=False,
        description="The lead, in sigmas, that RPVS must detect. Default: what the history shows.",
    )
    eta: float = Field(
        0.9, gt=0, lt=1, description="The chance of a correct ranking that RPVS asks for."
    )
    shape: Shape = "auto"
    season: tuple[str, ...] = Field(
        (), description="Calendar terms to add: weekday, annual, daily, or a period in rows."
    )
    curve: tuple[str, ...] = Field((), description="Features whose effect may be curved.")
    ignore: Ignore = ()
    holidays: Holidays = None
    seed: int = Field(0, ge=0, lt=2**32, description="Seed of every random step.")

    @property
    def quantile(self) -> float | None:
        """The one that the model follows, or None if it follows the mean."""
        return self.tau if self.model in QUANTILE_MODELS else None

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
