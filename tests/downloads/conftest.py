"""No test here can reach anything but a server of its own on loopback."""

import os
import socket
from dataclasses import replace
from functools import cache

import pytest

from geokrig.downloads import client
from tests.downloads.communes import simulate
from tests.downloads.services import Services


def keep_to_loopback(monkeypatch):
    """Fail before any other name is looked up or connected to. Returns the waits, not slept."""
    look_up, connect, waits = socket.getaddrinfo, socket.socket.connect, []

    def check(host):
        if host != "127.0.0.1":
            pytest.fail(f"A test tried to reach {host}.")

    monkeypatch.setattr(socket, "getaddrinfo", lambda h, *a, **k: check(h) or look_up(h, *a, **k))
    monkeypatch.setattr(socket.socket, "connect", lambda s, to: check(to[0]) or connect(s, to))
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(client, "sleep", waits.append)
    monkeypatch.setattr(client, "PAUSE", 0)
    return waits


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    return keep_to_loopback(monkeypatch)


@cache
def _two_communes():
    west = simulate()
    return west, simulate("48998", "Voisin-Simulé", size=120, seed=1, west=west)


@pytest.fixture
def town():
    """Tests share its frames: replace one, and never change it in place."""
    return replace(_two_communes()[0], extra={})


@pytest.fixture
def neighbour():
    return replace(_two_communes()[1], extra={})


@pytest.fixture
def services(town, neighbour, monkeypatch):
    """With short pages, so that every source takes several."""
    with Services(neighbour, town) as running:
        running.wfs_limit, running.lines_limit = 150, 40
        monkeypatch.setenv("GEOKRIG_SERVICE_ROOT", running.root)
        yield running
