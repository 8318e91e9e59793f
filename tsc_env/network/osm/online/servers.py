"""Requests to OpenStreetMap's public servers, made as their usage policies ask."""

from __future__ import annotations

import datetime
import logging
import time
from email.utils import parsedate_to_datetime
from importlib import metadata
from typing import Any

import requests

from tsc_env.network.osm.read import MAX_OTHER_BYTES, MIB

log = logging.getLogger(__name__)

ATTEMPTS = 4
BUSY = (429, 502, 503, 504)
PAUSE = 30.0  # s before another attempt, at least
MAX_PAUSE = 600.0  # s; a server that asks for longer is not asked again


class DownloadError(Exception):
    """The cause, as a clause."""


def fetch(method: str, server: str, page: str, **options: Any) -> bytes:
    """The body of the reply. A busy server is asked again a few times."""
    server, attempt = server.rstrip("/"), 1
    try:
        while True:
            with _request(method, f"{server}/{page}", options) as response:
                if response.status_code not in BUSY or attempt == ATTEMPTS:
                    response.raise_for_status()
                    return _body(response)
            attempt += 1
            pause, answer = max(PAUSE, _asked_pause(response)), _answer(response, server)
            if pause > MAX_PAUSE:
                raise DownloadError(f"{answer}, and asks for a wait of {pause / 60:,.0f} minutes")
            log.warning("%s. Waiting %.0f s before attempt %d of %d.", answer, pause, attempt, ATTEMPTS)
            time.sleep(pause)
    except requests.RequestException as error:
        raise DownloadError(_describe(error, server)) from None


def _request(method: str, url: str, options: dict[str, Any]) -> requests.Response:
    from osmnx import settings

    # A little longer than the server may work on the query, so that its own report of a time-out arrives.
    chosen = {"timeout": 1.1 * settings.requests_timeout, **settings.requests_kwargs, **options}
    chosen["headers"] = _headers() | dict(chosen.get("headers") or {})
    chosen["stream"] = True
    return requests.request(method, url, **chosen)


def _headers() -> dict[str, str]:
    """They name this client, and whoever has put their own name in osmnx's settings, but not osmnx."""
    from osmnx import settings

    try:
        agent = f"tsc-env/{metadata.version('tsc-env')}"
    except metadata.PackageNotFoundError:  # run from a checkout
        agent = "tsc-env/unknown"
    user, referer = (
        "" if not text or text.startswith("OSMnx Python package") else text
        for text in (settings.http_user_agent, settings.http_referer)
    )
    headers = {"User-Agent": f"{agent} {user}".strip(), "Accept-Language": settings.http_accept_language}
    return headers | ({"Referer": referer} if referer else {})


def _asked_pause(response: requests.Response) -> float:
    """`Retry-After` is a number of seconds or a date."""
    asked = response.headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    try:
        until = parsedate_to_datetime(asked)
    except ValueError:
        return 0.0
    return until.replace(tzinfo=until.tzinfo or datetime.UTC).timestamp() - time.time()


def _body(response: requests.Response) -> bytes:
    body = bytearray()
    for chunk in response.iter_content(MIB):
        body += chunk
        if len(body) > MAX_OTHER_BYTES:
            raise DownloadError(f"the reply is over the limit of {MAX_OTHER_BYTES // MIB} MiB")
    return bytes(body)


def _answer(response: requests.Response, server: str) -> str:
    hint = {429: " (too many requests)", 504: " (too busy)"}
    return f"{server} answered {response.status_code}{hint.get(response.status_code, '')}"


def _describe(error: requests.RequestException, server: str) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return _answer(error.response, server) + "; try again later" * (error.response.status_code in BUSY)
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return f"{server} did not answer in time"
    if isinstance(error, requests.ConnectionError):
        return f"there is no connection to {server}"
    return f"the reply from {server} was cut off or damaged"
