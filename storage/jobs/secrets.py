"""`${NAME}` in a job file: filled in from the environment, and kept out of every message."""

import os
import re
from collections.abc import Iterable
from urllib.parse import quote, unquote

from shiftwatch.detectors.errors import InputError

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_PASSWORD = re.compile(r"(?<=://)([^\s/:@]*:)([^\s/]+)(?=@)")
_PARAMETER = re.compile(r"([?&;][\w.-]+=)([^\s&;'\"]+)")
_SHORTEST = 4  # hiding every "1" or "db" would garble messages and protect nothing


def expand(template: str) -> str:
    """`template` with its variables filled in. One that stands for a password is URL-encoded."""
    passwords = {match.span(2) for match in _PASSWORD.finditer(template)}

    def value(match: re.Match[str]) -> str:
        found = os.environ.get(match[1])
        if not found:
            raise InputError(
                f"The environment variable {match[1]} is not set. Set it where shiftwatch runs."
            )
        return quote(found, safe="") if match.span() in passwords else found

    return _VARIABLE.sub(value, template)


def masked(template: str) -> str:
    """`template` without the password or parameters that may be written out in a URL."""

    def hide(match: re.Match[str]) -> str:
        return match[0] if _VARIABLE.fullmatch(match[2]) else f"{match[1]}***"

    return _PARAMETER.sub(hide, _PASSWORD.sub(hide, template)) if "://" in template else template


def redact(text: str, templates: Iterable[str]) -> str:
    """`text` without the secrets that `templates` stand for, whole or in part."""
    stand_ins: dict[str, str] = {}
    for template in templates:
        stand_ins |= dict.fromkeys(_credentials(template), "***")
        for match in _VARIABLE.finditer(template):
            value = os.environ.get(match[1], "")
            stand_ins |= dict.fromkeys(_credentials(value), "***")
            stand_ins |= dict.fromkeys((value, quote(value, safe="")), match[0])
    secrets = sorted((s for s in stand_ins if len(s) >= _SHORTEST), key=len, reverse=True)
    if not secrets:
        return text
    return re.sub("|".join(map(re.escape, secrets)), lambda match: stand_ins[match[0]], text)


def _credentials(url: str) -> list[str]:
    if "://" not in url:
        return []
    found = [match[2] for pattern in (_PASSWORD, _PARAMETER) for match in pattern.finditer(url)]
    return [form for part in found if not _VARIABLE.search(part) for form in (part, unquote(part))]
