"""Gu and Ratnasingam (2023): the residual CUSUM of RPVS, in Ratnasingam and Ning's settings."""

from functools import partial

from shiftwatch.studies.design import CONJECTURED
from shiftwatch.studies.papers import wiener
from shiftwatch.studies.papers.cusums import Model
from shiftwatch.studies.papers.ratnasingam_ning import (
    FIVE_NUMBERS,
    GAMMAS,
    SLIP,
    changed_cells,
    stable_cells,
)
from shiftwatch.studies.papers.study import AS_DESCRIBED, AS_RUN, Table, grid

PAPER = "gu-ratnasingam-2023"

_RPVS, _ON_FEATURES = Model("rpvs"), Model("rpvs-features")
_stable = partial(stable_cells, {AS_DESCRIBED: _RPVS, CONJECTURED: _ON_FEATURES})
_changed = partial(changed_cells, {AS_RUN: _RPVS, AS_DESCRIBED: _RPVS, CONJECTURED: _ON_FEATURES})
_LOW, _MEDIUM = grid(history=(75, 100)), grid(features=[100], history=(200, 300))
_RATIOS, _AFTERS = (2, 4, 6, 8), (1, 25, 50)
_STOPS = grid(after=_AFTERS, measure=FIVE_NUMBERS)
_TO_49 = grid(gamma=(0.0, 0.25, 0.49))
_NO_CODE = (
    "The paper gives no code, and does not state its eta, B or delta*, so these are our defaults. "
    "Conjectured: its authors ranked the features and not their principal components, as the "
    "model rpvs-features does, and their code had the dissertation's slip where there is a change."
)
_POWER = "Our power is higher than the printed one, which falls as gamma rises. We found no cause."

STUDIES = [
    Table(PAPER, "1", 50_000, grid(alpha=(0.01, 0.025, 0.05), ratio=(2, 4, 6, 9)), _TO_49).study(
        "Critical values, closed-ended", 50_000, wiener.critical_value_cells, wiener.NOTE
    ),
    Table(PAPER, "2", 1000, grid(_LOW, ratio=_RATIOS), grid(gamma=GAMMAS)).study(
        "RPVS CUSUM: false alarms, 10 features", 1000, _stable, _NO_CODE
    ),
    Table(PAPER, "3", 2500, grid(_LOW, after=_AFTERS), grid(gamma=GAMMAS)).study(
        "RPVS CUSUM: power, 10 features", 1000, _changed, SLIP, _POWER, _NO_CODE
    ),
    Table(PAPER, "4", 2500, _STOPS, grid(_LOW, gamma=GAMMAS)).study(
        "RPVS CUSUM: stopping times, 10 features", 1000, _changed, SLIP, _NO_CODE
    ),
    Table(PAPER, "5", 2500, grid(_MEDIUM, ratio=_RATIOS), grid(gamma=GAMMAS)).study(
        "RPVS CUSUM: false alarms, 100 features",
        500,
        _stable,
        "As described, RPVS keeps nearly every component here, so the fit is close to least "
        "squares on 100 features, and its errors on new rows are well above the in-sample sigma.",
        _NO_CODE,
    ),
    Table(PAPER, "6", 2500, grid(_MEDIUM, after=_AFTERS), _TO_49).study(
        "RPVS CUSUM: power, 100 features",
        500,
        _changed,
        SLIP,
        _POWER,
        "The last column is headed 0.49, which is used here, where the other tables have 0.45.",
        _NO_CODE,
    ),
    Table(PAPER, "7", 2500, _STOPS, grid(_MEDIUM, gamma=GAMMAS)).study(
        "RPVS CUSUM: stopping times, 100 features", 500, _changed, SLIP, _NO_CODE
    ),
]
