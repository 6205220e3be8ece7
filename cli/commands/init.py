"""`shiftwatch init`."""

from pathlib import Path
from shlex import quote
from typing import Annotated

from cyclopts import Parameter

from shiftwatch.cli.flags import Flags, with_flags
from shiftwatch.cli.output import mention, say
from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.reading.options import Columns, ReadOptions


def _column(name: str, default: str = "") -> Parameter:
    return Parameter(help=f"{Columns.model_fields[name].description} {default}".strip())


@with_flags
def init(
    file: str,
    /,
    *,
    target: Annotated[str | None, _column("target", "Default: a guess.")] = None,
    targets: Annotated[str | None, _column("targets")] = None,
    time: Annotated[str | None, _column("time", "Default: a guess.")] = None,
    features: Annotated[str | None, _column("features")] = None,
    by: Annotated[str | None, _column("by")] = None,
    exclude: Annotated[str | None, _column("exclude")] = None,
    long: Annotated[str | None, _column("long")] = None,
    transform: Annotated[str | None, _column("transform")] = None,
    history: str | None = None,
    output: Path = Path("jobs.yaml"),
    reading: Annotated[ReadOptions, Flags("Reading the file")],
) -> None:
    """Write a starting job file for a data file.

    Parameters
    ----------
    file
        A data file, folder, glob or URL. A name that ends in .yaml gets a blank job file.
    history
        The first rows that form the baseline: a count, or their last date. Default: a proposal.
    output
        Where to write the job file. An existing file is never replaced.
    """
    from shiftwatch.cli.display import waits_explained
    from shiftwatch.storage.files import write_atomically
    from shiftwatch.storage.jobs.drafting import blank_draft, draft_job

    is_blank = file.lower().endswith((".yaml", ".yml"))
    output = (Path(file) if is_blank else output).expanduser()
    if output.exists():
        remedy = "another name" if is_blank else "another with --output"
        raise InputError(f"{output} exists already. Edit it, or give {remedy}.")
    named = {"target": target, "targets": targets, "time": time, "features": features, "by": by}
    named |= {"exclude": exclude, "long": long, "transform": transform}
    given = {key: value for key, value in named.items() if value is not None}
    with waits_explained():
        draft = (
            blank_draft() if is_blank else draft_job(file, output.parent, given, reading, history)
        )
    write_atomically(output, draft.text())
    for guess in draft.guesses:
        mention(guess)
    say(f"Wrote {output}. Look it over, then check it: shiftwatch validate {quote(str(output))}")
