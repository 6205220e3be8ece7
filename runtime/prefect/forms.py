"""Options classes as forms that the Prefect UI draws well.

It draws `X | None` and tuples badly, so such options become text that may be left empty.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, create_model
from pydantic.fields import FieldInfo

from shiftwatch.detectors.options import Options, is_list

Parsed = TypeVar("Parsed", bound=Options)

_UNSET_CHOICE = "default"


class Form(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    @classmethod
    def showing(cls, options: Options) -> dict[str, Any]:
        """The form's values for `options`."""
        values = options.model_dump(include=set(cls.model_fields))
        return {name: _shown(value, cls.model_fields[name]) for name, value in values.items()}

    def options(self, kind: type[Parsed], base: Options | None = None) -> Parsed:
        """What the form says. For a field that it leaves out, `base` holds."""
        values = base.model_dump(include=set(kind.model_fields)) if base else {}
        for name, value in self.model_dump(
            include=set(kind.model_fields), exclude_unset=True
        ).items():
            field = kind.model_fields[name]
            if value in ("", _UNSET_CHOICE) and value == type(self).model_fields[name].default:
                values.pop(name, None)
            else:
                values[name] = value.split(",") if is_list(field.annotation) else value
        return kind.parse(**values)


def form_of(title: str, fields: Mapping[str, FieldInfo], first: Sequence[str] = ()) -> Any:
    definitions: dict[str, Any] = {name: _definition(fields[name]) for name in (*first, *fields)}
    return create_model(title, __base__=Form, **definitions)


def _definition(field: FieldInfo) -> tuple[Any, Any]:
    kind: Any = field.annotation
    extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
    parts = get_args(kind)
    default = field.default
    if isinstance(choices := extra.get("enum"), list):
        kind = Literal[tuple(choices)]
    elif kind in (bool, int, float):
        kind = Annotated[kind, *field.metadata, Field()]
    elif parts[1:] == (type(None),) and get_origin(parts[0]) is Literal:
        kind, default = Literal[(_UNSET_CHOICE, *get_args(parts[0]))], _UNSET_CHOICE
    elif get_origin(kind) is not Literal:
        kind, default = str, default if field.is_required() else _text(default)
    return kind, Field(default, description=field.description)


def _shown(value: Any, field: FieldInfo) -> Any:
    if value is None:
        return field.default
    return _text(value) if field.annotation is str else value


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return "" if value is None else str(value).removesuffix(".0")
