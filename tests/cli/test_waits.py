"""Long work says what it is."""

import io

import numba
from rich.console import Console

from shiftwatch.cli import display
from shiftwatch.runtime.progress import progress
from support.prefect_api import eventually


def test_quick_work_is_silent(capsys):
    with display.waits_explained(), progress("Counting") as advance:
        advance(1, 2)
    assert capsys.readouterr().err == ""


def test_a_log_hears_of_long_work_and_of_its_progress(capsys, monkeypatch):
    monkeypatch.setattr(display, "_LOG_EVERY_SECONDS", 0)
    with display.waits_explained(), progress("Counting") as advance:
        advance(1, 4)
    assert "Counting: 25% done" in capsys.readouterr().err


def test_a_terminal_gets_a_bar(monkeypatch):
    screen = io.StringIO()
    terminal = Console(file=screen, force_terminal=True, force_interactive=True)
    monkeypatch.setattr(display, "stderr", terminal)
    monkeypatch.setattr(display, "_PATIENCE_SECONDS", 0)
    with display.waits_explained(), progress("Reading [red]") as advance:
        advance(1, 4)
        eventually(lambda: "25%" in screen.getvalue())
    assert "Reading [red]" in screen.getvalue()


def test_compilation_is_announced_once(capsys):
    with display.waits_explained():
        assert numba.njit(lambda x: x + 1)(1) == numba.njit(lambda x: x * 2)(1)
    assert capsys.readouterr().err.count("Compiling") == 1
