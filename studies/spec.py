"""What a sweep's spec may say."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from shiftwatch.detectors.baseline.history_warnings import MIN_HISTORY
from shiftwatch.detectors.options import Options, one_of
from shiftwatch.detectors.sequential.options import HORIZON_PER_HISTORY_ROW
from shiftwatch.studies.design import Settings
from shiftwatch.studies.laws import Law
from shiftwatch.studies.measures import MEASURES
from shiftwatch.studies.options import MOST_RUNS
from shiftwatch.studies.scenarios import Effect, Regression, Schedule, Shaped, Shift, sparse
from shiftwatch.studies.trial import MOST_NUMBERS

LawText = Annotated[str, AfterValidator(lambda text: str(Law.parse(text)))]
_OF_THE_CHANGE = {"size", "after", "feature"}
_ALWAYS_SHOWN = {"history", "features", "horizon", "change", "size", "after"}


class Spec(Options):
    name: str = Field("", description="Names the results. Default: the file's name.")
    runs: int = Field(1000, ge=1, le=MOST_RUNS, description="Replicates of each cell.")
    seed: int = Field(0, ge=0, description="Seed of the simulated data.")
    scenarios: list[dict[str, Any]] = Field(
        min_length=1, description="Write settings under it, such as `history: [100, 200]`."
    )
    methods: list[dict[str, Any]] = Field(
        [{}], min_length=1, description="Write entries under it, such as `- detector: cusum`."
    )
    measures: tuple[Annotated[str, one_of(MEASURES)], ...] = Field(
        (), description="What to estimate, such as [false_alarm_rate, power]."
    )

    @field_validator("scenarios", "methods", "measures", mode="before")
    @classmethod
    def _accept_one(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]


class Scenario(Options):
    """One point of the grid. Errors and features have unit variance where their law allows."""

    history: int = Field(100, ge=MIN_HISTORY, description="Rows that the baseline is fitted on.")
    features: int = Field(10, ge=0, description="How many features there are.")
    active: int | None = Field(None, ge=0, description="How many matter. Default: up to 3.")
    coefficient: float = Field(1.0, allow_inf_nan=False, description="Of each active feature.")
    horizon: int | None = Field(None, ge=1, description="Rows to watch. Default: 4 histories.")
    errors: LawText = Field("normal", description="The law of the errors.")
    autocorrelation: float = Field(0.0, gt=-1, lt=1, description="Of the errors, at lag 1.")
    feature_law: LawText = Field("normal", description="The law of the features.")
    feature_mean: float = Field(0.0, allow_inf_nan=False, description="Added to every feature.")
    correlation: float = Field(0.0, gt=-1, lt=1, description="Of neighbouring features.")
    persistence: float = Field(0.0, gt=-1, lt=1, description="Of each feature, at lag 1.")
    effect: Effect = Field("straight", description="What is added to the first feature's line.")
    schedule: Schedule = Field("none", description="When the target is higher. Rows get dates.")
    strength: float = Field(3.0, allow_inf_nan=False, description="Of the effect and the schedule.")
    change: Literal["none", "level", "coefficient", "scale"] = Field(
        "none", description="The kind of change."
    )
    size: float = Field(1.0, allow_inf_nan=False, description="The size of the change.")
    after: int = Field(0, ge=0, description="Stable rows between the history and the change.")
    feature: int = Field(1, ge=1, description="Whose coefficient changes, counted from 1.")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if (self.active or 0) > self.features:
            raise ValueError(f"active={self.active} exceeds features={self.features}. Lower it")
        if self.features < (needed := {"straight": 0, "product": 2}.get(self.effect, 1)):
            raise ValueError(
                f"effect={self.effect} needs {needed} or more features. Raise features"
            )
        if (self.history + self.rows) * (self.features + 1) > MOST_NUMBERS:
            raise ValueError(
                f"One replicate would hold over {MOST_NUMBERS:,} numbers. "
                "Lower history, horizon or features"
            )
        if self.change != "none" and self.after >= self.rows:
            raise ValueError(
                f"after={self.after} puts the change beyond the horizon of {self.rows} rows. "
                "Lower it, or raise horizon"
            )
        if self.change == "coefficient" and self.feature > self.features:
            raise ValueError(
                f"The coefficient of feature {self.feature} cannot change when "
                f"features={self.features}. Raise features, or choose another change"
            )
        if self.change == "scale" and self.size <= -1:
            raise ValueError("A scale change multiplies the noise by 1 + size. Give size above -1")
        return self

    @property
    def rows(self) -> int:
        return self.horizon or HORIZON_PER_HISTORY_ROW * self.history

    @property
    def active_features(self) -> int:
        return min(3, self.features) if self.active is None else self.active

    def source(self) -> Regression:
        straight = Regression(
            self.history,
            self.features,
            sparse(*[self.coefficient] * self.active_features),
            Law.parse(self.errors),
            self.autocorrelation,
            Law.parse(self.feature_law),
            sparse(*[self.feature_mean] * self.features),
            self.correlation,
            self.persistence,
        )
        if self.effect == "straight" and self.schedule == "none":
            return straight
        shape = {"effect": self.effect, "schedule": self.schedule, "strength": self.strength}
        return Shaped(**vars(straight), **shape)  # type: ignore[arg-type]

    def shift(self) -> Shift | None:
        if self.change == "none":
            return None
        column = self.feature - 1 if self.change == "coefficient" else 0
        return Shift(self.after, self.change, self.size, column)

    def settings(self, named: set[str]) -> Settings:
        """The main settings, and those `named` anywhere in the spec."""
        unused = {"none": _OF_THE_CHANGE, "coefficient": set()}.get(self.change, {"feature"})
        values = self.model_dump(include=(_ALWAYS_SHOWN | named) - unused) | {"horizon": self.rows}
        if "active" in values:
            values["active"] = self.active_features
        return values
