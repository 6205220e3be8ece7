"""Saves state as named arrays and JSON, so that loading it can never run code."""

import io
import json
import zipfile
from dataclasses import fields, is_dataclass
from typing import Any, get_args, get_type_hints

import numpy as np
import pandas as pd

from shiftwatch.detectors.errors import InputError

FORMAT = 2


def pack(values: dict[str, Any]) -> bytes:
    """Accepts arrays, numbers, text, bytes, times, tuples, lists, dicts and dataclasses."""
    arrays: dict[str, Any] = {}
    header = json.dumps({"format": FORMAT, "values": _encode(values, arrays)}).encode()
    buffer = io.BytesIO()
    np.savez(buffer, header=np.frombuffer(header, np.uint8), **arrays)
    return buffer.getvalue()


def unpack(data: bytes) -> dict[str, Any]:
    """The values given to `pack`. Dataclasses come back as dicts: pass them to `rebuild`."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays["header"].tobytes())
        version = header["format"]
    except (ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile):
        raise InputError(
            "This is not a saved shiftwatch monitor, or it is damaged. "
            "Restore it from a backup, or fit the monitor again."
        ) from None
    if version > FORMAT:
        raise InputError("This monitor was saved by a newer shiftwatch. Upgrade to open it.")
    return _decode(header["values"], arrays)


def rebuild(kind: Any, value: Any) -> Any:
    """Turn the dicts in an unpacked value back into the dataclasses that `kind` declares."""
    declared = next((option for option in (kind, *get_args(kind)) if is_dataclass(option)), None)
    if not isinstance(declared, type) or value is None:
        return value
    if isinstance(value, tuple | list):
        return type(value)(rebuild(declared, item) for item in value)
    hints = get_type_hints(declared)
    return declared(**{name: rebuild(hints[name], item) for name, item in value.items()})


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dict):
        return {"dict": {name: _encode(item, arrays) for name, item in value.items()}}
    if isinstance(value, tuple | list):
        tag = "tuple" if isinstance(value, tuple) else "list"
        return {tag: [_encode(item, arrays) for item in value]}
    if isinstance(value, pd.DatetimeIndex):
        zone = None if value.tz is None else str(value.tz)
        instants = value if value.tz is None else value.tz_convert(None)
        return {"times": [_encode(instants.to_numpy(), arrays), zone]}
    if isinstance(value, pd.Timestamp):
        return {"time": _encode(pd.DatetimeIndex([value]), arrays)}
    if isinstance(value, pd.Index):
        return {"index": _encode(value.to_numpy(), arrays)}
    if isinstance(value, bytes):
        return {"bytes": _encode(np.frombuffer(value, np.uint8), arrays)}
    if isinstance(value, np.ndarray):
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, arrays: dict[str, Any]) -> Any:
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    match tag:
        case "dict":
            return {name: _decode(item, arrays) for name, item in content.items()}
        case "tuple":
            return tuple(_decode(item, arrays) for item in content)
        case "list":
            return [_decode(item, arrays) for item in content]
        case "times":
            return _in_zone(pd.DatetimeIndex(_decode(content[0], arrays)), content[1])
        case "time":
            return _decode(content, arrays)[0]
        case "index":
            return pd.Index(_decode(content, arrays))
        case "bytes":
            return _decode(content, arrays).tobytes()
    return arrays[content]


def _in_zone(instants: pd.DatetimeIndex, zone: str | None) -> pd.DatetimeIndex:
    if zone is None:
        return instants
    try:
        return instants.tz_localize("UTC").tz_convert(zone)
    except (KeyError, ValueError):  # a zone object with no portable name: the instants still hold
        return instants.tz_localize("UTC")
