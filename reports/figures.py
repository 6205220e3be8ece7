"""Matplotlib figures in the reports' style, and their conversion for pages."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK = "#1f2933"
GREY = "#7b8794"
PALE = "#e9edf1"
BLUE = "#1769aa"
RED = "#c62828"
AMBER = "#d98200"
GREEN = "#2e7d32"

WIDE_INCHES = 9.0
NARROW_INCHES = 4.0
_TILE_INCHES = 3.2
_LABEL_INCHES = 0.3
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


def stacked(*heights: float) -> tuple[Figure, list[Axes]]:
    """A figure whose plots, of these heights in inches, share one horizontal axis."""
    size = (WIDE_INCHES, sum(heights) + _LABEL_INCHES * (len(heights) + 1))
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    return figure, list(grid[:, 0])


def key(axes: Axes) -> None:
    """A legend in the place of the title."""
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4,
        borderaxespad=0.1,
        borderpad=0.2,
        handlelength=1.2,
        handletextpad=0.4,
        columnspacing=1,
    )


def label(text: object, longest: int = 40) -> str:
    """A user's text, on one short line that SVG can hold."""
    line = "".join(filter(str.isprintable, " ".join(str(text).split())))
    return line if len(line) <= longest else f"{line[: longest - 1]}…"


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
def tile_html(figure: Figure, description: str) -> Markup:
    """A small figure, which suits any screen."""
    figure.set_figwidth(_TILE_INCHES)
    return Markup('<img src="{}" alt="{}">').format(_svg_address(figure), description)


@styled()
def figure_png(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=100)
    return content.getvalue()


def _svg_address(figure: Figure) -> str:
    content = io.BytesIO()
    figure.savefig(content, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}"
