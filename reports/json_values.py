"""Results as strict JSON holds them."""

import math
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any


def json_values(value: Any) -> Any:
    """NaN becomes None, and an infinity the text "inf" or "-inf"."""
    if isinstance(value, Mapping):
        return {str(key): json_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_values(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    if isinstance(value, PurePath):
        return str(value)
    return json_values(value.tolist()) if hasattr(value, "tolist") else value
