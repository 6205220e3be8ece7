"""What an abbreviation such as CET means. Some mean different things in different countries."""

from datetime import date, timedelta

import pandas as pd

from shiftwatch.storage.reading.times.date_spelling import offset_minutes

# Hours ahead of UTC, the usual meaning first.
_HOURS: dict[str, tuple[float, ...]] = {
    **dict.fromkeys(("Z", "UTC", "GMT", "WET"), (0,)),
    **dict.fromkeys(("WEST", "CET", "MEZ"), (1,)),
    **dict.fromkeys(("CEST", "MESZ", "EET"), (2,)),
    "EEST": (3,),
    "JST": (9,),
    "AEST": (10,),
    "AEDT": (11,),
    "BST": (1, 6),
    "IST": (5.5, 1, 2),
    "EDT": (-4,),
    "EST": (-5,),
    "CDT": (-5,),
    "CST": (-6, 8),
    "MDT": (-6,),
    "MST": (-7,),
    "PDT": (-7,),
    "PST": (-8, 8, 5),
}
AMBIGUOUS = ("CST", "IST", "PST")  # even in the tz database, so none has a usual meaning
_HOUR = timedelta(hours=1)
_DAYS_AROUND = (0, 1, -91, 91, 182)  # a clock may have missed the change to summer time


def zone_minutes(text: str, day: date, zone: str | None) -> float | None:
    """How far `text` is ahead of UTC, on that day and for someone in `zone`. None if in doubt."""
    if not text.isalpha():
        return offset_minutes(text)
    meanings = _HOURS.get(text, ())
    if zone is not None and len(meanings) != 1:
        local = pd.Timestamp(day, tz="UTC").tz_convert(zone).to_pydatetime()
        for moment in (local + timedelta(days) for days in _DAYS_AROUND):
            if moment.tzname() == text:
                return 60 * (moment.utcoffset() / _HOUR)
        standard = (local.utcoffset() - (local.dst() or timedelta())) / _HOUR
        # A fixed offset, as a monitor pins it, may be that of summer time.
        if len(near := [one for one in meanings if standard - one in (0, 1)]) == 1:
            return 60 * near[0]
    return 60 * meanings[0] if meanings and text not in AMBIGUOUS else None
