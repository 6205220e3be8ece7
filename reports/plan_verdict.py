"""The answers of `plan`, in plain words and as tables."""

import math
from dataclasses import dataclass

from shiftwatch.detectors.errors import series_of
from shiftwatch.detectors.sequential.promise import chance
from shiftwatch.reports.estimates import percent, shown, with_error
from shiftwatch.reports.sweep_verdict import is_too_high, looks_high
from shiftwatch.reports.tables import Table
from shiftwatch.reports.verdict import Verdict
from shiftwatch.reports.wording import counted, number
from shiftwatch.studies.estimates import Estimate
from shiftwatch.studies.planning import Plan
from shiftwatch.studies.results import CellResult, SweepResult


@dataclass(frozen=True)
class Answers:
    plan: Plan
    result: SweepResult

    def verdict(self) -> Verdict:
        plan, own = self.plan, self.plan.methods[0]
        rate = self._cell(own, "false_alarm_rate").estimate
        if not rate.count:
            advice = (("What to do", "Read the cause below, and choose another model."),)
            return Verdict("alarm", f"The method {own} cannot be used on this history", advice)
        eager = [method for method in plan.methods if self._is_eager(method)]
        asked = (
            f"{chance(plan.alpha)} was asked for" if plan.alpha else "A run length was asked for"
        )
        facts = [
            (
                "False alarms",
                f"With the method {own}, {percent(rate)} of stable futures raise one within "
                f"{counted(plan.horizon, 'row')}. {asked}.",
            ),
            ("Delay", " ".join(self._delay(own, size) for size in plan.options.shift[:4])),
            ("Smallest shift", self._smallest_in_words(own)),
        ]
        if len(plan.methods) > 1:
            facts.append(("What to use", self._advice(eager)))
        headline = (
            f"The chance of a false alarm on {plan.target} within {counted(plan.horizon, 'row')} "
            f"is {_roughly(rate)}"
        )
        if own in eager:
            return Verdict("alarm", f"{headline}: more than you asked for", tuple(facts))
        if plan.alpha and looks_high(self._cell(own, "false_alarm_rate"), plan.alpha):
            return Verdict("unsure", f"{headline}: raise --runs to be sure", tuple(facts))
        return Verdict("calm", headline, tuple(facts))

    def method_table(self) -> Table:
        rows: list[tuple[str, ...]] = [
            (
                method,
                percent(self._cell(method, "false_alarm_rate").estimate)
                + (" (too high)" if self._is_eager(method) else ""),
                _size(self._cell(method, "smallest_shift").estimate),
                f"{self._cell(method, 'false_alarm_rate').runs:,}",
            )
            for method in self.plan.methods
        ]
        smallest = f"Smallest shift caught in {counted(self.plan.options.within, 'row')}"
        return Table(("Method", "False alarms", smallest, "Futures"), rows)

    def delay_table(self) -> Table:
        rows: list[tuple[str, ...]] = [
            (
                shown(size),
                method,
                with_error(self._cell(method, "median_delay", size).estimate),
                with_error(self._cell(method, "delay_q90", size).estimate),
                percent(self._cell(method, "power", size).estimate),
            )
            for size in self.plan.options.shift
            for method in self.plan.methods
        ]
        return Table(("Shift", "Method", "Rows to catch half", "To catch 90%", "Caught"), rows)

    def _cell(self, method: str, measure: str, size: float | None = None) -> CellResult:
        return next(
            cell
            for cell in self.result.cells
            if (cell.settings["method"], cell.measure, cell.settings.get("size"))
            == (method, measure, size)
        )

    def _is_eager(self, method: str) -> bool:
        alpha = self.plan.alpha
        return bool(alpha and is_too_high(self._cell(method, "false_alarm_rate"), alpha))

    def _shift(self, size: float) -> str:
        options = self.plan.options
        if options.kind == "scale":
            return f"{chance(float(f'{abs(size):.2g}'))} {'more' if size > 0 else 'less'} noise"
        amount = f"{float(f'{size:.3g}'):,g}"
        of_what = f"the effect of {options.feature}" if options.feature else self.plan.target
        return f"a shift of {amount} in {of_what}"

    def _delay(self, method: str, size: float) -> str:
        delay, shift = self._cell(method, "median_delay", size).estimate, self._shift(size)
        shift = shift[0].upper() + shift[1:]
        if not delay.count:
            return f"{shift} cannot be judged: every run raised a false alarm first."
        if math.isinf(delay.value):
            return f"{shift} is usually missed."
        return f"{shift} typically takes {counted(delay.value, 'row')}."

    def _smallest_in_words(self, method: str) -> str:
        options, size = self.plan.options, self._cell(method, "smallest_shift").estimate.value
        goal = f"within {counted(options.within, 'row')} {chance(options.power)} of the time"
        if math.isnan(size):
            return "It cannot be judged: too few runs reached the shift without a false alarm."
        if math.isinf(size):
            return f"None that was tried is caught {goal}. Raise --within."
        return f"To be caught {goal}, it takes {self._shift(size)}."

    def _advice(self, eager: list[str]) -> str:
        sizes = {name: self._cell(name, "smallest_shift").estimate for name in self.plan.methods}
        fair = [name for name in sizes if name not in eager and math.isfinite(sizes[name].value)]
        warning = f" Avoid {series_of(eager)}: too many false alarms here." if eager else ""
        if not fair:
            return (
                "No method both keeps alpha and catches a shift in time. Act on any warnings "
                "about the history, or try a smaller --alpha or a larger --within."
            )
        own, best = self.plan.methods[0], min(fair, key=lambda name: sizes[name].value)
        lead = sizes[own].value - sizes[best].value
        if own in fair and not lead > 2 * math.hypot(sizes[own].se, sizes[best].se):
            return f"Keep {own}: no method that keeps alpha is clearly more sensitive.{warning}"
        return (
            f"For this kind of shift, {best} catches the smallest ({number(sizes[best].value)}) "
            f"of the methods that keep alpha.{warning}"
        )


def _roughly(rate: Estimate) -> str:
    if rate.value >= 0.005:
        return f"about {chance(round(rate.value, 2))}"
    # Even with no alarm at all, the runs rule out only rates above this, at 95%.
    bound = rate.value + 1 - 0.05 ** (1 / rate.count)
    return f"under {chance(math.ceil(100 * bound) / 100)}"


def _size(estimate: Estimate) -> str:
    return "none" if math.isinf(estimate.value) else with_error(estimate)
