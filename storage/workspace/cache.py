"""The disposable results of steps, each a pickle in a file named by its key."""

import os
import pickle
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shiftwatch.storage.files import write_atomically


@dataclass(frozen=True)
class Cache:
    folder: Path

    def holds(self, key: str) -> bool:
        return os.path.isfile(self._path(key))

    def load(self, key: str) -> Any:
        """The stored value. Raises KeyError if there is none, or if it cannot be read."""
        try:
            return pickle.loads(self.read(key))
        except Exception:  # a damaged pickle can raise anything
            raise KeyError(key) from None

    def store(self, key: str, value: Any) -> None:
        self.write(key, pickle.dumps(value, pickle.HIGHEST_PROTOCOL))

    def read(self, key: str) -> bytes:
        pickled = self._path(key).read_bytes()
        with suppress(OSError):
            os.utime(self._path(key))  # pruning goes by last use
        return pickled

    def write(self, key: str, pickled: bytes) -> None:
        """Keep it if there is room: a full disk must not cost the result itself."""
        with suppress(OSError):
            write_atomically(self._path(key), pickled, durable=False)

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.pickle"
