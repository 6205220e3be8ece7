"""The fields under "advanced", which follow from the forms of the Prefect UI."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import ValidationError
from starlette.datastructures import FormData

from shiftwatch.detectors.errors import InputError
from shiftwatch.runtime.prefect.forms import Form


@dataclass(frozen=True)
class Question:
    name: str
    help: str
    value: str
    choices: tuple[str, ...]  # none for free text


def questions(
    form: type[Form], values: Mapping[str, Any], without: Collection[str] = ()
) -> list[Question]:
    found = []
    for name, facts in _schema(form).items():
        if name not in without:
            choices = ("false", "true") if facts["type"] == "boolean" else facts.get("enum", ())
            value = values.get(name, facts.get("default", ""))
            text = str(value).lower() if isinstance(value, bool) else str(value)
            found.append(Question(name, facts["description"], text, tuple(map(str, choices))))
    return found


def answers(form: type[Form], posted: FormData) -> Form:
    given = {name: posted[name] for name in form.model_fields if name in posted}
    for name, value in given.items():
        if not str(value).strip():
            given[name] = form.model_fields[name].default
    try:
        return form(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        reason = problem["msg"].replace("Input", "It", 1)
        raise InputError(
            f"{problem['loc'][0]}={problem['input']!r} cannot be used. {reason}."
        ) from None


@cache
def _schema(form: type[Form]) -> dict[str, Any]:
    return form.model_json_schema()["properties"]
