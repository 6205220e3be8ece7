"""The board on a free port of loopback, and a client that reads its pages."""

import html
import re
import subprocess
from contextlib import contextmanager

import httpx

from shiftwatch.service.board.server import listening, running_board
from shiftwatch.storage.workspace.folder import Workspace
from support.cli import COMMAND


@contextmanager
def board_client():
    """The board runs in this process."""
    with (
        listening("127.0.0.1", 0, "--port") as listener,
        running_board(Workspace.locate(), "127.0.0.1", listener) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=120, follow_redirects=True) as client,
    ):
        yield client


@contextmanager
def board_process(*flags):
    """Gives its address. It must stop cleanly."""
    command = [*COMMAND, "board", "--port", "0", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"board is at (\S+)", process.stdout.readline())[1]
        finally:
            process.terminate()
            try:
                code = process.wait(60)
            finally:
                process.kill()
    assert code == 0


def words(answer):
    """A page's text, without its tags."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", answer.text)).split())


def listed(answer):
    """The name and the worst condition of each line."""
    lines = re.findall(r'<tr class="(\w+)">\s*<th scope="row"><a [^>]*>(.*?)</a>', answer.text)
    return [(html.unescape(name), condition) for condition, name in lines]
