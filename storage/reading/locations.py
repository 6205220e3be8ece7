"""Finds and fetches the files behind a path, a folder, a glob or an fsspec URL."""

import glob
import hashlib
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from shiftwatch.detectors.errors import InputError, did_you_mean
from shiftwatch.storage.deadline import OutOfTime
from shiftwatch.storage.reading import limits
from shiftwatch.storage.secrets import without_secrets, without_user

if TYPE_CHECKING:
    from shiftwatch.storage.reading.web import WebFile

_TABLE_FILE = re.compile(
    r".+\.(csv|tsv|tab|txt|dat|parquet|pq|jsonl|ndjson|json|xls[xmb]?|ods|zip)(\.(gz|bz2|xz))?",
    re.IGNORECASE,
)
_IGNORED = re.compile(
    r"[._~].*|readme.*|.*\.(tmp|temp|part|partial|filepart|crdownload|bak)", re.IGNORECASE
)
_CHANGE_TIMES = ("mtime", "LastModified", "last_modified", "updated", "modify", "created")
_PASSING_STATUSES = (408, 425, 429)


class NotFound(InputError):
    """Nothing is at a location, or not yet."""


class File(NamedTuple):
    name: str  # within its folder, so free of a URL's secrets
    path: str
    stamp: str = ""  # changes when the file does

    def rank(self) -> tuple[str, str]:
        """Orders files by name, with day2 before day10."""
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), self.name), self.name


