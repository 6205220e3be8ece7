"""What the source imports is declared. `.ci/lowest` tries the bounds."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from support.shared import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def imported():
    for folder in PROJECT["tool"]["setuptools"]["package-dir"].values():
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import):
                    yield from (alias.name for alias in node.names)
                elif isinstance(node, ast.ImportFrom):
                    yield node.module


def test_each_library_is_declared_with_a_bound_and_one_speaks_http():
    modules, homes = set(imported()), packages_distributions()
    libraries = {name.partition(".")[0] for name in modules} - sys.stdlib_module_names
    used = {homes[name][0].lower().replace("_", "-") for name in libraries - {"shiftwatch"}}
    bounded = {
        re.match(r"[\w-]+", one)[0] for one in PROJECT["project"]["dependencies"] if ">=" in one
    }
    assert used - bounded == {"distributed"}  # an extra of dask
    assert modules & {"httpx", "requests", "aiohttp", "urllib.request", "urllib3"} == {"httpx"}


def test_pyarrow_chooses_rightly_among_sliced_text():
    words, chosen = ["yes", "no", "maybe"] * 10, np.arange(25) % 2 == 0
    sliced = pa.array(words)[5:]
    for other in (None, "x"):
        expected = [word if keep else other for word, keep in zip(words[5:], chosen, strict=True)]
        scalar = pa.scalar(other, pa.string())
        assert pc.if_else(chosen, sliced, scalar).to_pylist() == expected
        assert pc.if_else(~chosen, scalar, sliced).to_pylist() == expected
