"""Runs commands in forked processes, and makes a chosen one of their writes go wrong.

A write is a file opened for writing, renamed or removed, a statement that changes the catalog, or
a notification. The forking is done by a process of its own, which has loaded the product and,
unlike pytest, runs no other threads.
"""

import json
import os
import resource
import signal
import sqlite3
import subprocess
import sys
import traceback
from contextlib import contextmanager
from pathlib import Path

from shiftwatch.monitors import pages
from shiftwatch.storage.workspace import archive
from support.cli import cli
from support.site import plain_page

KILLED = -signal.SIGKILL
_CHANGES = ("INSERT", "UPDATE", "DELETE", "CREATE", "COMMIT", "PRAGMA user_version =")


class Forks:
    def __init__(self, process):
        self._process = process

    def run(self, *arguments, fault=None, at=0, copies=1):
        """For each copy, its exit `code`, and if it lived, its `out`, `err` and `writes`.

        `fault` is "kill" or "fill". It strikes just before write number `at`, counted from 0.
        With no copies, the forking process runs the command itself, which warms it up.
        """
        order = {"fault": fault, "at": at, "copies": copies, "environment": dict(os.environ)}
        order["arguments"] = [str(argument) for argument in arguments]
        print(json.dumps(order), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


@contextmanager
def forking():
    with subprocess.Popen(
        [sys.executable, "-B", "-m", "support.faults"],
        cwd=Path(__file__).parents[1],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield Forks(process)


def _kill():
    os.kill(os.getpid(), signal.SIGKILL)


def _fill():
    """From here on the system refuses every byte that this process writes to any file."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))


def _watch_writes(before):
    def on_event(event, facts):
        is_written = event == "open" and facts[2] & (os.O_WRONLY | os.O_RDWR)
        if event == "socket.connect":
            before("notify")
        elif is_written or event in ("os.rename", "os.remove"):
            is_ours = str(facts[0]).startswith(os.environ["SHIFTWATCH_HOME"])
            if is_ours and not str(facts[0]).endswith(".lock"):
                before(event)

    def connect(*arguments, real=sqlite3.connect, **options):
        connection = real(*arguments, **options)
        connection.set_trace_callback(lambda text: text.startswith(_CHANGES) and before(text[:40]))
        return connection

    sys.addaudithook(on_event)
    sqlite3.connect = connect


def _live(order):
    writes = []

    def before(write):
        if order["fault"] and len(writes) == order["at"]:
            {"kill": _kill, "fill": _fill}[order["fault"]]()
        writes.append(write)

    _watch_writes(before)
    return vars(cli(*order["arguments"])) | {"writes": writes}


def _start(order):
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            with open(writing, "w") as pipe:
                json.dump(_live(order), pipe)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(writing)
    return child, reading


def _finish(child, reading):
    with open(reading) as pipe:
        report = pipe.read()
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return {"code": code} if code else json.loads(report)


if __name__ == "__main__":
    pages._series_page = plain_page
    archive._SMALL_FILES_MERGED = 2  # so that a second run merges files too
    for order in map(json.loads, sys.stdin):
        os.environ.update(order["environment"])
        if not order["copies"]:
            cli(*order["arguments"])
        started = [_start(order) for _ in range(order["copies"])]
        print(json.dumps([_finish(*one) for one in started]), flush=True)
