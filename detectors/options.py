"""The base of every set of options. Flags, job files and forms derive from such sets."""

from collections.abc import Collection, Iterable
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from shiftwatch.detectors.errors import InputError, did_you_mean

Transform = Literal["none", "differences", "returns"]


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")

    @classmethod
    def parse(cls, **values: Any) -> Self:
        """Validate `values`, and raise one InputError that names the option at fault."""
        try:
            return cls(**values)
        except ValidationError as error:
            raise InputError(cls._explain(error)) from None

    @classmethod
    def _explain(cls, error: ValidationError) -> str:
        problem = error.errors()[0]
        reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if not problem["loc"]:
            return f"{reason}."
        name = str(problem["loc"][0])
        if name not in cls.model_fields:
            hint = did_you_mean(name, cls.model_fields)
            return f"There is no option {name!r}.{hint} Options: {', '.join(cls.model_fields)}."
        if problem["type"] == "missing":
            return f"The option {name} is required. {cls.model_fields[name].description}"
        if problem["type"] != "value_error":
            reason = f"{reason.replace('Input', 'It', 1)}. {cls.model_fields[name].description}"
        ending = "" if reason.endswith((".", "?")) else "."
        return f"{name}={problem['input']!r} cannot be used. {reason}{ending}"


def one_of(allowed: Collection[str]) -> AfterValidator:
    """Annotation for a text option that takes one of the `allowed` names."""

    def check(value: str) -> str:
        if value not in allowed:
            raise ValueError(f"Choose from {', '.join(allowed)}.{did_you_mean(value, allowed)}")
        return value

    return AfterValidator(check)


def is_list(annotation: Any) -> bool:
    return get_origin(annotation) in (list, tuple) or any(map(is_list, get_args(annotation)))


def chosen_values(*sets: Options) -> dict[str, Any]:
    """As JSON values, those that differ from their defaults."""
    dumps = (one.model_dump(mode="json", exclude_defaults=True) for one in sets)
    return {name: value for dump in dumps for name, value in dump.items()}


def choice(names: Iterable[str], description: str) -> Any:
    """Annotation that describes a `one_of` option, and makes it a drop-down in forms."""
    return Field(description=description, json_schema_extra={"enum": list(names)})
