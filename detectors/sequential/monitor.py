"""The Python interface to monitoring."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import pandas as pd

from shiftwatch.detectors import plotting
from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.fitting import fit_baseline
from shiftwatch.detectors.baseline.results import Fit
from shiftwatch.detectors.errors import InputError, ShiftwatchWarning
from shiftwatch.detectors.inputs import observe
from shiftwatch.detectors.observations import Observations
from shiftwatch.detectors.options import Options, Transform
from shiftwatch.detectors.screening.api import screen_history, screen_readings
from shiftwatch.detectors.screening.codes import code_caveats
from shiftwatch.detectors.screening.lookout import Lookout
from shiftwatch.detectors.screening.readings import Readings
from shiftwatch.detectors.sequential.baseline_watch import BaselineWatch, check_options
from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.pairing import refuse_conflicts
from shiftwatch.detectors.sequential.promise import how_sure
from shiftwatch.detectors.sequential.results import Alarm, Trace
from shiftwatch.detectors.sequential.saved_state import pack, rebuild, unpack
from shiftwatch.detectors.transforms import Differencer

_LATE = (
    "New rows are older than those before them, and are watched in the order of their coming. "
    "If the newest rows come first, use sort_index() before you split the table."
)


class NotFittedError(InputError, AttributeError):
    """Also an AttributeError, so that hasattr(monitor, "coef_") works as in scikit-learn."""


class _Preparation(Options):
    transform: Transform


class Monitor:
    """Learns a relationship from a stable history, then watches new rows for a change in it.

    `alpha` is the chance of any false alarm within `horizon` monitored rows. The horizon is four
    times the history unless given, and `math.inf` is open-ended. Further options: `shape`,
    `season`, `curve`, `ignore`, `holidays`, `direction`, `min_size`, `seed`, `transform`; for
    models `refit`, `tau`, `lam`, `power`, `weights_from`, `delta`, `eta`; for the published
    detectors `gamma`, `calibration`, `arl`, `sparsity`, `window`, `bounds`.

        monitor = Monitor(alpha=0.05, horizon=400).fit(X_history, y_history)
        if alarm := monitor.update(X_new, y_new):
            print(alarm)
    """

    def __init__(
        self,
        model: str = "auto",
        detector: str = "auto",
        alpha: float = 0.05,
        horizon: float | None = None,
        *,
        transform: Transform = "none",
        **options: Any,
    ) -> None:
        self._transform = _Preparation.parse(transform=transform).transform
        self._differencer: Differencer | None = None
        self._lookout: Lookout | None = None
        self._options = MonitorOptions.parse(
            model=model, detector=detector, alpha=alpha, horizon=horizon, **options
        )
        check_options(self._options)
        self._watch: BaselineWatch | None = None
        self._rows_seen = self._history = 0
        self._warnings: tuple[str, ...] = ()

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the baseline, and forget any earlier one. For a plain series, X is None."""
        refuse_conflicts(self._options)
        doubts: list[str] = []
        history = given = observe(*_with_target(X, y), doubts=doubts)
        differencer = None
        if self._transform != "none":
            differencer = Differencer.of(self._transform, given.y, given.times)
            history, differencer = differencer.applied(given)
        baseline = fit_baseline(history, self._options.fitting())
        self._watch = BaselineWatch.start(history, baseline, self._options)
        self._rows_seen, self._history, self._warnings = len(given), len(history), ()
        readings = Readings.of(baseline.days_off.ordinary(history))
        caveats, codes = screen_readings(readings)
        caveats += screen_history(history, differencer is not None, codes)
        self._differencer, self._lookout = differencer, Lookout.of(readings, codes)
        self._warn([*doubts, *(caveat.text for caveat in caveats)])
        self._warn(self._watch.cautions(history, self._options))
        if baseline.is_stable and (check := self._watch.check) and not check.holds:
            self._warn([self.how_sure_])
        return self

    def update(self, X: Any, y: Any = None) -> Alarm | None:
        """Take in one row or many, and return the first alarm so far.

        Rows that are refused leave the monitor as it was. After an alarm, fit a new history.
        """
        watch = self._fitted
        X, y = _with_target(X, y)
        last = watch.last_row
        doubts: list[str] = []
        first, differencer = self._rows_seen + 1, self._differencer
        rows = given = observe(
            X, y, first_row=first, names=last.names, target=last.target, doubts=doubts
        )
        if differencer:
            rows, differencer = differencer.applied(given)
            rows = replace(rows, target=last.target)
        parts = watch.follow(rows)
        self._rows_seen, self._differencer = self._rows_seen + len(given.y), differencer
        if rows.times is not None and last.times is not None and _step_back(last.times, rows.times):
            doubts.append(_LATE)
        if self._lookout and len(rows.y) and not self._lookout.is_calm(rows.y, rows.X):
            codes, self._lookout = self._lookout.follow(readings := Readings.of(rows))
            doubts += [caveat.text for caveat in code_caveats(readings, codes)]
        notes = [note for part in parts for note in part.notes]
        if doubts:
            notes = self._unheard(doubts) + notes
        if notes:
            self._warn(notes)
        return watch.alarm

    @property
    def selected_(self) -> list[str]:
        """Names of the features in use, in any form, and of any `season` or `curve` terms."""
        return list(self._fitted.baseline.selected)

    @property
    def coef_(self) -> Floats:
        """One coefficient for each column of X, in the data's units.

        For a curved baseline, the slope of the straight line nearest to that column's effect.
        """
        return self._line.coef[: len(self._fitted.recent.names)].copy()

    @property
    def intercept_(self) -> float:
        return self._line.intercept

    @property
    def closeness_(self) -> float:
        """How near an alarm is: 0 is calm, and 1 is the boundary."""
        return self._fitted.latest_closeness

    @property
    def alarm_(self) -> Alarm | None:
        return self._fitted.alarm

    @property
    def how_sure_(self) -> str:
        """The false-alarm rate, as far as the history and any alarm bear it out."""
        watch, history = self._fitted, self._history
        return how_sure(self._options, history, watch.check, watch.alarm)

    @property
    def warnings_(self) -> tuple[str, ...]:
        return self._warnings

    def to_frame(self) -> pd.DataFrame:
        """The latest rows up to the alarm: what was observed and expected, and the closeness."""
        recent, trace = self._recent()
        times = {} if recent.times is None else {"time": recent.times}
        values = {"observed": recent.y, "expected": trace.expected, "closeness": trace.closeness}
        return pd.DataFrame({"row": recent.rows, **times, **values, "power": trace.power})

    def plot(self) -> Any:
        """A Matplotlib figure of the rows in `to_frame`."""
        return plotting.plot(self)

    def to_bytes(self) -> bytes:
        """The whole state, for `from_bytes`. It is bounded in size, and not a pickle."""
        return pack(
            {
                "options": self._options.model_dump(),
                "tracker": self._fitted,
                "rows_seen": self._rows_seen,
                "history": self._history,
                "warnings": self._warnings,
                "differencer": self._differencer,
                "lookout": self._lookout,
            }
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        saved = unpack(data)
        differencer = rebuild(Differencer, saved.get("differencer"))
        monitor = cls(**saved["options"], transform=differencer.kind if differencer else "none")
        monitor._differencer = differencer
        monitor._lookout = rebuild(Lookout, saved.get("lookout"))
        monitor._watch = BaselineWatch.restore(saved["tracker"], monitor._options)
        monitor._rows_seen, monitor._warnings = saved["rows_seen"], saved["warnings"]
        monitor._history = saved.get("history") or saved["tracker"]["detector"].get("history", 0)
        return monitor

    def __repr__(self) -> str:
        chosen = self._options.model_dump(exclude_defaults=True)
        chosen |= {} if self._transform == "none" else {"transform": self._transform}
        return f"Monitor({', '.join(f'{name}={value!r}' for name, value in chosen.items())})"

    @property
    def _fitted(self) -> BaselineWatch:
        if self._watch is None:
            raise NotFittedError("This monitor has no baseline yet. Call fit(X, y) on a history.")
        return self._watch

    @property
    def _line(self) -> Fit:
        return self._fitted.baseline.line or self._fitted.baseline.fit

    def _recent(self) -> tuple[Observations, Trace]:
        return self._fitted.recent, self._fitted.recent_trace()

    def _unheard(self, doubts: list[str]) -> list[str]:
        """A fault that goes on row after row is told once."""
        heard = {text.partition(" in row")[0] for text in self._warnings}
        return [text for text in doubts if text.partition(" in row")[0] not in heard]

    def _warn(self, notes: Iterable[str]) -> None:
        self._warnings += tuple(notes)
        for note in notes:
            warnings.warn(note, ShiftwatchWarning, stacklevel=3)


def _step_back(last: pd.Index, times: pd.Index) -> bool:
    is_alike = len(times) and times.dtype == last.dtype
    return bool(is_alike and times.asi8[0] < last.asi8[-1])


def _with_target(X: Any, y: Any) -> tuple[Any, Any]:
    """A lone argument is a plain series."""
    return (None, X) if y is None else (X, y)
