"""Writes specs, and runs them without Prefect."""

import yaml

from support.cli import cli

QUICK = {"model": "ols", "detector": "cusum", "calibration": "asymptotic"}


def write_spec(folder, **parts):
    """A small spec of a quick method, with `parts` in place of its own."""
    spec = {
        "runs": 20,
        "scenarios": {"history": 40, "features": 2},
        "methods": QUICK,
        "measures": ["false_alarm_rate", "power", "mean_delay"],
    }
    path = folder / "spec.yaml"
    path.write_text(yaml.safe_dump({k: v for k, v in (spec | parts).items() if v is not None}))
    return path


def swept(folder, *flags, **parts):
    return cli("sweep", write_spec(folder, **parts), "--direct", "--json", *flags).json


def cell(document, measure, **settings):
    wanted = {"measure": measure, **settings}.items()
    (found,) = [one for one in document["cells"] if wanted <= one.items()]
    return found
