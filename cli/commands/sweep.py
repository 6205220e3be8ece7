"""`shiftwatch sweep`"""

from dataclasses import asdict
from typing import Annotated

from cyclopts import Parameter

from shiftwatch.cli.flags import Direct, Flags, Json, with_flags
from shiftwatch.cli.output import print_json, say
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.studies.options import Overrides

Spec = Annotated[str | None, Parameter(help="A YAML file with scenarios and methods.")]
Study = Annotated[str | None, Parameter(help="A published table to run in place of a spec.")]
Listing = Annotated[bool, Parameter(name="--list", help="Show the studies.", show_default=False)]
DryRun = Annotated[bool, Parameter(help="Only check it and estimate its cost.", show_default=False)]


@with_flags
def sweep(
    spec: Spec = None,
    /,
    *,
    study: Study = None,
    listing: Listing = False,
    overrides: Annotated[Overrides, Flags("Simulation")],
    cluster: Annotated[ClusterOptions, Flags("Dask")],
    dry_run: DryRun = False,
    json: Json = False,
    direct: Direct = False,
) -> int | None:
    """Run a grid of simulations on Dask.

    In a spec, each list is an axis of the grid:

      runs: 1000
      scenarios: {history: [100, 200], change: [none, level], size: [0.5, 1]}
      methods: [{detector: auto}, {model: ols, detector: cusum}]

    Finished replicates are kept, so a second run computes only what is new.
    """
    if listing:
        _list_studies(json)
        return None

    from shiftwatch.cli.analyses import show
    from shiftwatch.cli.running import perform
    from shiftwatch.flows.simulation import forecast
    from shiftwatch.flows.sweep import load_design, run_sweep

    design = load_design(spec, study, overrides)
    if dry_run:
        effort, words = perform(
            "sweep", lambda runner: forecast(runner.workspace, design), direct=True
        )
        print_json({"name": design.name, "effort": asdict(effort)}) if json else say(words)
        return None
    outcome = perform(
        "sweep",
        lambda runner: run_sweep(runner, design, cluster),
        direct=direct,
        parameters={"spec": spec or "", "study": study or "", "runs": design.runs},
    )
    return show(outcome, json=json)


def _list_studies(json: bool) -> None:
    from shiftwatch.studies.papers.catalog import STUDIES

    if json:
        keys = ("name", "title", "runs", "citation")
        print_json({"studies": [{k: getattr(one, k) for k in keys} for one in STUDIES.values()]})
        return
    width = max(map(len, STUDIES))
    for name, study in STUDIES.items():
        say(f"{name:{width}}  {study.title} ({study.runs:,} runs)")
