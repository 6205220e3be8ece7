"""`shiftwatch serve` in a process of its own, on a free port of loopback."""

import os
import re
import subprocess
from contextlib import contextmanager

import httpx

from support.cli import COMMAND
from support.prefect_api import ask, eventually

PATIENCE = 300  # seconds; only a fault, or a very busy machine, uses them up


class Served:
    def __init__(self, process, log):
        self.process, self._log = process, log
        self.ui = self.until(lambda: re.search(r"UI is at (\S+)", self.output()))[1]
        self.api = f"{self.ui}/api"
        self.board = re.search(r"board is at (\S+)", self.output())[1]

    def output(self):
        return self._log.read_text()

    def until(self, condition):
        def while_alive():
            assert self.process.poll() is None, self.output()
            return condition()

        return eventually(while_alive, PATIENCE)

    def deployment(self, name):
        answer = httpx.get(f"{self.api}/deployments/name/{name}", trust_env=False, timeout=60)
        return answer.raise_for_status().json()

    def finished_runs(self, flow):
        ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
        return ask(self.api, "flow_runs", flows={"name": {"any_": [flow]}}, flow_runs=ended)

    def stop(self, signal):
        self.process.send_signal(signal)
        return self.process.wait(PATIENCE)


@contextmanager
def serving(jobs, **environment):
    log = jobs.with_name("serve.log")
    with log.open("w") as sink:
        process = subprocess.Popen(
            [*COMMAND, "serve", jobs, "--port", "0", "--board-port", "0"],
            stdout=sink,
            stderr=sink,
            env=os.environ | environment,
        )
    try:
        yield Served(process, log)
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()
