"""Units that differ only by a prefix, as W and kW do."""

import re

_FACTORS = {"": 1.0, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2}
_FACTORS |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_FACTORS |= {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGT", 1)}
_BASES = (
    "[Ww]h|W|VAh|VA|[Vv][Aa][Rr]h?|V|Ah|A|J|Hz|Pa|bar|N|Ω|g/m[3³]|g/[lL]|g|[lL]/(?:s|min|h)|[lL]"
    "|B/s|b/s|bps|bit/s|B|m|s"
)
PREFIXED = f"(?:[KMGT]i|[nuµμmchkKMGT])?(?:{_BASES})"
_PARTS = re.compile(f"(|{'|'.join(filter(None, _FACTORS))})({_BASES})")


def base_of(unit: str) -> tuple[str, float]:
    """The unit without its prefix, and how many of those it is. Any other is its own base."""
    if (parts := _PARTS.fullmatch(unit)) is None:
        return unit, 1.0
    return parts[2].lower() if len(parts[2]) > 1 else parts[2].replace("L", "l"), _FACTORS[parts[1]]


def may_have_prefix(unit: str) -> bool:
    return _PARTS.fullmatch(unit) is not None
