"""Secrets in URLs and in `${NAME}`: filled in when used, and kept out of all that is shown."""

import os
import re
from collections.abc import Iterable
from urllib.parse import quote, unquote, urlsplit

from shiftwatch.detectors.errors import InputError

PARAMETER = re.compile(r"([?&;]([\w.-]+)=)((?:(?!;[\w.-]+=)[^&])*)")
_VARIABLE = re.compile(r"\$\{(\w+)\}")
_UP_TO_A_PASSWORD = re.compile(r"([\w+]*)://[^/:]*:(?=.*@)", re.DOTALL)
_SHORTEST = 4  # hiding every "1" or "db" would garble messages and protect nothing


def expand(template: str) -> str:
    """`template` with its variables filled in. One that stands for a password is URL-encoded."""
    passwords = _passwords(template)

    def value(match: re.Match[str]) -> str:
        found = os.environ.get(match[1])
        if not found:
            raise InputError(
                f"The environment variable {match[1]} is not set. Set it where shiftwatch runs."
            )
        return quote(found, safe="") if slice(*match.span()) in passwords else found

    return _VARIABLE.sub(value, template)


def masked(template: str) -> str:
    """`template` without the password or parameters that may be written out in a URL."""

    def hide(text: str) -> str:
        return text if not text or _VARIABLE.fullmatch(text) else "***"

    if "://" not in template:
        return template
    for span in reversed(_passwords(template)):
        template = template[: span.start] + hide(template[span]) + template[span.stop :]
    return PARAMETER.sub(lambda match: match[1] + hide(match[3]), template)


def without_user(url: str) -> str:
    return re.sub(r"(?<=://)[^/]*@", "", _without_passwords(url))


def redact(text: str, templates: Iterable[str]) -> str:
    """`text` without the secrets that `templates` stand for, whole or in part."""
    stand_ins: dict[str, str] = {}
    for template in templates:
        stand_ins |= dict.fromkeys(credentials(template), "***")
        for match in _VARIABLE.finditer(template):
            value = os.environ.get(match[1], "")
            stand_ins |= dict.fromkeys(credentials(value), "***")
            stand_ins |= dict.fromkeys((value, quote(value, safe="")), match[0])
    return replaced(text, stand_ins)


def without_secrets(text: str, url: str) -> str:
    """A library's message without any URL, or the password and parameters of `url`."""
    text = replaced(text, dict.fromkeys(credentials(url), "***"))
    return re.sub(r"\w[\w+]*://\S+", "<address>", text)


def replaced(text: str, stand_ins: dict[str, str]) -> str:
    secrets = sorted((s for s in stand_ins if len(s) >= _SHORTEST), key=len, reverse=True)
    if not secrets:
        return text
    return re.sub("|".join(map(re.escape, secrets)), lambda match: stand_ins[match[0]], text)


def credentials(url: str) -> list[str]:
    """Its passwords and parameters, in each form in which a message may quote them."""
    if "://" not in url:
        return []
    passwords = [url[span] for span in _passwords(url)]
    # A library that ends a password too soon quotes one piece as a port, or another as a host.
    pieces = [piece for password in passwords for piece in re.split(r"[@/?#]", password)]
    values = [match[3] for match in PARAMETER.finditer(_without_passwords(url))]
    found = [part for part in (*passwords, *pieces, *values) if not _VARIABLE.search(part)]
    return [form for part in found for form in (part, unquote(part))]


def _without_passwords(url: str) -> str:
    for span in reversed(_passwords(url)):
        url = url[: span.start] + url[span.stop :]
    return url


def _passwords(url: str) -> list[slice]:
    """Where they are. fsspec chains URLs with `::`, so there may be several."""
    found: list[slice] = []
    for lead in _UP_TO_A_PASSWORD.finditer(url):
        if found and lead.start() < found[-1].stop:
            continue
        variable = _VARIABLE.match(url, lead.end())
        if variable and url.startswith("@", variable.end()):
            found.append(slice(*variable.span()))
            continue
        rest = re.split(r"::(?=\w+://)", url[lead.end(1) :])[0]
        if "@" in rest and (at := _end_of_user(lead[1].lower(), rest)):
            found += [slice(lead.end(), lead.end(1) + at)] * (lead.end(1) + at > lead.end())
    return found


def _end_of_user(scheme: str, rest: str) -> int | None:
    """The place of the @ after a password, as the library that opens such URLs sees it.

    In a URL that it cannot parse, all up to the last @ may be a password.
    """
    from fsspec import available_protocols  # both are slow to import, and few URLs need them
    from sqlalchemy import exc, make_url

    try:
        if scheme in available_protocols():
            parts = urlsplit(f"x{rest}")
            parts.port  # noqa: B018 - it raises if a password was taken for the port
            return len("://") + parts.netloc.rindex("@") if parts.password else None
        if not make_url(f"x{rest}").password:
            return None
    except (ValueError, exc.ArgumentError):
        return rest.rindex("@")
    # SQLAlchemy ends a password at its first @, and takes the remainder for the host.
    first = rest.index("@", rest.index(":", 1))
    return first + PARAMETER.split(rest[first:])[0].rindex("@")
