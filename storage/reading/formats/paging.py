"""An answer that comes in pages: how one leads to the next, and how they travel as one file."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading import limits
from shiftwatch.storage.reading.formats.json_tables import fields_of, has_no_rows

_SEPARATOR = b"\x1epage\x1e"  # no text table holds this control character
_NEXT = re.compile(
    r"(.*\.)?_?next([-_]?page)?([-_.]?(link|ur[il]|href|token|cursor))?|(.*\.)?has[-_]?more", re.I
)
_MAY_LEAD_ON = re.compile(rb'[".]_?[Nn]ext|"[Hh]as[-_]?[Mm]ore"')
_ADDRESS = re.compile(r"https?://|\.*/|\S*\?|\S+\.json$", re.I)
_SMALL = 10_000  # bytes: a page without rows is no longer


@dataclass(frozen=True)
class Page:
    name: str
    fields: dict[str, Any]  # of a JSON document
    is_empty: bool

    @classmethod
    def of(cls, body: bytes, name: str) -> Self:
        root: Any = None
        if limits.is_json(body) and (len(body) < _SMALL or _MAY_LEAD_ON.search(body)):
            limits.check_json(name, body)
            with suppress(ValueError, RecursionError):
                root = json.loads(body)
        fields = fields_of(root)
        return cls(name, fields, not body.strip() or has_no_rows(fields))

    def link(self) -> str | None:
        """Refuses a page that tells of further rows, and not of their address."""
        leads = {key: one for key, one in self.fields.items() if one and _NEXT.fullmatch(key)}
        links = self.fields.get("links")
        for one in links if isinstance(links, list) else ():
            if isinstance(one, dict) and one.get("rel") == "next" and one.get("href"):
                leads["links"] = one["href"]
        for lead in leads.values():
            if isinstance(lead, str) and _ADDRESS.match(lead):
                return lead
        if leads and not self.is_empty:
            raise InputError(
                f"{self.name} has more pages, but its {next(iter(leads))!r} is no address to "
                "follow. Ask for all rows in one page, or save the pages in a folder and name that."
            )
        return None


def joined_pages(pages: Sequence[bytes]) -> bytes:
    return pages[0] if len(pages) == 1 else _SEPARATOR.join([b"", *pages])


def split_pages(data: bytes, name: str) -> list[bytes]:
    """Nothing, unless `data` came from several pages."""
    if not data.startswith(_SEPARATOR):
        return []
    limits.check_pages(name, data.count(_SEPARATOR))
    return data.split(_SEPARATOR)[1:]
