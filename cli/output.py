"""Results go to standard output; progress, warnings and errors go to standard error.

Nothing here reads markup, so a column named [red] stays text.
"""

import json
import re
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.text import Text

from shiftwatch.reports.json_values import json_values

if TYPE_CHECKING:
    from shiftwatch.reports.verdict import Verdict

stdout = Console(markup=False, highlight=False, emoji=False)
stderr = Console(markup=False, highlight=False, emoji=False, stderr=True)

_UNWRAPPED = 100_000  # characters: in a file or a pipe, each row stays on one line
_COLOURS = {"alarm": "red", "calm": "green", "unsure": "yellow"}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(message: str = "", style: str = "") -> None:
    stdout.print(_literal(message, stdout, style), soft_wrap=True)


def mention(message: str, style: str = "dim") -> None:
    stderr.print(_literal(message, stderr, style), soft_wrap=True)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        mention(f"Warning: {message}", "yellow")


def complain(message: str) -> None:
    mention(f"Error: {message}", "red")


def print_verdict(verdict: "Verdict") -> None:
    """The headline, then each fact beside its label. Only a terminal gets lines wrapped."""
    say(verdict.headline, f"bold {_COLOURS[verdict.tone]}")
    margin = max((len(label) for label, _ in verdict.facts), default=0) + 5
    width = max(stdout.width, margin + 20) if stdout.is_terminal else sys.maxsize
    for label, text in verdict.facts:
        lead = f"  {label}:".ljust(margin)
        say(
            textwrap.fill(
                text,
                width,
                initial_indent=lead,
                subsequent_indent=" " * margin,
                break_on_hyphens=False,
                break_long_words=False,
            )
        )


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.table import Column, Table

    columns = [Column(_literal(heading, stdout), overflow="fold") for heading in headings]
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(_literal(str(cell), stdout) for cell in row))
    if stdout.is_terminal:
        stdout.print(table)
        return
    for line in stdout.render_lines(table, stdout.options.update_width(_UNWRAPPED), pad=False):
        say("".join(part.text for part in line).rstrip())


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(json_values(document), indent=2, allow_nan=False), flush=True)


def _literal(text: str, console: Console, style: str = "") -> Text:
    """`text` without what would drive the terminal, or what its encoding lacks."""
    shown = _CONTROL_CHARACTERS.sub(lambda found: repr(found[0])[1:-1], text)
    return Text(shown.encode(console.encoding, "backslashreplace").decode(console.encoding), style)
