"""Which columns become features, and how. It is decided on the history alone, and then kept."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Bools, Floats
from shiftwatch.detectors.errors import InputError, listed
from shiftwatch.storage.reading.columns.cells import Cells
from shiftwatch.storage.reading.columns.labels import level_keys
from shiftwatch.storage.reading.columns.number_spelling import is_number
from shiftwatch.storage.reading.columns.parsing import positions_of, sensor_positions
from shiftwatch.storage.reading.names import UNNAMED
from shiftwatch.storage.reading.options import Columns
from shiftwatch.storage.reading.results import Remarks
from shiftwatch.storage.reading.times.date_spelling import is_date

YES = frozenset({"yes", "y", "true", "t", "on", "ja", "wahr", "oui", "vrai", "si", "sí"})
NO = frozenset({"no", "n", "false", "f", "off", "nein", "falsch", "non", "faux"})
MAX_LEVELS = 60
_FEW_LEVELS = 8
_WORDS_EXAMINED = 200
_ROWS_EXAMINED = 20_000
_ID_NAME = re.compile(
    r"(?i:(.*[\W_])?(id|uid|uuid|idx|index|key|row|rownum|serial|seq|no|nr)\.?|#|level_0)|.*[a-z]I[dD]"
)
_QUANTITY = re.compile(r"[-+]?\d[\d.,]* ?\D{1,8}")
_DOUBTFUL = ("empty", "gaps", "marks", "units")
_REASONS = {
    "empty": "mostly empty in the history",
    "gaps": "so often empty in the history that most rows would be lost",
    "marks": "one value and otherwise empty (if empty means no, write that)",
    "units": "numbers with a unit that is not understood (remove it to use them)",
    "identifier": "an identifier or a row counter",
    "dates": "dates (to date the results, pass --time)",
    "text": "text with too many different values",
    "constant": "the same text throughout the history",
}


@dataclass(frozen=True)
class FeatureDesign:
    """Columns are positions among the names of `Cells`."""

    columns: list[int]
    flags: dict[int, float] = field(default_factory=dict)  # yes/no columns and their usual value
    levels: dict[int, list[str]] = field(default_factory=dict)  # the most common level first
    sensors: int = 0  # how many of the columns, the first, are a machine's targets

    def names(self, of_columns: Sequence[str]) -> list[str]:
        """Of the features. A column of text gives one for each level but the first."""
        return [
            of_columns[j] if level is None else f"{of_columns[j]}={level}"
            for j in self.columns
            for level in (self.levels[j][1:] if j in self.levels else [None])
        ]


def decide(sample: Cells, columns: Columns, remarks: Remarks) -> FeatureDesign:
    """Features that the user named are never left out."""
    if columns.targets:
        return _decide_for_machine(sample, columns, remarks)
    named = columns.features is not None
    present = sample.present()
    categorical = positions_of(sample.names, columns.categorical) - {0}
    faults = {} if named else _numeric_faults(sample, present, categorical)
    design = FeatureDesign([])
    for j in sorted({*sample.words, *categorical} - {0, *faults}):
        if fault := _interpret(sample, j, j in categorical, design):
            if named and fault != "constant":
                raise InputError(
                    f"{sample.names[j]!r} cannot be a feature: it holds {_REASONS[fault]}. "
                    "Leave it out of --features."
                )
            faults[j] = fault
    if not named:
        faults |= dict.fromkeys(_only_marks(sample, present, faults), "marks")
    design.columns.extend(j for j in range(1, len(sample.names)) if j not in faults)
    while not named and 2 * present[design.columns].all(axis=0).sum() < len(sample):
        for j in _emptiest(present, design.columns):
            faults[j] = "gaps"
        design.columns[:] = [j for j in design.columns if j not in faults]
    _explain(sample, present, faults, remarks)
    _note_indicators(sample, design, remarks)
    return design


def _decide_for_machine(sample: Cells, columns: Columns, remarks: Remarks) -> FeatureDesign:
    """Gaps cost a machine no rows, so they are no fault. "all" leaves out switches and text."""
    present, targets = sample.present(), positions_of(sample.names, columns.named_targets)
    named = targets | positions_of(sample.names, columns.features or ())
    categorical = positions_of(sample.names, columns.categorical) - {0}
    faults = {
        j: fault
        for j, fault in _numeric_faults(sample, present, categorical).items()
        if j not in named and (fault != "empty" or not present[j].any())
    }
    design = FeatureDesign([])
    for j in sorted({*sample.words, *categorical} - {0, *faults, *targets}):
        if fault := _interpret(sample, j, j in categorical, design):
            faults[j] = fault
    usable = [j for j in range(1, len(sample.names)) if j not in faults]
    possible = sensor_positions(sample.names, columns) - design.flags.keys() - design.levels.keys()
    switches = [j for j in usable if j in possible - targets and _is_switch(sample.values[j])]
    sensors = [j for j in usable if j in possible and j not in switches]
    if not sensors:
        raise InputError("No column of numbers is left to watch. Name some with --targets.")
    is_chosen = columns.features is not None
    design.columns.extend(
        [*sensors, *(j for j in usable if j not in sensors and (j in named or not is_chosen))]
    )
    _explain(sample, present, faults, remarks)
    if switches:
        remarks.notes.append(
            f"Did not take {listed(sample.names[j] for j in switches)} for sensors: only 0 and 1. "
            "To have such a column watched, name it in --targets."
        )
    _note_indicators(sample, design, remarks)
    return replace(design, sensors=len(sensors))


def _is_switch(values: Floats) -> bool:
    return bool((np.isin(values, (0, 1)) | np.isnan(values)).all())


def _note_indicators(sample: Cells, design: FeatureDesign, remarks: Remarks) -> None:
    if texts := [sample.names[j] for j in design.columns if j in design.levels]:
        remarks.notes.append(
            f"Made indicators of {listed(texts)}: one for each value but the most common."
        )


def _numeric_faults(sample: Cells, present: Bools, categorical: set[int]) -> dict[int, str]:
    faults = dict.fromkeys(np.flatnonzero(2 * present.sum(axis=1) < len(sample)).tolist(), "empty")
    head = sample.values[:, :_ROWS_EXAMINED]
    whole = (np.floor(head) == head).all(axis=1, where=present[:, :_ROWS_EXAMINED])
    for j, name in enumerate(sample.names):
        is_candidate = whole[j] and not (j in faults or j in categorical or j in sample.words)
        if is_candidate and is_identifier(name, head[j][~np.isnan(head[j])]):
            faults[j] = "identifier"
    faults.pop(0, None)
    return faults


def _only_marks(sample: Cells, present: Bools, faults: dict[int, str]) -> list[int]:
    """Columns whose gaps would cost rows, and which would then be constant."""
    gappy = np.flatnonzero(~present.all(axis=1)).tolist()
    candidates = (j for j in gappy if j and faults.get(j, "constant") == "constant")
    return [j for j in candidates if _has_one_value(sample, j)]


def _has_one_value(sample: Cells, j: int) -> bool:
    if j in sample.words:
        return len(level_keys(sample.labels(j).unique().drop_null()).unique()) == 1
    return bool(np.nanmin(sample.values[j]) == np.nanmax(sample.values[j]))


def is_identifier(name: str, whole_numbers: Floats) -> bool:
    """All different, and either named like an identifier or counting in equal steps."""
    if len(whole_numbers) < 3 or len(np.unique(whole_numbers)) < len(whole_numbers):
        return False
    if _ID_NAME.fullmatch(name) or UNNAMED.fullmatch(name):
        return True
    steps = np.diff(whole_numbers)
    return bool(
        abs(np.sign(steps).sum()) == len(steps) and np.mean(steps == np.median(steps)) > 0.8
    )


def _interpret(sample: Cells, j: int, is_categorical: bool, design: FeatureDesign) -> str | None:
    """Enter a column with words into `design`, or say why it is no feature."""
    words = sample.words[j].drop_null() if j in sample.words else pa.array([], pa.string())
    numbers = sample.values[j][~np.isnan(sample.values[j])]
    examined = words[:_WORDS_EXAMINED].to_pylist()
    if not is_categorical:
        if 2 * sum(map(is_date, examined)) > len(examined) and len(words) > len(numbers):
            return "dates"
        distinct, uses = words.value_counts().flatten()
        spellings = pc.utf8_lower(distinct).to_pylist()
        lower = set(spellings) - {"none"}
        if not examined or (not lower and len(numbers)):
            return None
        if _is_yes_no(lower):
            yes = uses.to_numpy()[np.isin(spellings, list(YES))].sum() + np.count_nonzero(numbers)
            design.flags[j] = float(2 * yes > len(words) + len(numbers))
            return None
        if _is_numeric(sample.names[j], numbers, words, lower):
            return None
    levels = _levels(sample.labels(j).drop_null())
    if len(levels) > min(MAX_LEVELS, max(2, len(sample) // 2)):
        if examined and all(map(_QUANTITY.fullmatch, examined)):
            return "units"
        return "identifier" if len(levels) > 0.9 * len(sample) else "text"
    if len(levels) < 2:
        return "constant"
    design.levels[j] = levels
    return None


def _is_yes_no(words: set[str]) -> bool:
    """A lone F or N may as well begin a list of sexes or directions."""
    return bool(words) and words <= YES | NO and words not in ({"f"}, {"t"}, {"n"}, {"n", "f"})


def _is_numeric(name: str, numbers: Floats, words: pa.Array, distinct: set[str]) -> bool:
    """Whether the words are faults in a column of numbers, which the user must hear of."""
    examined = words[:_WORDS_EXAMINED].to_pylist()
    misspelt = sum(is_number(word.lstrip("<>~≤≥")) for word in examined) / len(examined)
    if _ID_NAME.fullmatch(name) and (numbers == np.floor(numbers)).all():
        return False
    levels = np.unique(numbers)
    is_coded = len(levels) <= _FEW_LEVELS and (levels % 1 == 0).all() and len(distinct) > 1
    if is_coded and not misspelt and 4 * len(words) > len(numbers):
        return False  # such as the stages 1, 2, 3, warm-up and rest
    if len(numbers) + misspelt * len(words) >= (1 - misspelt) * len(words):
        return True
    return len(levels) > max(4, len(distinct))


def _levels(labels: pa.Array) -> list[str]:
    """One spelling of each level: the most common level, then the others by name."""
    counts: Counter[str] = Counter()
    spelling: dict[str, str] = {}
    distinct, uses = labels.value_counts().flatten()
    found = zip(
        distinct.to_pylist(), level_keys(distinct).to_pylist(), uses.to_pylist(), strict=True
    )
    for label, key, count in sorted(found, key=lambda level: -level[2]):
        counts[key] += count
        spelling.setdefault(key, label)
    usual = sorted(counts, key=lambda level: (-counts[level], level))[:1]
    return [spelling[level] for level in (*usual, *sorted(set(counts) - set(usual)))]


def _emptiest(present: Bools, columns: list[int]) -> list[int]:
    gaps = (~present[columns]).sum(axis=1)
    return [j for j, count in zip(columns, gaps, strict=True) if count == gaps.max()]


def _explain(sample: Cells, present: Bools, faults: dict[int, str], remarks: Remarks) -> None:
    by_fault = defaultdict(list)
    for j, fault in sorted(faults.items()):
        is_stray_separator = UNNAMED.fullmatch(sample.names[j]) and not present[j].any()
        if not is_stray_separator:
            by_fault[fault].append(sample.names[j])
    for fault, names in by_fault.items():
        heard = remarks.warnings if fault in _DOUBTFUL else remarks.notes
        heard.append(f"Left out {listed(names)}: {_REASONS[fault]}.")
