"""Self-contained pages from templates. Every value is escaped unless it is Markup."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from shiftwatch.detectors.sequential.promise import chance
from shiftwatch.reports.wording import counted, moment, number, p_value

TEMPLATES = Path(__file__).with_name("templates")
_HYPHENATED = re.compile(r"\d{4}-\d\d-\d\d|(?<!\S)--[a-z][a-z-]{0,20}")


def render(template: str, **values: Any) -> str:
    return environment().get_template(template).render(**values)


@cache
def environment() -> Environment:
    made = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters.update(number=number, counted=counted, chance=chance, p_value=p_value)
    made.filters.update(prose=_prose)
    made.globals.update(moment=moment)
    return made


def _prose(text: str) -> Markup:
    """Escaped text in which no date or flag is broken across lines."""
    return Markup(_HYPHENATED.sub(r'<span class="whole">\g<0></span>', str(escape(text))))
