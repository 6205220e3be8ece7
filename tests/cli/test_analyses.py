"""How the commands open their table."""

import errno
from unittest import mock

import pytest

from shiftwatch.cli.analyses import open_input


def test_a_failed_read_of_standard_input_is_not_continued_with_what_is_left(monkeypatch):
    pipe = mock.Mock(**{"isatty.return_value": False})
    pipe.buffer.read.side_effect = [OSError(errno.EIO, "Input/output error"), b"3,4\n5,6\n"]
    monkeypatch.setattr("sys.stdin", pipe)
    with pytest.raises(OSError, match="Input/output error"):
        open_input("-")
