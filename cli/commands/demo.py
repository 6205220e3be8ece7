"""`shiftwatch demo`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from shiftwatch.cli.flags import Direct, FailOnAlarm, Json
from shiftwatch.cli.output import mention, say
from shiftwatch.detectors.errors import InputError

Save = Annotated[Path | None, Parameter(help="Also write the generated table to this CSV file.")]


def demo(
    *,
    save: Save = None,
    json: Json = False,
    fail_on_alarm: FailOnAlarm = False,
    direct: Direct = False,
) -> int:
    """Analyse a generated example with a known change.

    It is two years of an imaginary bakery's daily electricity use. The first year is the history.
    """
    from shiftwatch.cli.analyses import run_on_table, show
    from shiftwatch.detectors.sequential.options import MonitorOptions
    from shiftwatch.flows.analysis import analyze
    from shiftwatch.storage.reading.options import Columns, ReadOptions
    from shiftwatch.studies import demo as example
    from shiftwatch.tasks.ingestion import Input

    content = example.bakery().to_csv(index=False, lineterminator="\n").encode()
    if save is not None:
        _save(save, content)
    table, columns = Input.named("generated example", content), Columns(target="kwh", time="date")
    outcome = run_on_table(
        "demo",
        lambda runner, data: analyze(
            runner, replace(data, notes=(example.STORY,)), MonitorOptions()
        ),
        (table, columns, ReadOptions(), str(example.HISTORY)),
        direct=direct,
    )
    if not json:
        say(f"{example.STORY}\n")
    planted = {"generated": True, "planted": example.PLANTED}
    outcome = replace(
        outcome, summary=replace(outcome.summary, notes=()), document=planted | outcome.document
    )
    return show(outcome, json=json, fail_on_alarm=fail_on_alarm)


def _save(path: Path, content: bytes) -> None:
    from shiftwatch.storage.files import write_atomically

    try:
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists already. Give --save a new name.")
        write_atomically(path, content)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(
            f"{path} cannot be written ({reason}). Give --save another path."
        ) from None
    mention(f"Wrote the generated table to {path}.")
