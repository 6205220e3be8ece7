"""What the commands that analyse a table share."""

from collections.abc import Callable
from typing import Any

from shiftwatch.cli.display import waits_explained
from shiftwatch.cli.exit_codes import ExitCode
from shiftwatch.cli.output import mention, print_json, print_table, print_verdict, say, warn
from shiftwatch.cli.running import perform
from shiftwatch.detectors.options import Options, chosen_values
from shiftwatch.flows.outcome import Outcome
from shiftwatch.runtime.retries import with_retries
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.reading.options import Columns, ReadOptions
from shiftwatch.storage.reading.results import Dataset
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.tasks.ingestion import Input, ingest

_MOST_REMARKS = 8


def open_input(where: str) -> Input:
    if where == "-":  # a second try would get only what the first left in the pipe
        return Input.of(where)
    with waits_explained():
        return with_retries(lambda: Input.of(where), "Reading")


def run_on_table(
    name: str,
    work: Callable[[Runner, Dataset], Outcome],
    reading: tuple[Input, Columns, ReadOptions, str | None],
    *settings: Options,
    direct: bool,
) -> Outcome:
    """The flow `name`: ingest the table, then do `work`. The UI shows `settings` with the run."""
    table, columns, options, history = reading
    how = {"history": history, **dict(columns), **dict(options)}
    if not direct:  # nobody should wait for a server to hear of a misspelt column
        with waits_explained():
            Runner(Workspace.locate()).rehearse(ingest, table, **how)
    parameters: dict[str, Any] = {"file": table.name} | ({"history": history} if history else {})
    parameters |= chosen_values(columns, options, *settings)
    return perform(
        name,
        lambda runner: work(runner, runner.run(ingest, table, **how)),
        direct=direct,
        parameters=parameters,
    )


def show(outcome: Outcome, *, json: bool, fail_on_alarm: bool = False) -> ExitCode:
    summary = outcome.summary
    for note in _first(summary.notes):
        mention(note)
    warn(_first(summary.warnings))
    if json:
        print_json(outcome.document)
    else:
        print_verdict(summary.verdict)
        if summary.table:
            say()
            print_table(summary.table.headings, summary.table.rows)
            if summary.table.left_out:
                say(f"The report has {summary.table.left_out:,} more.")
        say()
        say(f"Report: {outcome.report}")
    return ExitCode.ALARM if fail_on_alarm and outcome.has_alarm else ExitCode.DONE


def _first(remarks: tuple[str, ...]) -> tuple[str, ...]:
    if len(remarks) <= _MOST_REMARKS + 1:
        return remarks
    more = len(remarks) - _MOST_REMARKS
    return (*remarks[:_MOST_REMARKS], f"And {more:,} more, which --json lists.")
