"""Has `support.faults` run commands, in which a chosen write goes wrong."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

KILLED = -9


class Forks:
    def __init__(self, process):
        self._process = process

    def run(self, *arguments, fault=None, at=0, copies=1, beside=()):
        """For each copy, its exit `code`, and if it lived, its `out`, `err` and `writes`.

        `fault` is "kill" or "fill". It strikes just before write number `at`, counted from 0.
        With no copies, the forking process runs the command itself, which warms it up.
        `beside` are other commands that start at the same moment.
        """
        order = {"fault": fault, "at": at, "copies": copies, "environment": dict(os.environ)}
        order["arguments"], *order["beside"] = (list(map(str, one)) for one in (arguments, *beside))
        print(json.dumps(order), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


@pytest.fixture(scope="session")
def forks():
    if not hasattr(os, "fork"):
        pytest.skip("needs a system that can fork")
    with subprocess.Popen(
        [sys.executable, "-B", "-m", "support.faults"],
        cwd=Path(__file__).parents[1],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield Forks(process)
