"""The board's scripts and styles. Plotly's comes from its installed package."""

import gzip
import zlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from shiftwatch.reports import html

_OWN = Path(__file__).with_name("static")
_PLOTLY = find_spec("plotly")  # importing it would take a second, for nothing
assert _PLOTLY is not None and _PLOTLY.origin is not None

ASSETS = {
    "plotly.js": Path(_PLOTLY.origin).with_name("package_data") / "plotly.min.js",
    "report.css": html.TEMPLATES / "style.css",
    **{name: _OWN / name for name in ("board.css", "board.js", "chart.js")},
}


@cache
def asset_path(name: str) -> str:
    """It changes with the file, so a browser may keep what it has fetched for good."""
    facts = ASSETS[name].stat()
    return f"static/{name}?{zlib.crc32(repr((facts.st_size, facts.st_mtime)).encode()):x}"


@cache
def compressed(name: str) -> bytes:
    return gzip.compress(ASSETS[name].read_bytes(), 5)
