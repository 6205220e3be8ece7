"""Where a monitor's page on the board is."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from urllib.parse import quote

from shiftwatch.detectors.errors import InputError
from shiftwatch.reports.markdown import Artifact
from shiftwatch.storage import secrets
from shiftwatch.storage.files import write_atomically
from shiftwatch.storage.jobs.job import Job, Settings
from shiftwatch.storage.workspace.folder import Workspace
from shiftwatch.storage.workspace.records import WHOLE, MonitorRecord, Notice

_ADDRESS_FILE = "board.url"


@contextmanager
def advertised(workspace: Workspace, url: str) -> Iterator[None]:
    """Runs that share the workspace's folder link to the board that started last."""
    path = workspace.root / _ADDRESS_FILE
    write_atomically(path, url, durable=False)
    try:
        yield
    finally:
        with suppress(OSError):
            if path.read_text() == url:
                path.unlink()


def named_board(settings: Settings) -> str:
    """The job's `board_url`, or nothing."""
    with suppress(InputError):  # an alarm must not wait for a variable that only its link needs
        return secrets.expand(settings.board_url or "").strip().rstrip("/")
    return ""


def page_path(name: str, group: str = WHOLE, part: str = "") -> str:
    """From the board's root. `part` is such as "/chart"."""
    query = f"?group={quote(group, safe='', errors='replace')}" if group else ""
    return f"monitors/{quote(name, safe='')}{part}{query}"


def page_url(workspace: Workspace, settings: Settings, name: str, group: str = WHOLE) -> str:
    """Empty if no board is known."""
    board = named_board(settings)
    with suppress(OSError):
        board = board or (workspace.root / _ADDRESS_FILE).read_text()
    return board and f"{quote(board, safe=':/[]%')}/{page_path(name, group)}"


def with_link(notice: Notice, workspace: Workspace, job: Job) -> Notice:
    url = page_url(workspace, job, job.name, notice.details.get("group") or WHOLE)
    return replace(notice, url=url)


def linked(
    artifacts: Sequence[Artifact], workspace: Workspace, monitor: MonitorRecord, group: str = WHOLE
) -> list[Artifact]:
    """A table has the link in its description, which the UI shows as Markdown."""
    if not (url := page_url(workspace, monitor.settings, monitor.name, group)):
        return list(artifacts)
    link = f"[Open it on the board]({url})"
    return [
        replace(one, content=f"{link}\n\n{one.content}")
        if isinstance(one.content, str)
        else replace(one, description=link)
        for one in artifacts
    ]
