"""The files of monitors, rows and reports alike, in the workspace's folder or any fsspec store."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from shiftwatch.detectors.errors import InputError
from shiftwatch.storage.deadline import OutOfTime, Result, in_time
from shiftwatch.storage.files import write_atomically
from shiftwatch.storage.reading.locations import file_stamp
from shiftwatch.storage.secrets import masked, without_secrets
from shiftwatch.storage.workspace.folder import STORE_VARIABLE, Workspace

_FETCHED_WHOLE = 4_000_000  # bytes: below this, one request beats a few small ones


class StoreError(OSError):
    """The store as a whole is at fault, and not one file."""


class Store:
    """A key is a path below its root, with forward slashes."""

    def __init__(self, workspace: Workspace) -> None:
        self._url = workspace.store_url or str(workspace.root)
        self.is_local, self.name = "://" not in self._url, masked(self._url)

    def address(self, key: str) -> Path | str:
        """Where a person finds it."""
        return Path(self._url, key) if self.is_local else f"{self.name.rstrip('/')}/{key}"

    def read(self, key: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return self._content(key)
        return None

    @contextmanager
    def opened(self, key: str, size: int) -> Iterator[IO[bytes]]:
        """Raises FileNotFoundError if it is not there."""
        if size < _FETCHED_WHOLE:
            yield io.BytesIO(self._content(key))
            return
        with self._do(lambda system, path: system.open(path, cache_type="none"), key) as file:
            yield file

    def write(self, key: str, content: bytes, *, durable: bool = True) -> None:
        def upload(system: Any, path: str) -> None:
            if not system.async_impl:  # object stores have no folders, and would create a bucket
                system.makedirs(path.rpartition("/")[0], exist_ok=True)
            system.pipe_file(path, content)

        if self.is_local:
            write_atomically(Path(self._url, key), content, durable=durable)
            return
        try:
            self._do(upload, key)
        except FileNotFoundError:
            raise StoreError(f"The store {self.name} does not exist. Create its bucket") from None

    def listing(self, folder: str) -> list[str]:
        """The names of the files in and below `folder`, from there."""
        return list(self.stamps(folder))

    def stamps(self, folder: str) -> dict[str, str]:
        """For each of those, a text that changes when it does."""

        def find(system: Any, path: str) -> dict[str, str]:
            found = system.find(path, detail=True).items()
            return {name.removeprefix(f"{path}/"): file_stamp(about) for name, about in found}

        with suppress(FileNotFoundError):
            return self._do(find, folder)
        return {}

    def remove(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self._do(lambda system, path: system.rm_file(path), key)

    def _content(self, key: str) -> bytes:
        return self._do(lambda system, path: system.cat_file(path), key)

    def _do(self, action: Callable[[Any, str], Result], key: str) -> Result:
        def attempt() -> Result:
            system, root = _file_system(self._url, os.getpid())
            return action(system, f"{root.rstrip('/')}/{key}")

        try:
            return in_time(attempt, f"The store {self.name} did not answer")
        except (FileNotFoundError, InputError, OutOfTime):
            raise
        except Exception as error:  # every file system has errors of its own
            reason = without_secrets(str(error), self._url) or type(error).__name__
            raise StoreError(f"The store {self.name} cannot be used ({reason})") from None


def shared_copy(workspace: Workspace, report: Path) -> Path | str:
    """Put a one-off report, with the files of its own folder, where it outlives a worker."""
    if not workspace.store_url or not report.is_relative_to(workspace.root):
        return report
    store = Store(workspace)
    for path in [report] if report.parent == workspace.analyses else report.parent.iterdir():
        if path.is_file():
            store.write(path.relative_to(workspace.root).as_posix(), path.read_bytes())
    return store.address(report.relative_to(workspace.root).as_posix())


@lru_cache(maxsize=4)
def _file_system(url: str, process: int) -> tuple[Any, str]:
    import fsspec  # slow to import, and `status` has no need of it

    if "://" not in url:
        return fsspec.filesystem("file"), Path(url).as_posix()
    try:
        # Other machines write there too, so no listing may be remembered.
        return fsspec.url_to_fs(url, skip_instance_cache=True, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        raise InputError(
            f"The store {masked(url)} cannot be opened: {str(error).rstrip('.')}. Correct "
            f"{STORE_VARIABLE}, or install the package that it needs, such as 'shiftwatch[s3]'."
        ) from None
