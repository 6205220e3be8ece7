"""Numbers as people read them."""

import math


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, with thousands separators."""
    if math.isnan(value):
        return "n/a"
    if value == 0 or not 1e-5 <= abs(value) < 1e13:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def counted(count: float, noun: str, plural: str = "") -> str:
    """ "1 alarm", "1,200 alarms"."""
    return f"{count:,.0f} {noun if count == 1 else plural or noun + 's'}"


def chance(probability: float) -> str:
    """A probability as a percentage: "5%", "0.12%"."""
    return f"{float(f'{100 * probability:.3g}'):g}%"
