"""Matplotlib figures in the reports' style, and their conversion for pages."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from shiftwatch.detectors.arrays import Floats, Ints

INK = "#1f2933"
GREY = "#7b8794"
PALE = "#e9edf1"
BLUE = "#1769aa"
RED = "#c62828"
AMBER = "#d98200"
GREEN = "#2e7d32"

WIDE_INCHES = 9.0
NARROW_INCHES = 4.0
_LONGEST_LABEL = 40
_STYLE: Any = {
    "text.parse_math": False,  # a column may be named $a_$
    "text.usetex": False,
    "svg.fonttype": "none",  # the browser has glyphs that Matplotlib's font lacks
    "svg.hashsalt": "shiftwatch",
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-5, 7),
    "grid.color": PALE,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "path.simplify": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw inside this block, or decorate with it. The user's own settings are left alone."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        yield


def new_figure(height: float = 3.0) -> Figure:
    return Figure(figsize=(WIDE_INCHES, height), layout="constrained")


def label(text: object) -> str:
    """A user's text, on one short line that SVG can hold."""
    line = "".join(filter(str.isprintable, " ".join(str(text).split())))
    return line if len(line) <= _LONGEST_LABEL else f"{line[: _LONGEST_LABEL - 1]}…"


@styled()
def figure_html(figure: Figure, description: str) -> Markup:
    """The figure drawn twice, so that its text is readable on a wide screen and on a phone."""
    size = figure.get_size_inches().copy()
    wide = _svg_address(figure)
    figure.set_size_inches(NARROW_INCHES, size[1])
    narrow = _svg_address(figure)
    figure.set_size_inches(*size)
    return Markup(
        '<picture><source media="(max-width: 600px)" srcset="{}"><img src="{}" alt="{}"></picture>'
    ).format(narrow, wide, description)


@styled()
def figure_png(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=100)
    return content.getvalue()


def extremes(values: Floats, bins: int = 700) -> Ints:
    """Positions to draw: the least and the greatest value of each bin, so no spike is lost.

    A bin's first missing value is kept too, so that gaps stay gaps.
    """
    if len(values) <= 2 * bins:
        return np.arange(len(values))
    width = -(-len(values) // bins)
    grid = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    missing = np.isnan(grid)
    starts = np.arange(len(grid)) * width
    lows = starts + np.where(missing, np.inf, grid).argmin(axis=1)
    highs = starts + np.where(missing, -np.inf, grid).argmax(axis=1)
    gaps = (starts + missing.argmax(axis=1))[missing.any(axis=1)]
    return np.unique(np.concatenate([[0, len(values) - 1], lows, highs, gaps]))


def _svg_address(figure: Figure) -> str:
    content = io.BytesIO()
    figure.savefig(content, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}"
