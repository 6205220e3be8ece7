"""The `shiftwatch` command. Each subcommand is imported only when it is used."""

import gc
import inspect
import os
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from cyclopts import App, CycloptsError, Parameter

from shiftwatch.cli.exit_codes import ExitCode
from shiftwatch.cli.interrupts import stop_on_signals, was_interrupted
from shiftwatch.cli.output import complain
from shiftwatch.detectors.errors import InputError, internal_failure
from shiftwatch.storage.deadline import is_work_left_behind

_OBJECTS_PER_COLLECTION = 50_000  # at the default of 700, imports spend much of their time on it
_ENERGY = "energy.csv --target kwh --time date"

# Each command's summary and example.
COMMANDS = {
    "demo": ("Analyse a generated example with a known change.", "--direct"),
    "analyze": (
        "Learn a baseline from a file's first rows, and watch the rest for changes.",
        "energy.csv --target kwh",
    ),
    "segment": ("Look back over a whole series for the points where it changed.", _ENERGY),
    "plan": (
        "Say what false-alarm rate and delay to expect on your data.",
        f"{_ENERGY} --history 365",
    ),
    "init": ("Write a starting job file for a data file.", _ENERGY),
    "validate": ("Check a job file against its sources.", "jobs.yaml"),
    "run": ("Take in the new rows of each monitor, once.", "jobs.yaml --fail-on-alarm"),
    "serve": ("Run the schedules, the board and the Prefect UI.", "jobs.yaml"),
    "board": ("Serve the board, where people see the alarms and act on them.", "--demo"),
    "status": ("Show the monitors and their alarms.", "--json"),
    "report": ("Rebuild a monitor's report.", "plant"),
    "acknowledge": ("Mark an alarm as seen.", 'plant --note "Engineer called"'),
    "dismiss": ("Say that an alarm was false or passing.", 'plant --note "Planned shutdown"'),
    "ignore": ("Leave out a period, past or future.", "plant 2024-08-05..2024-08-18"),
    "rebaseline": ("Accept a monitor's new normal.", "plant"),
    "check": ("Look for damage in the workspace.", "--json"),
    "backup": ("Save the workspace's monitors in one file.", "monitors.zip"),
    "restore": ("Fill an empty or damaged workspace from a backup.", "monitors.zip"),
    "move": (
        "Take the workspace's monitors to another catalog or store.",
        "--catalog postgresql://analyst@db/plant --store s3://bucket/shiftwatch",
    ),
    "sweep": ("Run a grid of simulations on Dask.", "--study ratnasingam-ning-2021-table-3"),
    "applications": (
        "Run the papers' applications on your copies of their data.",
        "--hiv hiv.csv --eye eye.csv --fort-collins rain.csv",
    ),
}


def build_app(command: str | None = None) -> App:
    """All commands. The one about to run is described by its own docstring, not its summary."""
    app = App(
        name="shiftwatch",
        help="Tells you when the relationship between a number and its drivers has changed.",
        help_epilogue=_example("analyze"),
        help_format="plaintext",
        version=lambda: import_module("shiftwatch").__version__,
        default_parameter=Parameter(negative=()),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for place, (name, (summary, _)) in enumerate(COMMANDS.items()):
        app.command(
            f"shiftwatch.cli.commands.{name}:{name}",
            name,
            help=_description(name) if name == command else summary,
            help_epilogue=_example(name),
            sort_key=place,
        )
    return app


def _description(command: str) -> str:
    """The command's docstring, each paragraph on one line so that it wraps to any terminal."""
    function = getattr(import_module(f"shiftwatch.cli.commands.{command}"), command)
    paragraphs = (inspect.getdoc(function) or "").partition("\n\nParameters\n")[0].split("\n\n")
    return "\n\n".join(" ".join(paragraph.split()) for paragraph in paragraphs)


def _example(command: str) -> str:
    return f"Example:\n  shiftwatch {command} {COMMANDS[command][1]}"


def execute(arguments: Sequence[str]) -> int:
    """Run one command and give its exit code. Every failure becomes one message."""
    command = arguments[0] if arguments and arguments[0] in COMMANDS else None
    try:
        code = build_app(command)(arguments, exit_on_error=False, print_error=False)
    except CycloptsError as error:
        complain(f"{error} See `shiftwatch {f'{command} ' if command else ''}--help`.")
        return ExitCode.BAD_INPUT
    except InputError as error:
        complain(str(error))
        return ExitCode.BAD_INPUT
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitCode.FAILURE
    except Exception as error:
        if was_interrupted():
            raise KeyboardInterrupt from error
        _explain_failure(error)
        return ExitCode.FAILURE
    return code or ExitCode.DONE


def main() -> NoReturn:
    stop_on_signals()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        code = execute(sys.argv[1:])
    except KeyboardInterrupt:
        complain("Interrupted. Finished steps are kept: run the command again to go on.")
        code = ExitCode.INTERRUPTED
    finally:
        gc.freeze()  # spares the exit a search through every library's objects
    if is_work_left_behind():  # in compiled code it could abort, or hold up, an orderly exit
        sys.stdout.flush()
        os._exit(code)
    sys.exit(code)


def _explain_failure(error: Exception) -> None:
    if os.environ.get("SHIFTWATCH_DEBUG"):
        traceback.print_exception(error)
    if isinstance(error, OSError):
        complain(f"{str(error).rstrip('.')}. Put that right and run the command again.")
    else:
        complain(internal_failure(error))
