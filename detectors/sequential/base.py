"""What a detector must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np

from shiftwatch.detectors.arrays import Floats
from shiftwatch.detectors.baseline.baseline import Baseline
from shiftwatch.detectors.baseline.results import Check, Fit
from shiftwatch.detectors.sequential.options import MonitorOptions

Kind = Literal["level", "coefficient", "scale"]
Course = Literal["step", "drift", "stuck"]
Doubt = Literal["", "unsteady", "wander", "spells"]
BLOCKS_KEPT = 60


def rows_to_keep(features: int, pace: int = 1) -> int:
    """The bound on the raw rows that saved state may hold."""
    return max(200, min(max(2000, BLOCKS_KEPT * pace), 2_000_000 // (1 + features)))


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a detector expects of the target at some rows."""

    mean: Floats
    noise: Floats  # the size of the part of an error that earlier errors do not foretell
    design: Floats  # the columns that the mean is made of

    def __getitem__(self, rows: slice) -> "Outlook":
        return Outlook(self.mean[rows], self.noise[rows], self.design[rows])

    def errors(self, y: Floats) -> Floats:
        return (y - self.mean) / self.noise


@dataclass(frozen=True)
class Suspicion:
    """What a detector can tell of the change that it found."""

    kind: Kind | None = None  # None leaves it to the diagnosis
    columns: tuple[int, ...] = ()  # likeliest first
    rows: int = 0  # how long it has lasted, if that is known


class Detector(ABC):
    """A dataclass whose fields are its whole state: arrays, numbers, text and such dataclasses.

    The fields are saved as they are, so their names are part of the stored format.
    """

    learns: ClassVar[bool] = False  # new conditions, and the new state after an alarm

    @classmethod
    @abstractmethod
    def check(cls, options: MonitorOptions) -> None:
        """Raise InputError, with the pairing that would work, if `options` make no sense here."""

    @classmethod
    @abstractmethod
    def start(cls, X: Floats, y: Floats, fit: Fit, options: MonitorOptions) -> Self:
        """Get ready to watch the rows that follow the history `X`, `y`."""

    @classmethod
    def view_of(cls, baseline: Baseline) -> Fit:
        """A detector that does not learn gets only the columns of the fit."""
        if cls.learns:
            return baseline.fit
        width = len(baseline.names) + baseline.shape.fitted
        return replace(baseline.fit, coef=baseline.fit.coef[:width], layout=None)

    @abstractmethod
    def scan(self, X: Floats, y: Floats) -> Floats:
        """Take in rows, and give each one's closeness to an alarm: 0 is calm, 1 the boundary.

        Stops after the first row that reaches 1, so the result may be shorter than `y`. When a
        horizon ends, the next begins with a fresh alpha.
        """

    def watch(self, X: Floats, y: Floats) -> tuple[Floats, Floats]:
        """As `scan`, with the share of each row's evidence that unfamiliar conditions left."""
        closeness = self.scan(X, y)
        return closeness, np.ones(len(closeness))

    def cautions(self, options: MonitorOptions) -> list[str]:
        """Warnings of what it will miss, once it has been started."""
        return []

    def quantile(self) -> float | None:
        """The one that it watches, or None for the mean."""
        return None

    def replay(self) -> Check | None:
        """What a replay of the history showed, if the detector makes one."""
        return None

    def outlook(self, X: Floats, fit: Fit) -> Outlook:
        """What it expects at these rows. `fit` is the one that it was started with."""
        return Outlook(fit.predict(X), np.full(len(X), fit.sigma or 1.0), X[:, :0])

    def variance_along(self, design: Floats) -> float:
        """How unsure it is of the mean at a row of its outlook's design."""
        return 0.0

    def doubt(self, kind: Kind) -> Doubt:
        """Why an alarm of this kind may be false more often than alpha says."""
        return ""

    def suspicion(self) -> Suspicion:
        """Asked once, after an alarm."""
        return Suspicion()

    def dismiss(self) -> bool:
        """Carry on after an alarm that `direction` or `min_size` rules out. False if it stands."""
        return False
