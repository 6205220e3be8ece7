"""The disposable results of steps, each in a file named by its key."""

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
        path = self._path(key)
        try:
            value = pickle.loads(path.read_bytes())
        except Exception:  # a damaged pickle can raise anything
            raise KeyError(key) from None
        with suppress(OSError):
            path.touch()  # pruning goes by last use
        return value

    def store(self, key: str, value: Any) -> None:
        """Keep `value` if there is room: a full disk must not cost the result itself."""
        with suppress(OSError):
            content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
            write_atomically(self._path(key), content, durable=False)

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.pickle"
