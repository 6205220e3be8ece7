"""Runs the command line, in this process or in a new one."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

from shiftwatch.cli.main import execute

COMMAND = [sys.executable, "-P", "-m", "shiftwatch"]


@dataclass(frozen=True)
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code in (0, 3), self.err
        return json.loads(self.out)


def cli(*arguments):
    """Quick, but only for commands that need no Prefect, which keeps settings per process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        code = execute([str(argument) for argument in arguments])
    return Outcome(code, out.getvalue(), err.getvalue())


def cli_process(*arguments, env=None, cwd=None, stdin=None):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env={**os.environ, **(env or {})},
        cwd=cwd,
        input=stdin,
        capture_output=True,
        text=True,
        timeout=600,
    )
    return Outcome(done.returncode, done.stdout, done.stderr)
