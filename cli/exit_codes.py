"""What the process's exit status means."""

from enum import IntEnum


class ExitCode(IntEnum):
    DONE = 0
    FAILURE = 1
    BAD_INPUT = 2
    ALARM = 3
    INTERRUPTED = 130