class Location:
    def __init__(self, where: str | Path) -> None:
        self._url = str(where)
        self._remote: Any = None
        self._web: WebFile | None = None
        if "://" in self._url:
            self._path, address = self._url, without_user(self._url).partition("?")[0]
            self.name = address.rstrip("/").rpartition("/")[2]
            with self._errors():  # both are slow to import, and rarely needed
                if self._url.lower().startswith(("http://", "https://")):
                    from shiftwatch.storage.reading import web

                    self._web = web.WebFile(self._url, self.name)
                else:
                    from fsspec.core import url_to_fs

                    self._remote, self._path = url_to_fs(self._url, skip_instance_cache=True)
        else:
            self._path = os.path.expanduser(self._url)
            self.name = os.path.basename(os.path.abspath(self._path))

    def drops(self) -> list[File] | None:
        """The tables of a folder or a glob, in any order; None for a single file."""
        if self._web is not None:
            return None
        with self._errors():
            return self._local_drops() if self._remote is None else self._remote_drops()

    def files(self) -> list[File]:
        drops = self.drops()
        if drops == []:
            raise NotFound(f"There is no table in {self.name}. Add one, or correct the path.")
        return sorted(drops or [self.itself()], key=File.rank)

    def itself(self) -> File:
        return File(self.name, self._path)

    def read(self, file: File) -> bytes:
        with self._errors():
            if self._web is not None:
                return self._web.read()
            if self._remote is not None:
                limits.check_size(file.name, self._remote.size(file.path) or 0)
                return self._remote.cat_file(file.path)
            limits.check_size(file.name, os.path.getsize(file.path))
            with open(file.path, "rb") as stream:
                # A pipe or a device has no size to check beforehand.
                return stream.read(-1 if os.path.isfile(file.path) else limits.MAX_BYTES + 1)

    def read_part(self, file: File, start: int, end: int | None) -> bytes:
        """Fewer bytes, or none, if the file is shorter."""
        with self._errors():
            if self._web is not None:
                return self._web.read_part(start, end)
            size = (self._remote.size if self._remote else os.path.getsize)(file.path) or 0
            if (length := min(size, end or size) - start) <= 0:
                return b""
            limits.check_size(file.name, length)
            if self._remote is not None:
                return self._remote.cat_file(file.path, start, start + length)
            with open(file.path, "rb") as stream:
                stream.seek(start)
                return stream.read(length)

    def stamp(self) -> str:
        """Of a single file. It changes when the file does, and is empty if nothing would tell."""
        with self._errors():
            if self._web is not None:
                return self._web.stamp()
            if self._remote is not None:
                about = self._remote.info(self._path)
                return file_stamp(about) if _version(about) else ""
            found = os.stat(self._path)
            # A copy may keep the modification time, but not the time of the last change.
            times = f"{found.st_size}:{found.st_mtime_ns}:{found.st_ctime_ns}"
            return times if stat.S_ISREG(found.st_mode) else ""

    def read_with_stamp(self) -> tuple[bytes, str]:
        """The stamp is never newer than the bytes. On the web it comes with them."""
        if self._web is not None:
            return self.read(self.itself()), self.stamp()
        stamp = self.stamp()
        return self.read(self.itself()), stamp

    def _local_drops(self) -> list[File] | None:
        if os.path.isdir(self._path):
            with os.scandir(self._path) as entries:
                paths = [entry.path for entry in entries if _TABLE_FILE.fullmatch(entry.name)]
            base = os.path.join(self._path, "")
        elif glob.has_magic(self._path) and not os.path.exists(self._path):
            base, pattern = _split_pattern(self._path)
            paths = [
                base + found for found in glob.glob(pattern, root_dir=base or ".", recursive=True)
            ]
        else:
            return None
        files = []
        for path in paths:
            with suppress(FileNotFoundError):  # moved away since it was listed, or a dead link
                about = os.stat(path)
                if stat.S_ISREG(about.st_mode) and not _IGNORED.fullmatch(os.path.basename(path)):
                    stamp = f"{about.st_size}:{about.st_mtime_ns}"
                    files.append(File(path.removeprefix(base), path, stamp))
        return files

    def _remote_drops(self) -> list[File] | None:
        if glob.has_magic(self._path):
            base = re.sub(r"[^/]*[*?\[].*", "", self._path)
            found = list(self._remote.glob(self._path, detail=True).values())
        # Asking for a folder takes the right to list a bucket, which one file does not need.
        elif not self._remote.isfile(self._path) and self._remote.isdir(self._path):
            base = self._path.rstrip("/") + "/"
            listing = self._remote.ls(self._path, detail=True)
            found = [about for about in listing if _TABLE_FILE.fullmatch(about["name"])]
        else:
            return None
        return [
            _remote_file(about, base)
            for about in found
            if about["type"] == "file" and not _IGNORED.fullmatch(about["name"].rpartition("/")[2])
        ]

    @contextmanager
    def _errors(self) -> Iterator[None]:
        """Sorts failures into bad input and what a retry may cure, and keeps secrets out."""
        try:
            yield
        except (InputError, OutOfTime):
            raise
        except (FileNotFoundError, NotADirectoryError) as error:
            if error.__cause__ is not None:
                raise self._by_status(error.__cause__) from None
            raise NotFound(self._not_found()) from None
        except PermissionError:
            raise InputError(f"{self.name} may not be read. Check its permissions.") from None
        except (ImportError, ValueError) as error:
            advice = "Correct the address, or install the package that it needs."
            raise InputError(f"{self._failure(error)} {advice}") from None
        except Exception as error:  # every file system has errors of its own
            raise self._by_status(error) from None

    def _by_status(self, error: BaseException) -> Exception:
        """An HTTP status that blames the request would only come again."""
        status = getattr(error, "status", None)
        if not isinstance(status, int) or status // 100 != 4 or status in _PASSING_STATUSES:
            return OSError(self._failure(error))
        if status in (404, 410):
            return NotFound(self._not_found())
        advice = "Check the URL."
        if status in (401, 403):
            advice = "Correct or renew the URL's password or token, or ask for access to the file."
        return InputError(f"{self._failure(error)} {advice}")

    def _failure(self, error: BaseException) -> str:
        reason = without_secrets(str(error), self._url) or type(error).__name__
        return f"{self.name} cannot be read: {reason.rstrip('.')}."

    def _not_found(self) -> str:
        if "://" in self._url:
            return f"There is no file {self.name} at that address. Check the URL."
        folder = os.path.dirname(self._path) or "."
        hint = did_you_mean(self.name, os.listdir(folder) if os.path.isdir(folder) else ())
        return f"There is no file {self._url}.{hint} Check the path."


def _split_pattern(path: str) -> tuple[str, str]:
    """The folder that exists, whose own name may hold brackets, and the pattern below it."""
    base = os.path.dirname(path)
    while base and not os.path.isdir(base):
        base = os.path.dirname(base)
    # Windows takes either slash, so the one after the folder need not be its own.
    return os.path.join(base, ""), path[len(base) :].lstrip(f"/{os.path.sep}")


def _remote_file(about: dict[str, Any], base: str) -> File:
    return File(about["name"].removeprefix(base), about["name"], file_stamp(about))


def file_stamp(about: dict[str, Any]) -> str:
    """From what fsspec says of a file."""
    return f"{about['size']}:{_version(about)}"


def _version(about: dict[str, Any]) -> Any:
    return next((about[key] for key in ("ETag", *_CHANGE_TIMES) if about.get(key)), None)


def content_digest(where: str | Path) -> str:
    """A digest of the bytes at a location, for cache keys."""
    location, digest = Location(where), hashlib.sha256()
    for file in location.files():
        digest.update(hashlib.sha256(location.read(file)).digest())
    return digest.hexdigest()
