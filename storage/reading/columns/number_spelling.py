"""Numbers as people write them: 1.234,5 or $1,234.50 or 12 % or (3.5), and missing values."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shiftwatch.detectors.arrays import Bools, Floats, Ints
from shiftwatch.detectors.observations import LARGEST
from shiftwatch.storage.reading.columns.units import PREFIXED

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "n/d", "n.d.", "k.a.", "nan", "-nan", "nat", "null", "(null)"}
    | {"nil", "<na>", "<null>", "\\n", "missing", "(blank)", "no data", "undefined"}
    | {"-", "--", "---", "\u2013", "\u2014", ".", "..", "...", "\u2026", "?", "*"}
    | {"inf", "-inf", "+inf", "infinity", "-infinity", "1.#inf", "-1.#ind", "1.#qnan"}
    | {"#n/a", "#na", "#n/a n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)
SPACES = " \t\r\n\xa0\u202f\u2009\u200b\u3000\ufeff"

_VARIANT_LETTERS = "[\u0300-\u036f\u1100-\u11ff\u3099\u309a\uff01-\uff5e]"
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪₫₴₱฿]|EUR|USD|GBP|CHF|JPY|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|CZK"
    r"|HUF|BRL|MXN|ZAR|kr\.?|zł|Kč|Rs\.?|Fr\.)"
)
_UNIT = rf"(?:{PREFIXED}|m[23²³](?:/h)?|ppm|mph|km/h|m/s|[th])"
_DECORATED = (
    rf"^(?P<open>\(?)(?P<sign>[-+]?) ?(?P<before>{_CURRENCY}?) ?(?P<inner>[-(]?) ?"
    r"(?P<digits>(?:[0-9](?:[0-9.,' ]*[0-9])?[.,]?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"(?P<after> ?(?:%|‰|°[CF]?|[kKMG][Ww]h|[mkMG]?Wh?|{_CURRENCY})| {_UNIT}|)(?P<close>[-)]?)$"
)
_GLANCE = 100
_BARE = r"^-?[0-9][0-9.,]*$"
_LAKHS = r"|(?:,[0-9]{2})+,[0-9]{3}"  # 12,34,567
_VALID = {
    mark: rf"^-?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{group}' ][0-9]{{3}})+{more}))"
    rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?$"
    for mark, group, more in ((".", ",", _LAKHS), (",", ".", ""))
}
_LOOK_ALIKES = {"[\u2212\u2013]": "-", "[\xa0\u202f\u2009]| {2,}": " ", "\u2019": "'", "^'": ""}
_LOOK_ALIKES['^="(.*)"$'] = r"\1"  # how exports keep a spreadsheet from reformatting a cell


@dataclass(frozen=True)
class Spelled:
    """Cells under both readings, NaN where a cell is no number."""

    text: pa.Array  # trimmed, and null where missing
    with_point: Floats
    with_comma: Floats
    units: Ints  # positions among the unit_names
    unit_names: tuple[str, ...] = ("",)

    def __getitem__(self, where: slice) -> "Spelled":
        numbers = (self.with_point[where], self.with_comma[where])
        return Spelled(self.text[where], *numbers, self.units[where], self.unit_names)

    def read(self, mark: str) -> Floats:
        return self.with_point if mark == "." else self.with_comma

    def proving(self, mark: str) -> Bools:
        """The cells that are numbers with this decimal mark alone."""
        return ~np.isnan(self.read(mark)) & np.isnan(self.read(other_mark(mark)))

    def doubtful(self) -> Bools:
        """The cells that are different numbers with either mark, as 1.234 is."""
        return np.abs(self.with_point - self.with_comma) > 0


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def is_number(text: str) -> bool:
    """Whether one cell is a number with either decimal mark."""
    text = text.strip(SPACES)
    for pattern, plain in _LOOK_ALIKES.items():
        text = re.sub(pattern, plain, text)
    parts = re.match(_DECORATED, text)
    return parts is not None and any(re.match(valid, parts["digits"]) for valid in _VALID.values())


def trimmed(cells: pa.Array) -> pa.Array:
    """Text without outer spaces, and with one way to write each accent and full-width letter."""
    text = pc.utf8_trim(cells, SPACES)
    if pc.all(pc.string_is_ascii(text)).as_py() is not False:
        return text
    if not pc.any(pc.match_substring_regex(text, _VARIANT_LETTERS)).as_py():
        return text
    encoded = text.dictionary_encode()
    words = (word.translate(_NARROW) for word in encoded.dictionary.to_pylist())
    plain = pa.array([unicodedata.normalize("NFC", word) for word in words], text.type)
    return plain.take(encoded.indices)


def without_missing(cells: pa.Array, more: Iterable[str] = ()) -> pa.Array:
    """Trimmed text, with nulls for the usual spellings of a missing value and for `more`."""
    text = trimmed(cells)
    spellings = pa.array([*MISSING, *map(str.lower, more)], text.type)
    missing = pc.is_in(pc.ascii_lower(text), spellings)
    return pc.if_else(missing, None, text)


def spell_out(cells: pa.Array) -> Spelled:
    text = without_missing(cells)
    return _with_one_mark(text, ".") or _with_one_mark(text, ",") or _in_any_spelling(text)


def _with_one_mark(text: pa.Array, mark: str) -> Spelled | None:
    """A short cut for bare numbers that all have the same decimal mark and no other."""

    def convert(part: pa.Array) -> Floats:
        dotted = part if mark == "." else pc.replace_substring(part, mark, ".")
        return dotted.cast(pa.float64()).to_numpy(zero_copy_only=False)

    try:
        convert(text[:_GLANCE])
        values = convert(text)
    except pa.ArrowInvalid:
        return None
    if (np.abs(values) <= LARGEST).sum() < len(text) - text.null_count:
        return None
    if mark == "," and pc.any(pc.match_substring(text, ".")).as_py():
        return None
    at = pc.find_substring(text, mark).fill_null(-1).to_numpy()
    others = np.where(at < 0, values, np.nan)
    like_thousands = (at >= 0) & (pc.binary_length(text).fill_null(0).to_numpy() - at == 4)
    if like_thousands.any():
        doubtful = _in_any_spelling(text.filter(like_thousands))
        others[like_thousands] = doubtful.read(other_mark(mark))
    with_point, with_comma = (values, others) if mark == "." else (others, values)
    return Spelled(text, with_point, with_comma, np.zeros(len(text), np.int64))


def _in_any_spelling(text: pa.Array) -> Spelled:
    digits = text
    names: tuple[str, ...] = ("",)
    units = np.zeros(len(text), np.int64)
    decorated = pc.invert(pc.match_substring_regex(text, _BARE)).fill_null(False)
    if decorated.true_count:
        bare, units[_flags(decorated)], names = _undecorate(text.filter(decorated))
        digits = pc.replace_with_mask(text, decorated, bare)
    return Spelled(text, _convert(digits, "."), _convert(digits, ","), units, names)


def _undecorate(text: pa.Array) -> tuple[pa.Array, Ints, tuple[str, ...]]:
    """The signed digits of each cell, or null, and its unit as a position among their names."""
    encoded = text.dictionary_encode()
    distinct = encoded.dictionary
    for pattern, plain in _LOOK_ALIKES.items():
        distinct = pc.replace_substring_regex(distinct, pattern, plain)
    parts = pc.extract_regex(distinct, _DECORATED)

    def joined(*names: str) -> pa.Array:
        return pc.binary_join_element_wise(*(pc.struct_field(parts, name) for name in names), "")

    signs = joined("open", "sign", "inner", "close")
    positive = pc.is_in(signs, pa.array(["", "+"]))
    negative = pc.is_in(signs, pa.array(["-", "()"]))
    sign = pc.if_else(negative, "-", pc.if_else(positive, "", pa.scalar(None, pa.string())))
    digits = pc.binary_join_element_wise(sign, joined("digits"), "")
    units = pc.utf8_trim(joined("before", "after"), " ").fill_null("")
    names = tuple(dict.fromkeys(["", *units.unique().to_pylist()]))
    codes = pc.index_in(units, pa.array(names)).take(encoded.indices).to_numpy()
    return digits.take(encoded.indices), codes, names


def _convert(digits: pa.Array, mark: str) -> Floats:
    valid = pc.match_substring_regex(digits, _VALID[mark]).fill_null(False)
    plain = digits.filter(valid)
    for old, new in ((other_mark(mark), ""), ("'", ""), (" ", ""), (",", ".")):
        plain = pc.replace_substring(plain, old, new)
    values = np.full(len(digits), np.nan)
    values[_flags(valid)] = plain.cast(pa.float64()).to_numpy()
    values[np.abs(values) > LARGEST] = np.nan
    return values


def _flags(mask: pa.Array) -> Bools:
    return mask.to_numpy(zero_copy_only=False)
