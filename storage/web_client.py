"""The one HTTP client, for sources and destinations alike. It follows the proxy variables."""

import logging
import ssl
from functools import cache
from typing import Any

import httpx


def web_client(**settings: Any) -> httpx.Client:
    logging.getLogger("httpx").setLevel(logging.WARNING)  # it logs each URL, with its token
    return httpx.Client(verify=_authorities(), **settings)


@cache
def _authorities() -> ssl.SSLContext:
    """The public ones, and those of this machine, which may add a company's own."""
    context = httpx.create_ssl_context()
    context.load_default_certs()
    return context
