"""Matplotlib figures in the reports' style, and their conversion for pages."""

import base64
import io
import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter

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
_DIGIT_INCHES = 0.08
_EDGE_INCHES = 0.2
_DRAWING = threading.RLock()  # Matplotlib's settings are shared by all threads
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
    "axes.titley": 1.0,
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
    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        yield


class Stack(Figure):
    """Plots above one another. Its margins are set by rule: a layout engine doubles the cost."""

    def fit_margins(self) -> None:
        width, height = self.get_size_inches()
        ticks = [(axes.yaxis.get_major_formatter(), axes.get_yticks()) for axes in self.axes]
        labels = [text for form, places in ticks for text in form.format_ticks(list(places))]
        below = _LABEL_INCHES + _EDGE_INCHES * bool(self.axes[-1].get_xlabel())
        below += _EDGE_INCHES / 2  # for the year under the days of a short series
        plots = height - below - _LABEL_INCHES * len(self.axes)
        self.subplots_adjust(
            left=(_EDGE_INCHES + _DIGIT_INCHES * max(map(len, labels), default=0)) / width,
            right=1 - _EDGE_INCHES / width,
            bottom=below / height,
            top=1 - _LABEL_INCHES / height,
            hspace=_LABEL_INCHES * len(self.axes) / plots,
        )

    def _repr_png_(self) -> bytes:
        """Shows it in a notebook, where pyplot may never have been loaded."""
        return figure_png(self)


class _InFull(Formatter):
    """Each tick's whole value: a factor or an offset above the axis would run into the legend."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Any) -> list[str]:
        step = abs(values[1] - values[0]) if len(values) > 1 else max(map(abs, values), default=0)
        decimals = 2 - math.floor(math.log10(step or 1))
        digits = 6 if step >= 1e7 else 15
        return [self.fix_minus(f"{round(float(x), decimals) or 0:,.{digits}g}") for x in values]


def stacked(*heights: float) -> tuple[Stack, list[Axes]]:
    """A figure whose plots, of these heights in inches, share one horizontal axis."""
    size = (WIDE_INCHES, sum(heights) + _LABEL_INCHES * (len(heights) + 1) + _EDGE_INCHES)
    figure = Stack(figsize=size)
    figure.set_layout_engine("none")
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    for axes in grid[:, 0]:
        axes.yaxis.set_major_formatter(_InFull())
        axes.locator_params(axis="y", nbins=5)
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
    return _saved(figure, format="png", dpi=100)


def _svg_address(figure: Figure) -> str:
    content = _saved(figure, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"


def _saved(figure: Figure, **how: Any) -> bytes:
    if isinstance(figure, Stack):
        figure.fit_margins()
    content = io.BytesIO()
    figure.savefig(content, **how)
    return content.getvalue()
