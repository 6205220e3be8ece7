"""Runs commands in forked processes, and makes a chosen one of their writes go wrong.

A write is a file opened for writing, renamed, uploaded or removed, a statement that changes the
catalog, or a notification. The forking is done by a process of its own, which has loaded the
product and, unlike pytest, has no other thread at work.
"""

import json
import os
import resource
import signal
import sys
import traceback
from urllib.parse import urlsplit

import s3fs
import sqlalchemy as sql

from shiftwatch.monitors import pages
from shiftwatch.storage.workspace import archive
from support.cli import cli
from support.site import plain_page

_CHANGES = ("INSERT", "UPDATE", "DELETE", "CREATE", "ALTER", "DROP", "COMMIT", "PRAGMA user")


def _kill():
    os.kill(os.getpid(), signal.SIGKILL)


def _fill():
    """From here on the system refuses every byte that this process writes to any file."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))


def _watch_writes(before):
    def on_event(event, facts):
        is_written = event == "open" and facts[2] & (os.O_WRONLY | os.O_RDWR)
        if event == "socket.connect":
            if facts[1][1] == urlsplit(os.environ["PLANT_WEBHOOK"]).port:
                before("notify")
        elif is_written or event in ("os.rename", "os.remove"):
            is_ours = str(facts[0]).startswith(os.environ["SHIFTWATCH_HOME"])
            if is_ours and not str(facts[0]).endswith(".lock"):
                before(event)

    def on_statement(connection, cursor, text, *_):
        if text.strip().startswith(_CHANGES):
            before(text.strip()[:40])

    def watched(name, real):
        async def write(*arguments, **options):
            before(name)
            return await real(*arguments, **options)

        return write

    sys.addaudithook(on_event)
    sql.event.listen(sql.Engine, "before_cursor_execute", on_statement)
    for name in ("_pipe_file", "_rm_file"):
        setattr(s3fs.S3FileSystem, name, watched(name, getattr(s3fs.S3FileSystem, name)))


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
        os.environ.clear()
        os.environ.update(order["environment"])
        if not order["copies"]:
            cli(*order["arguments"])
        started = [_start(order) for _ in range(order["copies"])]
        started += [_start(order | {"arguments": other}) for other in order["beside"]]
        print(json.dumps([_finish(*one) for one in started]), flush=True)
