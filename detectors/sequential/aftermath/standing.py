"""A change that is not over, with the normal that it departed from."""

from dataclasses import dataclass, replace

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.history_warnings import TAIL_ROWS
from shiftwatch.detectors.models.robust import middle
from shiftwatch.detectors.sequential.auto.detector import AutoDetector
from shiftwatch.detectors.sequential.diagnosis.case import Case
from shiftwatch.detectors.sequential.excess import Ledger
from shiftwatch.detectors.sequential.results import Alarm

# Set by simulation, against an all-clear on the way to another state.
REMAINDER = 0.25  # a change is over if no more than this share of it is left
STANDARD_ERRORS = 3.0
ORDINARY = 2.5  # times the former scatter, for the median error
LONG = 14  # rows, over which their mean size may be only half that, or half the change


@dataclass(eq=False)
class Standing:
    alarm: Alarm
    former: AutoDetector  # as it was before the change; it sees no more rows
    ledger: Ledger  # against that normal, so with all later changes in it
    start: int  # places, as in a Case
    raised: int
    floor: int  # where the state before it began
    earliest: int  # no later look dates it before this
    shift: Floats  # of the coefficients, as learnt from its first rows
    apart: float = 0.0  # what the later changes that are over added to the ledger
    departure: float = 0.0  # the mean size of those rows' errors under the former normal
    looked: int = 0  # its age when it was last diagnosed afresh
    is_latest: bool = True  # no change has come since
    usual_quantile: float = 0.0  # the watched one, if any, of the gaps from the former normal

    def as_of_now(self, later: "Standing | None") -> Alarm:
        """The alarm, with its own part of the excess."""
        less = self.apart + (later.ledger.total if later else 0.0)
        return replace(self.alarm, excess=self.ledger.excess(self.former, less))

    def count(self, X: Floats, y: Floats, sign: float = 1.0) -> Floats:
        return self.ledger.add(self.former.outlook(X), y, sign)

    def learn_shift(self, later: AutoDetector, rows: Case) -> None:
        """What the coefficients have gained, in the target's units. The rows are of the change."""
        then, now = (one.scorer.forecaster for one in (self.former, later))
        shift = now.coef[: now.width] - np.pad(then.coef[: then.width], (0, now.width - then.width))
        self.shift = shift * later.scorer.y_scale
        self.shift[0] += middle(rows.y - later.outlook(rows.X).mean)
        self.departure = float(np.abs(self._errors(rows)).mean())

    def if_it_lasts(self, X: Floats, later: AutoDetector) -> Floats:
        """The target at these rows. The `later` detector has the columns that were blamed."""
        usual = self.former.outlook(X).mean
        if self.alarm.kind == "level" and not self.alarm.where:
            # It may be in proportion, and then rows at which little is expected cannot show it.
            return usual + self.alarm.size * np.minimum(abs(usual / (self.alarm.before or 1)), 1)
        return usual + later.outlook(X).design[:, : len(self.shift)] @ self.shift

    def likeliest_end(self, rows: Case, changed: Floats) -> int:
        """The row from which the former normal fits best, in place of the `changed` one."""
        normal, former = self.ledger.normal, self.former.outlook(rows.X)
        errors, change = normal.errors(former, rows.y), normal.errors(former, changed)
        return int(np.argmax(np.cumsum((np.abs(errors - change) - np.abs(errors))[::-1])[::-1]))

    def misfit(self, rows: Case) -> float:
        """The sum of the rows' squared errors under the former normal, as if independent."""
        return (
            float(np.mean(self._errors(rows) ** 2))
            / self.ledger.normal.error_of_mean(len(rows)) ** 2
        )

    def is_ordinary(self, rows: Case) -> bool:
        return middle(np.abs(self._errors(rows))) < ORDINARY * self.ledger.normal.scatter

    def has_faded(self, rows: Case, later: AutoDetector) -> bool:
        """As `is_over`, for rows that roused nothing. They are looked at often, so it asks more."""
        changed = self.if_it_lasts(rows.X, later)
        return self._is_near(rows) and self.is_over(rows, changed, STANDARD_ERRORS)

    def is_over(self, rows: Case, changed: Floats, sureness: float) -> bool:
        """Whether the rows follow the former normal, and not the `changed` one.

        They must lie nearer to it by `sureness` standard errors.
        """
        normal, former = self.ledger.normal, self.former.outlook(rows.X)
        if moved := self.alarm.quantile:  # a tail may stay changed while the mean looks normal
            tail = np.quantile(rows.y - former.mean, moved.tau) - self.usual_quantile
            left = tail / (moved.after - moved.before or 1.0)
            is_unseen = sureness and len(rows) * min(moved.tau, 1 - moved.tau) < TAIL_ROWS
            if is_unseen or left > 0.5:
                return False
            if not sureness and abs(left) < REMAINDER:
                return self.is_ordinary(rows)
        errors = normal.errors(former, rows.y)
        error = normal.error_of_mean(len(rows))
        if self.alarm.kind == "scale":
            if abs(errors.mean()) > STANDARD_ERRORS * error:
                return False
            whole = np.log(self.alarm.after / self.alarm.before)
            left = np.log(np.sqrt(np.mean(errors**2)) / normal.scatter + 1e-12) / whole
            error = error / normal.scatter / np.sqrt(2) / abs(whole)
        else:
            former = self.former.scorer.step_outlook(rows.X)  # a quiet night shows no change
            errors, change = normal.errors(former, rows.y), normal.errors(former, changed)
            size = np.sqrt(np.mean(change**2)) + 1e-12
            is_aside = 2 * abs(errors.mean()) > max(ORDINARY * normal.scatter, size)
            if len(rows) >= rows.in_rows(LONG) and (is_aside or not self._is_near(rows)):
                return False
            left, error = np.mean(errors * change) / size**2, error / size
        is_nil = abs(left) < max(REMAINDER, STANDARD_ERRORS * error)
        latest = errors[-max(len(rows) // 8, 4) :]  # they may be on their way to another state
        stays = abs(latest.mean()) < ORDINARY * normal.error_of_mean(len(latest))
        return bool(is_nil and left + sureness * error < 0.5 and stays and self.is_ordinary(rows))

    def _is_near(self, rows: Case) -> bool:
        most = max(ORDINARY * self.ledger.normal.scatter, self.departure) / 2
        return bool(np.abs(self._errors(rows)).mean() < most)

    def _errors(self, rows: Case) -> Floats:
        return self.ledger.normal.errors(self.former.outlook(rows.X), rows.y)
