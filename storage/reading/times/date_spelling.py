"""The spellings of one date, one clock time and one offset."""

import re
import unicodedata
from datetime import date, timedelta

from shiftwatch.storage.reading.columns.number_spelling import is_number

_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_FILLERS = re.compile(
    r"\b((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|(mon|diens|donners|frei|sams|sonn)"
    r"tag|mittwoch|mo|di|mi|do|fr|sa|so|of|de|at)\b|(?<=\d)(st|nd|rd|th|er)\b|[年月日년월일]"
)
_CENTURY_TURN = 45  # 44 is 2044, and 45 is 1945

# Splits a cell into a date, a clock time, a zone and, as in "Thu Mar 1 10:00:00 2012", a year.
PARTS = (
    r"^(?P<day>.+?)(?:(?:T|,? +|_|:)"
    r"(?P<clock>[0-9]{1,2}[:.][0-9]{2}(?:[:.][0-9]{2}(?:[.,][0-9]+)?)?(?: ?[AaPp]\.?[Mm]\.?)?"
    r"|[0-9]{1,2} ?[AaPp][Mm]|[0-9]{6})"
    r" ?(?P<zone>(?:UTC|GMT)?[-+][0-9]{1,2}(?::?[0-9]{2})?|[A-Z]{1,4}|)"
    r"(?: [A-Z]{3,4}| Uhr| \([^()]+\)|\[[^\[\]]+\])?"
    r"(?P<year> [0-9]{4}|))?$"
)


def readings(text: str) -> dict[str, date]:
    """The dates that `text` could be, by order. The key is "" where the spelling leaves none."""
    plain = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    plain = _FILLERS.sub(" ", unicodedata.normalize("NFKC", plain).lower())
    tokens = re.findall(r"[0-9]{1,9}|[^\W0-9_]+", plain)
    if len(tokens) == 1 and re.fullmatch(r"[0-9]{8}", tokens[0]):
        tokens = [tokens[0][:4], tokens[0][4:6], tokens[0][6:]]
    if not all(token.isdecimal() for token in tokens):
        found = {"": _with_words(tokens)}
    elif len(tokens) == 3 and len(tokens[0]) <= 2:
        a, b, c = tokens
        found = {"day-first": _date(c, b, a), "month-first": _date(c, a, b)}
        found["year-first"] = _date(a, b, c) if len(c) <= 2 else None
    elif len(tokens) == 2 and sorted(map(len, tokens)) in ([1, 4], [2, 4]):
        year, month = sorted(tokens, key=len, reverse=True)
        found = {"": _date(year, month, "1")}
    elif list(map(len, tokens)) == [4, 3]:
        found = {"": _period("d", tokens) if re.fullmatch(r"\d{4}[-/]\d{3}", text) else None}
    else:
        found = {"": _date(*tokens) if len(tokens) == 3 else None}
    return {order: day for order, day in found.items() if day is not None}


def _with_words(tokens: list[str]) -> date | None:
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    if len(words) != 1:
        return None
    if words[0] not in _MONTHS:
        return _period(words[0], sorted(numbers, key=len, reverse=True))
    month = str(_MONTHS[words[0]])
    # Excel shows March 2012 as Mar-12, and the twelfth of March as 12-Mar.
    if len(numbers) == 1 and (len(numbers[0]) == 4 or tokens[0] == words[0]):
        return _date(numbers[0], month, "1")
    if len(numbers) != 2:
        return None
    year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
    return _date(year, month, day)


def _period(letter: str, numbers: list[str]) -> date | None:
    """The first day of 2020-Q1, 2020M03, 2020-H2, 2020-W05 or 2020-D45."""
    if len(numbers) < 2 or len(numbers[0]) != 4:
        return None
    year, count, *weekday = map(int, numbers[:3])
    try:
        if letter in ("w", "kw") and count <= 53:  # not only ISO's weeks: others have 0 and 53 too
            first = date.fromisocalendar(year, 1, weekday[0] if weekday else 1)
            return first + timedelta(weeks=count - 1)
        if letter == "d" and not weekday:
            day = date(year, 1, 1) + timedelta(count - 1)
            return day if day.year == year else None
    except (ValueError, OverflowError):
        return None
    months = {"m": 1, "q": 3, "h": 6}.get(letter)
    return _date(numbers[0], str((count - 1) * months + 1), "1") if months and not weekday else None


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < _CENTURY_TURN else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def clock_microseconds(text: str) -> int | None:
    """The time since midnight. 24:00 is the end of the day."""
    if text.isdecimal():
        text = f"{text[:2]}:{text[2:4]}:{text[4:]}"
    hour, minute, second, fraction = [*re.findall(r"[0-9]+", text), "0", "0", "0", "0"][:4]
    hours, half = int(hour), re.search("[ap]", text.lower())
    if half is not None:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (half[0] == "p")
    seconds = 3600 * hours + 60 * int(minute) + int(second)
    if seconds > 86_400 or int(minute) > 59 or int(second) > 60:
        return None
    return 1_000_000 * seconds + int(fraction.ljust(6, "0")[:6])


def offset_minutes(text: str) -> int | None:
    """How far an offset such as +01:00 is ahead of UTC."""
    parts = re.fullmatch(r"(?:UTC|GMT)?([-+])([0-9]{1,2}?):?([0-9]{2})?", text)
    if parts is None or int(parts[2]) > 14 or int(parts[3] or 0) > 59:
        return None
    return (60 * int(parts[2]) + int(parts[3] or 0)) * (-1 if parts[1] == "-" else 1)


def is_date(text: str) -> bool:
    parts = re.match(PARTS, text)
    return parts is not None and bool(readings(parts["day"] + (parts["year"] or "")))


def is_only_date(text: str) -> bool:
    """Unlike 20240131, which may as well be a number."""
    return is_date(text) and not is_number(text)
