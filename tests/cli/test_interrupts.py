"""A signal ends a command as an interruption, even where the KeyboardInterrupt cannot get out."""

import subprocess
import sys

import pytest

PROGRAM = """
import signal, time
import pydantic
from shiftwatch.cli import main

def send():
    signal.raise_signal(signal.{name})

class Serialized(pydantic.BaseModel):
    @pydantic.model_serializer
    def serialize(self):
        send()

class Finalized:
    def __del__(self):
        send()

def command(*arguments, **options):
    {work}
    for _ in range(600):
        time.sleep(0.05)

signal.signal(signal.SIGINT, signal.default_int_handler)
main.build_app = lambda name: command
main.main()
"""


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
@pytest.mark.parametrize("work", ["Serialized().model_dump()", "Finalized()", "exec('send()')"])
def test_a_signal_that_other_code_hides_still_interrupts(name, work, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM.format(name=name, work=work))
    ended = subprocess.run(
        [sys.executable, "-m", "program"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert ended.returncode == 130
    assert "Interrupted" in ended.stderr
    assert "Traceback" not in ended.stderr
