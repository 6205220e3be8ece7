"""`shiftwatch plan`"""

from typing import Annotated

from cyclopts import Parameter

from shiftwatch.cli.flags import Direct, File, Flags, Json, with_flags
from shiftwatch.detectors.options import chosen_values
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.studies.options import PlanOptions

History = Annotated[
    str,
    Parameter(
        help="The rows that show what is normal: how many, the date of the last of them, "
        "auto for the longest stable opening stretch, or all."
    ),
]
_MONITOR = Flags("Your monitor", renamed=(("power", "weight_power"),))


@with_flags
def plan(
    file: File,
    /,
    *,
    history: History,
    columns: Annotated[Columns, Flags("Columns", skip=("by", "targets"))],
    options: Annotated[PlanOptions, Flags("Questions")],
    monitoring: Annotated[MonitorOptions, _MONITOR],
    reading: Annotated[ReadOptions, Flags("Reading the file")],
    cluster: Annotated[ClusterOptions, Flags("Dask")],
    json: Json = False,
    direct: Direct = False,
) -> int:
    """Say what false-alarm rate and delay to expect on your data.

    It resamples the history, keeping its dependence, and plants shifts in it. For each method it
    gives the real false-alarm rate, the rows until a shift is caught, and the smallest shift that
    is caught in time.
    """
    from shiftwatch.cli.analyses import open_input, show
    from shiftwatch.cli.display import waits_explained
    from shiftwatch.cli.running import perform
    from shiftwatch.flows.plan import read_history, run_plan
    from shiftwatch.studies.planning import make_plan

    table = open_input(file)
    with waits_explained():  # nobody should wait for a server to hear of bad input
        dataset, rows = read_history(table, columns, reading, history, monitoring)
        questions = make_plan(f"{rows.target} in {dataset.name}", rows, monitoring, options)
    parameters = {"file": table.name, "history": history} | chosen_values(
        columns, monitoring, options
    )
    outcome = perform(
        "plan",
        lambda runner: run_plan(runner, dataset, questions, cluster),
        direct=direct,
        parameters=parameters,
    )
    return show(outcome, json=json)
