"""The sweep as a Prefect flow whose parameters make a form."""

from prefect import flow

from shiftwatch.flows.options import ClusterOptions
from shiftwatch.flows.prefect_runner import PrefectRunner
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.studies.options import Overrides


@flow(name="sweep", persist_result=False)
def sweep_flow(
    spec: str = "", study: str = "", runs: int = 0, workers: int = 0, scheduler: str = ""
) -> str:
    """Run a grid of simulations on Dask. Give either a spec or a study.

    Args:
        spec: Path of a YAML spec, on the machine that serves this deployment.
        study: A published table, such as ratnasingam-ning-2021-table-3.
        runs: Replicates of each cell. 0 keeps the number in the spec or study.
        workers: Local Dask processes. 0 is one for each core.
        scheduler: Address of a running Dask scheduler, to use in place of local processes.
    """
    from shiftwatch.flows.sweeping import load_design, sweep

    design = load_design(spec.strip(), study.strip(), Overrides.parse(runs=runs or None))
    cluster = ClusterOptions.parse(workers=workers, scheduler=scheduler.strip())
    return str(sweep(PrefectRunner(Workspace.locate()), design, cluster).report)
