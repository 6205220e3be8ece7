"""A machine's map as a figure, for notebooks and the Prefect UI."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from shiftwatch.reports.analysis import Analysis
from shiftwatch.reports.figures import GREY, Stack, label, stacked, styled
from shiftwatch.reports.machine_map import LEGEND, MachineMap
from shiftwatch.reports.timeline import Timeline

_MOST_SENSORS = 40
_INCHES_PER_SENSOR = 0.17
_LONGEST_NAME = 24


@styled()
def map_figure(analysis: Analysis) -> Stack:
    """Of the most urgent sensors."""
    found, timeline = MachineMap.of(analysis), Timeline(analysis.rows)
    shown = found.order[:_MOST_SENSORS]
    figure, (axes,) = stacked(max(_INCHES_PER_SENSOR * len(shown), 1.0))
    colours = ListedColormap([LEGEND[state][0] for state in sorted(LEGEND)])
    edges, lines = np.append(timeline.x[found.edges], timeline.x[-1]), np.arange(len(shown) + 1)
    axes.pcolormesh(edges, lines, found.cells[shown], cmap=colours, vmin=-0.5, vmax=colours.N - 0.5)
    axes.hlines(lines, edges[0], edges[-1], color="white", linewidth=1.5)
    axes.set_yticks(lines[:-1] + 0.5, [label(analysis.rows.names[j], _LONGEST_NAME) for j in shown])
    axes.invert_yaxis()
    axes.grid(False)
    timeline.label_axis(axes)
    keys = [key for state, key in LEGEND.items() if (found.cells[shown] == state).any()]
    patches = [Patch(facecolor=colour, edgecolor=GREY, label=name) for colour, name in keys]
    axes.legend(
        handles=patches,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=len(patches),
        fontsize=7,
        borderaxespad=0.1,
        handlelength=1,
        columnspacing=0.8,
    )
    return figure
