"""The real data and reference results kept beside the checkout."""

import json
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def shared_path(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}, which is not part of the repository")
    return path


def shared_table(name):
    return pd.read_csv(shared_path(f"data/{name}"))


def reference(name):
    return json.loads(shared_path(f"reference/{name}").read_text())
