"""Every study, by name."""

from shiftwatch.detectors.errors import InputError, did_you_mean
from shiftwatch.studies.papers import (
    ciuperca,
    dissertation_quantiles,
    dissertation_segments,
    geng,
    gu_ratnasingam,
    ratnasingam_ning,
)
from shiftwatch.studies.papers.study import Study

_PAPERS = (
    ratnasingam_ning,
    dissertation_quantiles,
    dissertation_segments,
    gu_ratnasingam,
    ciuperca,
    geng,
)
STUDIES = {study.name: study for paper in _PAPERS for study in paper.STUDIES}
# The dissertation's second chapter became that article, with the same tables.
_REPRINTS = {
    f"{dissertation_quantiles.PAPER}-table-2.{number}": study
    for number, study in enumerate(ratnasingam_ning.STUDIES, 1)
}


def find_study(name: str) -> Study:
    if study := STUDIES.get(name) or _REPRINTS.get(name):
        return study
    raise InputError(
        f"There is no study {name!r}.{did_you_mean(name, STUDIES)} "
        "`shiftwatch sweep --list` shows them all."
    )
