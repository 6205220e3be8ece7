"""`shiftwatch segment`"""

from typing import Annotated

from shiftwatch.cli.flags import Direct, File, Flags, Json, with_flags
from shiftwatch.detectors.retrospective.options import SegmentOptions
from shiftwatch.flows.options import FleetOptions
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.storage.reading.options import Columns, ReadOptions


@with_flags
def segment(
    file: File,
    /,
    *,
    columns: Annotated[Columns, Flags("Columns", skip=("targets", "transform"))],
    options: Annotated[SegmentOptions, Flags("Looking back")],
    reading: Annotated[ReadOptions, Flags("Reading the file")],
    fleet: Annotated[FleetOptions, Flags("Many series (--by)")],
    cluster: Annotated[ClusterOptions, Flags("Dask")],
    json: Json = False,
    direct: Direct = False,
) -> int:
    """Look back over a whole series for the points where it changed.

    Each change comes with a p-value and a confidence set. With features, it is the target's
    relationship with them that is examined; --features none examines the target alone.
    """
    fleet.require_groups(columns.by)
    if options.transform == "differences":  # the reader also uses the rows that lack a feature
        columns = columns.model_copy(update={"transform": options.transform})
        options = options.model_copy(update={"transform": "none"})

    from shiftwatch.cli.analyses import open_input, run_on_table, show
    from shiftwatch.flows import segmentation

    outcome = run_on_table(
        "segment",
        lambda runner, dataset: segmentation.segment(runner, dataset, options, cluster, fleet),
        (open_input(file), columns, reading, None),
        options,
        fleet,
        direct=direct,
    )
    return show(outcome, json=json)
