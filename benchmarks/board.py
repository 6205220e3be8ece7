"""Times the board's pages in headless Chromium, on generated monitors.

The peer is a server that only repeats the board's answers, so it is the browser's own share.

python benchmarks/board.py [FOLDER]

A FOLDER keeps the workspaces, which take some minutes to build, for the next time.
"""

import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from unittest import mock

import httpx
import pandas as pd
from intake import generated
from playwright.sync_api import Browser, sync_playwright

from shiftwatch.flows.monitor_run import run_monitor
from shiftwatch.monitors import pages
from shiftwatch.runtime.options import ClusterOptions
from shiftwatch.runtime.runner import Runner
from shiftwatch.storage.jobs.job import Job
from shiftwatch.storage.workspace.folder import Workspace

SERIES, ROWS, REPEATS = 1_000, 1_000_000, 5
LIST, CHART = ".lines tbody tr", "#chart[data-drawn]"
FLAGS = ["--no-sandbox", "--disable-gpu", "--disable-background-networking"]


def short_series(number: int) -> pd.DataFrame:
    """One in five has a step."""
    table = generated(number, 150)
    return table.assign(y=table["y"] + 6 * (number % 5 == 0) * (table.index >= 120))


def take_in(folder: Path, name: str, table: pd.DataFrame, **keys: Any) -> None:
    table.to_csv(folder / "rows.csv", index=False)
    usual = {"source": "rows.csv", "target": "y", "time": "at", "look_back": "never"}
    job = Job.parse(name=name, **usual | keys)
    with mock.patch.object(pages, "_series_page", lambda analysis: ""):  # which no page here reads
        run_monitor(Runner(Workspace(folder / "workspace")), job, folder, ClusterOptions())


def fleet(folder: Path) -> None:
    table = pd.concat(short_series(k).assign(site=f"site {k}") for k in range(SERIES))
    take_in(folder, "m", table, by="site", history=100)


def monitors(folder: Path) -> None:
    for k in range(SERIES):
        take_in(folder, f"site {k}", short_series(k), history=100)


def long_monitor(folder: Path) -> None:
    table = generated(0, ROWS)
    take_in(folder, "m", table.assign(y=table["y"] + (table.index > 0.9 * ROWS)), history=1_000)


CASES: dict[Callable[[Path], None], list[tuple[str, str, str]]] = {
    fleet: [
        (f"The first screen, with a fleet of {SERIES:,}", "/", LIST),
        ("That fleet's page", "/monitors/m", LIST),
    ],
    monitors: [(f"The first screen, with {SERIES:,} monitors", "/", LIST)],
    long_monitor: [
        (f"A monitor of {ROWS:,} rows, with its chart's lines", "/monitors/m", "#chart svg"),
        ("The same, until the chart can be zoomed and hovered", "/monitors/m", CHART),
    ],
}


@contextmanager
def board_on(workspace: Path) -> Iterator[str]:
    command = [sys.executable, "-P", "-m", "shiftwatch", "board", "--port", "0"]
    environment = os.environ | {"SHIFTWATCH_HOME": str(workspace)}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http\S+", process.stdout.readline())[0]
        finally:
            process.terminate()


@contextmanager
def echo_of(board: str) -> Iterator[str]:
    answer_to = cache(lambda path: httpx.get(board + path, trust_env=False, timeout=60))

    class Echo(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            answer = answer_to(self.path)
            self.send_response(answer.status_code)
            for name in ("content-type", "cache-control"):
                self.send_header(name, answer.headers[name])
            self.end_headers()
            self.wfile.write(answer.content)

        def log_message(self, *arguments: Any) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Echo) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def visits(browser: Browser, url: str, shown: str) -> list[float]:
    """Seconds for a browser's first visit, and for its next."""
    seconds = []
    with browser.new_context() as context:
        page = context.new_page()
        for _ in range(2):
            page.goto("about:blank")
            time.sleep(1)  # for the browser to settle
            started = time.perf_counter()
            page.goto(url, wait_until="commit")
            page.wait_for_function("shown => document.querySelector(shown)", arg=shown, polling=5)
            seconds.append(time.perf_counter() - started)
            page.wait_for_load_state()
    return seconds


def main(place: Path) -> None:
    for build in CASES:
        if not (place / build.__name__).exists():
            (folder := place / build.__name__).mkdir(parents=True)
            build(folder)
    print(f"Seconds, median of {REPEATS}; in brackets the peer's. The target is under 1.\n")
    print("| Page | First visit | Next visit | Times the peer's |\n|---|---|---|---|")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        for build, shown in CASES.items():
            with board_on(place / build.__name__ / "workspace") as board, echo_of(board) as echo:
                for label, path, sign in shown:
                    turns = [
                        visits(browser, board + path, sign) + visits(browser, echo + path, sign)
                        for _ in range(REPEATS)
                    ]
                    first, then, *peer = map(statistics.median, zip(*turns, strict=True))
                    figures = f"{first:.2f} ({peer[0]:.2f}) | {then:.2f} ({peer[1]:.2f})"
                    print(f"| {label} | {figures} | {then / peer[1]:.1f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1] if sys.argv[1:] else temporary).resolve())
