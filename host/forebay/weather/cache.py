"""Replies kept on disk, so that a rerun or a second node at the site asks for nothing."""

import hashlib
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from platformdirs import user_cache_path

from forebay.errors import ForebayError, ForebayWarning
from forebay.files import read_bounded, write_whole
from forebay.units import DAY_S, span
from forebay.weather.fetch import MAX_REPLY_BYTES, WeatherError, download
from forebay.weather.services import WeatherRequest

_FOLDER = "weather-1"  # the number is the layout's version
_OLDEST_FALLBACK_S = 3 * DAY_S


def cached(request: WeatherRequest, check: Callable[[bytes], object]) -> bytes:
    """The reply, from the cache while it is fresh. `check` raises for one that is no weather."""
    root = os.environ.get("FOREBAY_CACHE") or user_cache_path("forebay", appauthor=False)
    path = Path(root, _FOLDER, f"{hashlib.sha256(request.url.encode()).hexdigest()[:32]}.json")
    kept, age_s = _kept(path, check)
    if kept and 0 <= age_s < request.service.keeps_s:
        return kept
    try:
        check(reply := download(request))
    except WeatherError as error:
        if not kept or age_s > _OLDEST_FALLBACK_S:
            raise
        _warn(f"{error}; for now, the reply of {span(max(age_s, 0))} ago is used")
        return kept
    _warn(f"the {request.source} was downloaded. {request.service.terms}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, reply)
    except (OSError, ForebayError):
        _warn(f"the weather cannot be kept in {path.parent}; set FOREBAY_CACHE to another folder")
    return reply


def _kept(path: Path, check: Callable[[bytes], object]) -> tuple[bytes | None, float]:
    """With its age. A damaged copy is as good as none."""
    try:
        check(data := read_bounded(path, MAX_REPLY_BYTES, "cached reply"))
        return data, time.time() + 2 - path.stat().st_mtime  # some file systems round up to 2 s
    except (OSError, ForebayError):
        return None, 0


def _warn(text: str) -> None:
    warnings.warn(text, ForebayWarning, stacklevel=2)
