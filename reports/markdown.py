"""Markdown and tables for Prefect artifacts, in which users' text stays text."""

import base64
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shiftwatch.reports.verdict import Verdict

_LONGEST_KEY = 80
_MOST_WARNINGS = 20
_MARKUP = re.compile(r"[\\`*_\[\]<>|&#~$!@]|:(?=//)|(?<=www)\.")


@dataclass(frozen=True)
class Artifact:
    """Markdown, or a table as a list of rows of plain Python values."""

    name: str
    content: str | list[dict[str, Any]]
    description: str | None = None

    @property
    def key(self) -> str:
        """The name, in the only characters that Prefect allows."""
        return re.sub(r"[^a-z0-9]+", "-", self.name.lower())[-_LONGEST_KEY:].strip("-")


def escape(text: object) -> str:
    """One line of Markdown that shows `text` as it is."""
    return _MARKUP.sub(lambda found: f"&#{ord(found[0])};", " ".join(str(text).split()))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [map(escape, headings), ["---"] * len(headings), *(map(escape, row) for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def image(png: bytes, description: str) -> str:
    return f"![{escape(description)}](data:image/png;base64,{base64.b64encode(png).decode()})"


def verdict(found: "Verdict", title: str, warnings: Sequence[str] = ()) -> str:
    facts = [*found.facts, *(("Warning", warning) for warning in warnings[:_MOST_WARNINGS])]
    lines = (f"- **{label}:** {escape(text)}" for label, text in facts)
    return "\n".join([f"# {escape(found.headline)}", "", escape(title), "", *lines])
