"""Flags that commands share, and flags derived from Options classes."""

import csv
import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Annotated, Any, Literal, get_args, get_origin

from cyclopts import Group, Parameter, Token, validators
from pydantic.fields import FieldInfo

from shiftwatch.detectors.options import Options, is_list
from shiftwatch.storage.files import composed


def _file_name(kind: type, tokens: Sequence[Token]) -> str:
    """Hyphens are let through for the sake of "-", so a misspelt flag can end up here."""
    if (name := tokens[0].value).startswith("--"):
        raise ValueError(f"There is no option {name}.")
    return name


File = Annotated[
    str,
    Parameter(
        help="The table: a file, a folder, a glob, a URL, or - for standard input.",
        allow_leading_hyphen=True,
        converter=_file_name,
    ),
]
Name = Annotated[str, Parameter(converter=lambda kind, tokens: composed(tokens[0].value))]
Json = Annotated[bool, Parameter(help="Print one JSON document.", show_default=False)]
Note = Annotated[str, Parameter(help="Your words, for the monitor's log.", show_default=False)]
Port = Parameter(validator=validators.Number(gte=0, lte=65_535))
Direct = Annotated[
    bool, Parameter(help="Run in this process, with no Prefect server.", show_default=False)
]
FailOnAlarm = Annotated[
    bool, Parameter(help="Exit with code 3 if there is an alarm.", show_default=False)
]


@dataclass(frozen=True)
class Flags:
    """Marks a parameter of an Options class: each field becomes a flag under `heading`."""

    heading: str
    skip: tuple[str, ...] = ()
    renamed: tuple[tuple[str, str], ...] = ()  # a field and its flag, where its own name is taken


def with_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Expand each `Annotated[SomeOptions, Flags(...)]` parameter of `command` into flags.

    The Options class does all the checking. A name that two classes share is one flag for both.
    """
    signature = inspect.signature(command, eval_str=True)
    sets = {name: found for name, p in signature.parameters.items() if (found := _option_set(p))}
    own = {name: p for name, p in signature.parameters.items() if name not in sets}
    derived: dict[str, inspect.Parameter] = {}
    for place, (options, flags) in enumerate(sets.values()):
        group = Group(flags.heading, sort_key=place)
        for flag, name in _fields(options, flags):
            derived.setdefault(flag, _flag(flag, options.model_fields[name], group))

    @wraps(command)
    def expanded(*args: Any, **given: Any) -> Any:
        parsed = {name: _parse(options, flags, given) for name, (options, flags) in sets.items()}
        return command(*args, **{name: given[name] for name in own if name in given}, **parsed)

    parameters = [*own.values(), *derived.values()]
    expanded.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in parameters}
    return expanded


def _option_set(parameter: inspect.Parameter) -> tuple[type[Options], Flags] | None:
    parts = get_args(parameter.annotation)
    return (parts[0], parts[-1]) if parts and isinstance(parts[-1], Flags) else None


def _fields(options: type[Options], flags: Flags) -> Iterator[tuple[str, str]]:
    """Each flag, and the field that it sets."""
    renamed = dict(flags.renamed)
    return ((renamed.get(n, n), n) for n in options.model_fields if n not in flags.skip)


def _flag(name: str, field: FieldInfo, group: Group) -> inspect.Parameter:
    is_switch = bool in (field.annotation, *get_args(field.annotation))
    kind: Any = bool if is_switch else list[str] if is_list(field.annotation) else str
    settings = Parameter(
        help=_help(field),
        group=group,
        show_default=False,
        metavar=None if is_switch else _placeholder(field.annotation),
        negative=f"--no-{name.replace('_', '-')}"
        if is_switch and field.default is not False
        else (),
        json_list=False,
        allow_leading_hyphen=name == "missing",  # such as -999,offline
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if field.is_required() else None,
        annotation=Annotated[kind | None, settings],
    )


def _placeholder(annotation: Any) -> str:
    if is_list(annotation):
        return "A,B"
    kinds = set(_leaves(annotation)) - {type(None)}
    return "N" if kinds == {int} else "NUMBER" if kinds == {float} else "TEXT"


def _leaves(annotation: Any) -> list[Any]:
    parts = get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]
    return [leaf for part in parts for leaf in _leaves(part)] or [annotation]


def _help(field: FieldInfo) -> str:
    extra = field.json_schema_extra
    choices = extra.get("enum") if isinstance(extra, dict) else _literals(field.annotation)
    text = field.description or ""
    if isinstance(choices, list) and not all(str(choice) in text for choice in choices):
        text += f" One of: {', '.join(map(str, choices))}."
    if not field.is_required() and field.default and field.default is not True:
        text += f" Default: {field.default}."
    return text


def _literals(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [value for part in get_args(annotation) for value in _literals(part)]


def _parse(options: type[Options], flags: Flags, given: dict[str, Any]) -> Options:
    values = {name: given[flag] for flag, name in _fields(options, flags) if flag in given}
    return options.parse(**{name: _split(value) for name, value in values.items()})


def _split(value: Any) -> Any:
    """`--features a,b --features c` is a, b and c. Double quotes protect a comma."""
    if not isinstance(value, list):
        return value
    return [part.strip() for row in csv.reader(value) for part in row if part.strip()]
