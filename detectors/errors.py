"""What shiftwatch raises and warns with."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_FLAG = re.compile(
    r"(?<![\w'-])([Pp]ass (?:the right )?)?--(?!restart\b|group\b)([a-z][a-z-]*[a-z])\b"
    r"(=| (?=\S)(?!(?:to|with|or|if|as|for|and)\b))?"
)


class InputError(ValueError):
    """Data or options that cannot be used. The message names the cause and the remedy."""


class ShiftwatchWarning(UserWarning):
    """A result stands, but deserves less trust than usual."""


def internal_failure(error: BaseException) -> str:
    return (
        f"Internal failure ({type(error).__name__}: {error}). "
        "Run it again with SHIFTWATCH_DEBUG=1 for the details to put in a bug report."
    )


def in_keys(text: str) -> str:
    """Messages name flags, but a job has keys: "pass --time date" is "set `time` to date"."""

    def key(flag: re.Match[str]) -> str:
        verb = (flag[1] or "").replace("Pass", "Set").replace("pass", "set")
        link = " to " if verb and flag[3] else " " if flag[3] else ""
        return f"{verb}`{flag[2].replace('-', '_')}`{link}"

    return _FLAG.sub(key, text.replace("try --history auto", "let `shiftwatch init` propose one"))


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest known word, with a leading space, or nothing."""
    by_lower = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower, n=1)
    return f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""


def series_of(items: Sequence[str], most: int = 4) -> str:
    """Items joined as in "a, b and c", cut short when there are many."""
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def listed(names: Iterable[str], most: int = 5) -> str:
    """Names for a message, cut short when there are many."""
    names = list(names)
    shown = ", ".join(repr(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
