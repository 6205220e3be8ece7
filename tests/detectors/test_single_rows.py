"""One row may come in any of the forms in which a program holds it."""

import numpy as np
import pandas as pd
import pytest

from shiftwatch import InputError
from shiftwatch.detectors.inputs import observe

NAMES, DAY = ("a", "b"), pd.Timestamp("2024-03-01")


@pytest.mark.parametrize(
    "row",
    [
        np.array([1, 2]),
        [1, 2.0],
        {"b": 2, "a": 1.0},
        {"a": 1.0, "b": 2.0, "site": "north"},
        pd.Series({"b": 2.0, "a": 1.0}),
        pd.Series([1.0, 2.0]),
        pd.DataFrame({"b": [2.0], "a": [True]}),
    ],
)
def test_every_form_gives_the_same_row(row):
    found = observe(row, 3, names=NAMES)
    assert (found.X.tolist(), found.y.tolist(), found.times) == ([[1.0, 2.0]], [3.0], None)


@pytest.mark.parametrize("label", [DAY, DAY.to_period("D")])
def test_a_row_of_a_dated_table_keeps_its_date(label):
    assert observe(pd.Series({"a": 1.0, "b": 2.0}, name=label), 3.0, names=NAMES).time_at(0) == DAY


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"a": 1.0}, "lacks the columns 'b'"),
        ({"a": 1.0, "b": np.nan}, "'b' holds NaN"),
        ({"a": 1.0, "b": "high"}, "not real numbers"),
        (pd.Series([1.0, 2.0, 3.0], list("aba")), "several columns named 'a'"),
        (np.ma.array([1.0, 2.0], mask=[False, True]), "'b' holds NaN"),
    ],
)
def test_a_faulty_row_is_refused(row, message):
    with pytest.raises(InputError, match=message):
        observe(row, 3.0, names=NAMES)
