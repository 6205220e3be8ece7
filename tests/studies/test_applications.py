from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.cli import cli
from support.shared import reference, shared_path


def applications(*flags, seeds=1, direct=True):
    return cli("applications", *flags, "--seeds", seeds, "--json", *["--direct"] * direct)


def finding(document, procedure, name):
    (found,) = (
        one
        for one in document["findings"]
        if (one["procedure"], one["finding"]) == (procedure, name)
    )
    return found


@pytest.mark.thorough
def test_fort_collins_agrees_with_the_printed_q_and_with_r(in_prefect):
    known = reference("weibull_fort_collins.json")
    file = shared_path("data/fort_collins.csv")
    document = applications("--fort-collins", file, direct=False).json
    q, mic = (finding(document, "one Weibull change", k) for k in ("Portmanteau Q", "MIC(n)"))
    assert q["ours"] == pytest.approx([q["printed"]], abs=1e-6)
    assert mic["ours"] == pytest.approx([known["mic_n"]], abs=1e-4)
    assert mic["printed"] == known["dissertation"]["mic_n"]
    assert document["verdict"].endswith("in 1 of 7 cases")


def test_the_page_has_the_printed_alarm_and_the_spread_over_seeds(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((110, 4)), columns=list("yabc"))
    table["y"] += 2 * table.a + 60.0 * (np.arange(1, 111) >= 58)
    table.to_csv(file := tmp_path / "<b>eye.csv", index=False)
    document = applications("--eye", file, seeds=2).json
    first = finding(document, "scad, published, gamma 0.45", "First alarm")
    assert (first["printed"], first["ours"]) == (58, [58, 58])
    assert "110 usable rows, and the paper's data have 120" in document["warnings"][-1]
    page = Path(document["report"]).read_text()
    assert "2 of 2" in page
    assert "&lt;b&gt;eye.csv" in page


@pytest.mark.parametrize(
    ("flag", "remedy"),
    [
        (None, "Give the file of at least one application"),
        ("--fort-collins", "needs a table with a column prec"),
        ("--hiv", "has 40 usable rows, but the data of --hiv have 842"),
    ],
)
def test_a_wrong_file_is_refused_with_the_remedy(flag, remedy, tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((40, 2)), columns=["y", "a"])
    table.to_csv(tmp_path / "rows.csv", index=False)
    outcome = applications(*((flag, tmp_path / "rows.csv") if flag else ()))
    assert outcome.code == 2
    assert remedy in " ".join((outcome.out + outcome.err).split())
