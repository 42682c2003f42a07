import socket
from types import SimpleNamespace

import pytest

from forebay.weather import fetch
from support.weather_server import serving


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    """A request that lost its --url fails here, before it can leave this computer."""
    look_up = socket.getaddrinfo

    def loopback_only(host, *rest, **named):
        assert host == "127.0.0.1"
        return look_up(host, *rest, **named)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setattr(fetch.urllib.request, "getproxies", dict)
    monkeypatch.setenv("FOREBAY_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def waits_s(monkeypatch):
    """The pauses between tries, which take no time here."""
    waits_s = []
    clock = SimpleNamespace(sleep=waits_s.append, monotonic=fetch.time.monotonic)
    monkeypatch.setattr(fetch, "time", clock)
    return waits_s


@pytest.fixture
def server():
    with serving() as server:
        yield server
