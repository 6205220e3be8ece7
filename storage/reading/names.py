"""The names of columns: when two are the same, and how a list of them is split."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

UNNAMED = re.compile(r"column \d+")
_NO_NAME = re.compile(r"(Unnamed: \d+(\.\d+|_level_\d+)?|__index_level_\d+__)?")
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060]")
_MOST_COMMAS = 8


def name_key(name: str) -> str:
    key = unicodedata.normalize("NFKC", _tidy_name(name)).casefold()
    return key.lstrip("# ") or key  # some writers mark the line of names as a comment


def _tidy_name(name: str) -> str:
    return " ".join(_INVISIBLE.sub("", name).split())


def is_blank_name(name: str) -> bool:
    return _NO_NAME.fullmatch(_tidy_name(name)) is not None


def whole_names(parts: Sequence[str], names: Iterable[str]) -> list[str]:
    """A list that was split at its commas, with those `names` whole again that hold one."""

    def pieces(texts: Iterable[str]) -> tuple[str, ...]:
        return tuple(
            name_key(piece) for text in texts for piece in text.split(",") if piece.strip()
        )

    known = {pieces([name]): name for name in names if "," in name} if parts else {}
    found, start = [], 0
    while start < len(parts):
        stops = range(min(len(parts), start + _MOST_COMMAS + 1), start + 1, -1) if known else ()
        stop = next((stop for stop in stops if pieces(parts[start:stop]) in known), start + 1)
        found.append(known[pieces(parts[start:stop])] if stop > start + 1 else parts[start])
        start = stop
    return list(dict.fromkeys(found))


def distinct_names(header: Iterable[str]) -> tuple[str, ...]:
    """Trimmed. A repeated name becomes "Usage (2)", and an absent one "column 3"."""
    names: dict[str, None] = {}
    uses: Counter[str] = Counter()
    for position, text in enumerate(header, 1):
        stem = unicodedata.normalize("NFC", _tidy_name(text))
        unique = stem = f"column {position}" if _NO_NAME.fullmatch(stem) else stem
        while unique in names:
            uses[stem] += 1
            unique = f"{stem} ({uses[stem] + 1})"
        names[unique] = None
    return tuple(names)
