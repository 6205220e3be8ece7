"""`shiftwatch analyze`"""

from typing import Annotated

from cyclopts import Parameter

from shiftwatch.cli.flags import Direct, FailOnAlarm, File, Flags, Json, with_flags
from shiftwatch.detectors.errors import InputError
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.detectors.sequential.options import WatchOptions
from shiftwatch.flows.options import FleetOptions
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.storage.reading.options import Columns, ReadOptions

History = Annotated[
    str,
    Parameter(
        help="The rows that show what is normal: how many, the date of the last of them, "
        "or auto for the longest stable opening stretch.",
        metavar="N|DATE|auto",
    ),
]


@with_flags
def analyze(
    file: File,
    /,
    *,
    history: History = "auto",
    columns: Annotated[Columns, Flags("Columns")],
    monitoring: Annotated[WatchOptions, Flags("Monitoring")],
    segmenting: Annotated[SegmentOptions, Flags("Looking back", skip=("calibration", "transform"))],
    reading: Annotated[ReadOptions, Flags("Reading the file")],
    fleet: Annotated[FleetOptions, Flags("Many series (--by)")],
    cluster: Annotated[ClusterOptions, Flags("Dask")],
    json: Json = False,
    fail_on_alarm: FailOnAlarm = False,
    direct: Direct = False,
) -> int:
    """Learn a baseline from a file's first rows, and watch the rest for changes.

    After an alarm it watches on, for further changes and for a return to normal. It also looks
    back over the whole series, and writes one HTML report. With --targets it watches a whole
    machine, and names the sensor at fault.
    """
    fleet.require_groups(columns.by)
    if fleet.fleet_alpha is not None and monitoring.arl is not None:
        raise InputError("--fleet-alpha and --arl both set the false-alarm rate. Leave one out.")

    from shiftwatch.cli.analyses import open_input, run_on_table, show
    from shiftwatch.detectors.machine.either import check_watch_options
    from shiftwatch.flows import analysis

    check_watch_options(monitoring, is_machine=bool(columns.targets))
    outcome = run_on_table(
        "analyze",
        lambda runner, data: analysis.analyze(runner, data, monitoring, segmenting, fleet, cluster),
        (open_input(file), columns, reading, history),
        monitoring,
        segmenting,
        fleet,
        direct=direct,
    )
    return show(outcome, json=json, fail_on_alarm=fail_on_alarm)
