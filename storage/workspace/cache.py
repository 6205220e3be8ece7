"""The disposable results of steps, each in a file named by its key.

A file is a result record as Prefect writes them, so that flows and --direct share the cache.
"""

import base64
import json
import os
import pickle
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from shiftwatch.storage.files import write_atomically


@dataclass(frozen=True)
class Cache:
    folder: Path

    def holds(self, key: str) -> bool:
        return os.path.isfile(self.folder / key)

    def read(self, key: str) -> bytes:
        record = (self.folder / key).read_bytes()
        with suppress(OSError):
            os.utime(self.folder / key)  # pruning goes by last use
        return record

    def write(self, key: str, record: bytes) -> None:
        """Keep `record` if there is room: a full disk must not cost the result itself."""
        with suppress(OSError):
            write_atomically(self.folder / key, record, durable=False)

    def load(self, key: str) -> Any:
        """The stored value. Raises KeyError if there is none, or it is damaged or has expired."""
        with suppress(Exception):  # a damaged pickle can raise anything
            record = json.loads(self.read(key))
            expiry = record["metadata"].get("expiration")
            if expiry is None or datetime.fromisoformat(expiry) > datetime.now(UTC):
                return pickle.loads(base64.b64decode(record.pop("result")))
        raise KeyError(key)

    def store(self, key: str, value: Any) -> None:
        metadata = {"storage_key": str(self.folder / key), "serializer": {"type": "pickle"}}
        result = base64.b64encode(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        self.write(key, b'{"metadata":%b,"result":"%b"}' % (json.dumps(metadata).encode(), result))
