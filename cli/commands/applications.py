"""`shiftwatch applications`"""

from typing import Annotated

from shiftwatch.cli.flags import Direct, Flags, Json, with_flags
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.studies.options import ApplicationOptions


@with_flags
def applications(
    *,
    options: Annotated[ApplicationOptions, Flags("Data")],
    cluster: Annotated[ClusterOptions, Flags("Dask")],
    json: Json = False,
    direct: Direct = False,
) -> int:
    """Run the papers' applications on your copies of their data.

    One page sets our results beside the printed ones, with their spread over seeds. Give any of the
    three files: shiftwatch ships none of them.
    """
    from shiftwatch.cli.analyses import show
    from shiftwatch.cli.display import waits_explained
    from shiftwatch.cli.running import perform
    from shiftwatch.flows.applications import read_applications, run_applications

    with waits_explained():  # nobody should wait for a server to hear of bad input
        datasets = read_applications(options.files())
    outcome = perform(
        "applications",
        lambda runner: run_applications(runner, datasets, options.seeds, cluster),
        direct=direct,
        parameters={"files": [one.name for one in datasets.values()], "seeds": options.seeds},
    )
    return show(outcome, json=json)
