"""Self-contained pages from templates. Every value is escaped unless it is Markup."""

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from shiftwatch.detectors.observations import row_text
from shiftwatch.reports.wording import chance, counted, moment, number, p_value


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=number, counted=counted, chance=chance, row_text=row_text, p_value=p_value
    )
    environment.globals.update(moment=moment)
    return environment
