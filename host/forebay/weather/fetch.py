"""One request to a weather service, bounded in time, size and tries."""

import http.client
import json
import re
import time
import urllib.error
import urllib.request
from urllib.parse import urlsplit

from forebay.errors import ForebayError
from forebay.weather.services import WeatherRequest

DEFAULT_TIMEOUT_S = 30.0
MAX_REPLY_BYTES = 100_000_000

_WAITS_S = (1.0, 2.0, 4.0)  # before each new try
_LONGEST_WAIT_S = 20.0  # a server that asks for more is not tried again
_SILENCES_IN_A_REPLY = 4  # a reply that trickles may take this many time-outs in all
_PIECE_BYTES = 1 << 16


class WeatherError(ForebayError):
    """A service that cannot be reached, refuses, or sends something else than weather."""


def download(request: WeatherRequest, timeout_s: float = DEFAULT_TIMEOUT_S) -> bytes:
    """The reply's body. Only "too many requests" and a server's own faults are tried again."""
    who = f"{request.service.name} at {request.host}"
    tries = 0
    for wait_s in (*_WAITS_S, None):
        tries += 1
        try:
            status, retry_after, body = _get(request.url, timeout_s)
        except (OSError, http.client.HTTPException, ValueError) as error:
            raise WeatherError(f"{who} {_failure(error, timeout_s)}") from error
        if status == 200:
            return body
        asked_s = float(retry_after) if re.fullmatch(r"[0-9]{1,9}", retry_after) else None
        passing = status == 429 or status >= 500
        if not passing or wait_s is None or (asked_s or 0) > _LONGEST_WAIT_S:
            break
        time.sleep(wait_s if asked_s is None else asked_s)
    remedy = "check the site and the flags"
    if passing:
        remedy = f"try again in {asked_s:g} s" if asked_s else "try again later"
    times = f" {tries} times" * (tries > 1)
    raise WeatherError(f"{who} answered {status}{times}{_reason(body)}; {remedy}")


def _get(url: str, timeout_s: float) -> tuple[int, str, bytes]:
    """The status, the Retry-After header and the body."""
    deadline_s = time.monotonic() + _SILENCES_IN_A_REPLY * timeout_s
    asked = urllib.request.Request(url, headers={"User-Agent": "forebay"})
    try:
        reply = _opener(url).open(asked, timeout=timeout_s)
    except urllib.error.HTTPError as refusal:
        reply = refusal
    with reply:
        body = bytearray()
        while piece := reply.read1(_PIECE_BYTES):
            body += piece
            if len(body) > MAX_REPLY_BYTES:
                raise ValueError(f"it is over the limit of {MAX_REPLY_BYTES / 1e6:g} MB")
            if time.monotonic() > deadline_s:
                raise TimeoutError
        if reply.status == 200 and len(body) < int(reply.headers.get("Content-Length", 0)):
            raise ValueError("it was cut short")
        return reply.status, reply.headers.get("Retry-After", "").strip(), bytes(body)


def _opener(url: str) -> urllib.request.OpenerDirector:
    """For HTTP and HTTPS alone, also after a redirect. This computer is reached with no proxy."""
    local = re.fullmatch(r"localhost|127(\.\d+){3}|::1", urlsplit(url).hostname or "")
    opener = urllib.request.OpenerDirector()
    for handler in (
        urllib.request.ProxyHandler({} if local else None),
        urllib.request.HTTPHandler(),
        urllib.request.HTTPSHandler(),
        urllib.request.UnknownHandler(),
        urllib.request.HTTPRedirectHandler(),
        urllib.request.HTTPDefaultErrorHandler(),
        urllib.request.HTTPErrorProcessor(),
    ):
        opener.add_handler(handler)
    return opener


def _failure(error: Exception, timeout_s: float) -> str:
    cause = error.reason if isinstance(error, urllib.error.URLError) else error
    if isinstance(cause, TimeoutError):
        return f"timed out after {timeout_s:g} s; try again later"
    if isinstance(error, urllib.error.URLError):
        why = getattr(cause, "strerror", None) or cause
        return f"cannot be reached ({why}); check the network and --url"
    return f"sent no whole reply ({str(error)[:100]!r}); try again"


def _reason(body: bytes) -> str:
    """The service's own words: Open-Meteo's `reason`, PVGIS's `message`, or a proxy's page."""
    text = body[:10_000].decode(errors="replace")
    try:
        reply = json.loads(text)
        text = str(reply.get("reason") or reply.get("message") or text)
    except (ValueError, AttributeError, RecursionError):
        title = re.search(r"(?i)<title>([^<]*)", text)
        text = title[1] if title else re.sub(r"<[^<>]*>", " ", text)
    text = " ".join(text.split())[:300]
    return f": {text!r}" if text else ""
