"""Digests of the parts of a source's address that the workspace may not store.

A URL's parameters and a variable's value may be secrets, and may also say which data it is.
"""

import hashlib
import re
from collections import defaultdict
from collections.abc import Mapping

from shiftwatch.storage import secrets
from shiftwatch.storage.secrets import PARAMETER, without_user
from shiftwatch.storage.sources.options import Source

_WHOLE = ""  # the key of the digest of the address with its variables filled in
# They say how to get in, and change when a key is renewed. The short ones sign Azure's URLs.
_ACCESS = re.compile(
    r".*(token|secret|passw|pwd|signature|credential|auth(?!or)|expir|timeout|ssl).*|"
    r".*(api|access|app|subscription)[-_]?key.*|x-(amz|goog)-.*|"
    r"key|sig|jwt|code|policy|key-pair-id|user(name)?|uid|s[eprtv]|spr|srt|ss|sk[eostv]\w*",
    re.IGNORECASE,
)


def address_of(source: Source, salt: str) -> dict[str, str]:
    """By name, each parameter that is written out; and the whole."""
    url = secrets.expand(source.url)
    written = {name: v for name, v in _parameters(source.url).items() if "${" not in "".join(v)}
    place = PARAMETER.sub("", without_user(url)) if "://" in url else url
    whole = [place, sorted(_parameters(url).items()), secrets.expand(source.query or "").split()]
    return {
        name: hashlib.sha256(repr([salt, value]).encode()).hexdigest()[:16]
        for name, value in (written | {_WHOLE: whole}).items()
    }


def changed_parameters(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    return [
        name for name in before if name != _WHOLE and before[name] != after.get(name, before[name])
    ]


def leads_elsewhere(before: Mapping[str, str], after: Mapping[str, str]) -> bool:
    return before.get(_WHOLE, after[_WHOLE]) != after[_WHOLE]


def outline(masked_url: str) -> str:
    """The same whether a parameter's value is written out or comes from a variable."""
    return PARAMETER.sub(r"&\2", masked_url) if "://" in masked_url else masked_url


def _parameters(url: str) -> dict[str, list[str]]:
    found = defaultdict(list)
    for _, name, value in PARAMETER.findall(without_user(url)) if "://" in url else ():
        if not _ACCESS.fullmatch(name):
            found[name].append(value)
    return found
