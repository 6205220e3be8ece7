"""Computes the replicates that the workspace lacks, and estimates from all of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from shiftwatch.reports.wording import counted
from shiftwatch.runtime.keys import code_version
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.progress import note, progress
from shiftwatch.runtime.runner import Mapper, Runner
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.replicates import Block, Replicates, open_replicates
from shiftwatch.studies.backlog import LONGEST_SECONDS, Backlog
from shiftwatch.studies.batches import Batch, Computed
from shiftwatch.studies.design import SweepDesign
from shiftwatch.studies.measures import Sample
from shiftwatch.studies.results import Effort, SweepResult, summarise
from shiftwatch.studies.trial import Trial, TrialOutcome
from shiftwatch.tasks.simulation import simulate

_OTHER_VERSION = (
    "Some workers have another version of shiftwatch, Python or a numeric library, so results "
    "may depend on which worker ran what. Install the same versions everywhere."
)


def estimate(
    runner: Runner, designs: Sequence[SweepDesign], cluster: ClusterOptions
) -> list[SweepResult]:
    """Designs that are run together have one seed, and share their fits."""
    with open_replicates(runner.workspace, code_version()) as store:
        backlog, versions = _backlog(store, designs), {code_version()}
        note(_size(designs, backlog))
        if backlog.is_large:
            note(_cost(backlog))
        with runner.mapper(cluster) as map_step:
            tasks = _work(map_step, backlog, store)
            # The first task waits for workers and compilers, which says nothing of the time left.
            versions.update(islice(tasks, 1))
            warming = backlog.seconds_spent
            with progress("Simulating") as advance:
                for version in tasks:
                    versions.add(version)
                    done = backlog.seconds_spent - warming
                    advance(done, done + backlog.seconds_left())
        results = [summarise(design, partial(_load, store, design)) for design in designs]
    effort = Effort(backlog.new, backlog.total - backlog.new, backlog.seconds_spent)
    doubts = (_OTHER_VERSION,) if len(versions) > 1 else ()
    return [replace(one, effort=effort, warnings=one.warnings + doubts) for one in results]


def forecast(workspace: Workspace, design: SweepDesign) -> tuple[Effort, str]:
    """What running `design` would take, in numbers and in words."""
    with open_replicates(workspace, code_version()) as store:
        backlog = _backlog(store, [design])
    words = f"{_size([design], backlog)} {_cost(backlog)}"
    return Effort(backlog.new, backlog.total - backlog.new, backlog.seconds_left()), words


def _backlog(store: Replicates, designs: Sequence[SweepDesign]) -> Backlog:
    by_runs = sorted(designs, key=lambda design: design.runs)
    runs = {trial: design.runs for design in by_runs for trial in design.trials}
    seed = designs[0].seed
    return Backlog(runs, seed, lambda trial, count: store.missing(_key(trial, seed), count))


def _size(designs: Sequence[SweepDesign], backlog: Backlog) -> str:
    cells = counted(sum(len(design.cells) for design in designs), "cell")
    kept = backlog.total - backlog.new
    already = f", and {kept:,} are in the workspace already" if kept else ""
    return f"{cells}: {counted(backlog.new, 'replicate')} to compute{already}."


def _cost(backlog: Backlog) -> str:
    backlog.time_a_sample()
    return (
        f"Estimated cost: {_duration(backlog.seconds_left())} on one core, shared among the "
        "workers. Lower --runs to cut it; a sweep that is stopped keeps what is done."
    )


def _duration(seconds: float) -> str:
    units = ((86_400, "day"), (3600, "hour"), (60, "minute"))
    size, unit = next((pair for pair in units if seconds >= 2 * pair[0]), (1, "second"))
    return f"about {counted(max(1, round(seconds / size)), unit)}"


def _work(map_step: Mapper, backlog: Backlog, store: Replicates) -> Iterator[str]:
    """Hands out the whole backlog. Yields the worker's version after each task."""
    running: dict[int, tuple[Batch, ...]] = {}

    def calls() -> Iterator[tuple[tuple[Batch, ...], float]]:
        for position, batches in enumerate(iter(backlog.take, ())):
            running[position] = batches
            yield batches, LONGEST_SECONDS

    while backlog:  # the last tasks may hand some of their work back
        for position, (version, results) in map_step(simulate, calls()):
            batches = running.pop(position)
            pairs = zip(batches, results, strict=False)
            store.add(block for pair in pairs for block in _blocks(*pair))
            backlog.finish(batches, results)
            yield version


def _blocks(batch: Batch, computed: Computed) -> Iterator[Block]:
    for row, trial in enumerate(batch.trials):
        failure = computed.failures.get(row, (None, None))
        yield Block(_key(trial, batch.seed), batch.replicates[0], computed.outcomes[row], *failure)


def _load(store: Replicates, design: SweepDesign, trial: Trial) -> Sample:
    key, runs = _key(trial, design.seed), design.runs
    return Sample(
        trial, store.load(key, runs, len(TrialOutcome._fields)), store.first_failure(key, runs)
    )


def _key(trial: Trial, seed: int) -> str:
    return f"{trial.key}-{seed}"
