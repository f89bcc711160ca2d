"""Waits, caps, proxies and certificates."""

import ctypes
import email.utils
import errno
import gzip
import itertools
import json
import select
import socket
import socketserver
import ssl
import sys
import threading
import time
from contextlib import contextmanager

import pytest
import trustme

from geokrig import InputError, progress
from geokrig.downloads import client, routes
from tests.downloads import faults
from tests.downloads.services import Answer, Services

URL = "https://geo.api.gouv.fr/communes/48999"
trusts_a_file = pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"),
    reason="Wine refuses the call with which truststore adds an authority",
)


def get(url=URL, most_bytes=10_000, shown=""):
    with client.Client() as session:
        return session.get(url, json.load, most_bytes, shown)["nom"]


def test_waits_double_and_attempts_end(services, waits):
    services.inject("", faults.error_500, 99)
    with pytest.raises(InputError, match=r"is down.*Try again later"):
        get()
    assert len(services.requests) == 5
    assert all(low <= wait <= 1.2 * low for low, wait in zip([1, 2, 4, 8], waits, strict=True))


def test_retry_after_may_be_a_date(services, waits):
    later = email.utils.formatdate(time.time() + 50, usegmt=True)
    services.inject("", faults.status(503, Retry_After=later))
    services.inject("", faults.status(429, faults.PAGE, Retry_After="soon"))
    with pytest.warns(match="Trying again in"):
        assert get() == "Bourg-Simulé"
    assert 40 < waits[0] <= 50 and 2 <= waits[1] < 3


def _drip(*_):
    return Answer(stream=(time.sleep(0.01) or b" " for _ in itertools.count()))


@pytest.mark.parametrize("fault", [lambda *_: time.sleep(0.3) or Answer(), _drip])
def test_a_silent_or_dripping_service_times_out(fault, services, monkeypatch):
    monkeypatch.setattr(client, "READ_SECONDS", 0.1)
    services.inject("", fault, 99)
    with pytest.raises(InputError, match=r"geo\.api\.gouv\.fr timed out"):
        get()


@pytest.mark.parametrize(
    "answer",
    [
        Answer(b" " * 20_000),
        Answer(stream=itertools.repeat(b" " * 1000)),
        Answer(gzip.compress(b" " * 5_000_000)),
        Answer(gzip.compress(b" " * 5_000_000), headers={"Content-Encoding": "gzip"}),
    ],
    ids=["announced", "endless", "packed", "encoded"],
)
def test_sizes_are_capped(answer, services):
    services.inject("", lambda *_: answer)
    with pytest.raises(InputError, match=r"over 0\.01 MB"):
        get()


def test_the_body_of_a_redirect_is_not_read(services):
    endless = Answer(status=302, headers={"Location": URL}, stream=itertools.repeat(b" " * 1000))
    services.inject("", lambda *_: endless)
    assert get() == "Bourg-Simulé"


@pytest.mark.parametrize(
    "link", ["48998", "/communes/48998", "/HOST/communes/48998", "ROOT/HOST/communes/48998"]
)
def test_a_mirror_may_write_links_in_its_own_way(link, services):
    link = link.replace("ROOT", services.root).replace("HOST", "geo.api.gouv.fr")
    services.inject("", faults.status(301, Location=link))
    assert get() == "Voisin-Simulé"
    assert routes.next_page(URL, link) == URL.replace("48999", "48998")


def test_without_a_mirror_addresses_are_the_services_own(monkeypatch):
    monkeypatch.delenv(routes.ROOT_VARIABLE, raising=False)
    assert routes.routed(URL) == URL
    assert routes.redirected(URL, "//other.example/a") == "https://other.example/a"
    with pytest.raises(InputError, match="another host"):
        routes.next_page(URL, "https://geo.api.gouv.fr.example/a")


@pytest.mark.parametrize("root", ["127.0.0.1:8000", "ftp://127.0.0.1", "http://127.0.0.1:port"])
def test_a_mistyped_mirror_is_not_taken_for_none(root, monkeypatch):
    monkeypatch.setenv(routes.ROOT_VARIABLE, root)
    with pytest.raises(InputError, match="GEOKRIG_SERVICE_ROOT should read"):
        get()


def test_progress_counts_bytes(services):
    seen = []

    @contextmanager
    def reporter(name, total):
        seen.append(-total)
        yield seen.append

    with progress.reporting(reporter):
        get(shown="Downloading")
    assert seen[0] < 0 == sum(seen)


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def test_a_closed_port_is_a_service_that_is_down(closed_port, monkeypatch):
    monkeypatch.setenv(routes.ROOT_VARIABLE, f"http://127.0.0.1:{closed_port}")
    with pytest.raises(InputError, match="accepts no connection: the service is down"):
        get()


@pytest.mark.parametrize(
    "error", [socket.gaierror(socket.EAI_AGAIN, "no answer"), OSError(errno.ENETUNREACH, "none")]
)
def test_no_network_is_told_apart(error, services, monkeypatch, waits):
    def fail(*_):
        raise error

    monkeypatch.setattr(socket, "getaddrinfo", fail)
    with pytest.raises(InputError, match=r"no network.*HTTPS_PROXY"):
        get()
    assert sum(waits) < 5


@pytest.fixture
def secure(town, monkeypatch, tmp_path):
    """The services over HTTPS, under an authority whose file is `secure.authority`."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    with Services(town, tls=context) as services:
        services.authority = str(tmp_path / "authority.pem")
        authority.cert_pem.write_to_path(services.authority)
        monkeypatch.setenv(routes.ROOT_VARIABLE, services.root)
        yield services


@trusts_a_file
@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])
def test_an_authority_counts_once_it_is_trusted(variable, secure, monkeypatch):
    with pytest.raises(InputError, match=r"certificate of geo\.api\.gouv\.fr is not trusted"):
        get()
    assert not secure.requests
    monkeypatch.setenv(variable, secure.authority)
    assert get() == "Bourg-Simulé"


class _Tunnel(socketserver.StreamRequestHandler):
    def handle(self):
        head = b"".join(itertools.takewhile(bytes.strip, self.rfile)).decode()
        self.server.heads.append(head)
        self.wfile.write(b"HTTP/1.1 %d Said\r\n\r\n" % self.server.status)
        if self.server.status == 200:
            with socket.create_connection(("127.0.0.1", self.server.target)) as far:
                other = {far: self.connection, self.connection: far}
                while data := (end := select.select(other, [], [])[0][0]).recv(65536):
                    other[end].sendall(data)


@pytest.fixture
def proxy(secure, monkeypatch):
    """On loopback, which is made to count as the internet."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Tunnel) as server:
        server.daemon_threads, server.heads, server.status = True, [], 200
        server.target = int(secure.root.rpartition(":")[2])
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("HTTPS_PROXY", f"http://me:secret@127.0.0.1:{server.server_address[1]}")
        monkeypatch.setenv("SSL_CERT_FILE", secure.authority)
        monkeypatch.setattr(routes, "is_loopback", lambda url: False)
        yield server
        server.shutdown()


@trusts_a_file
def test_the_proxy_is_used_unless_it_is_waived(proxy, monkeypatch):
    assert get() == "Bourg-Simulé"
    assert "Proxy-Authorization: Basic bWU6c2VjcmV0".lower() in proxy.heads[0].lower()
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    assert get() == "Bourg-Simulé"
    assert len(proxy.heads) == 1


def test_loopback_bypasses_the_proxy(services, closed_port, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", f"http://127.0.0.1:{closed_port}")
    assert get() == "Bourg-Simulé"


@pytest.mark.parametrize(
    ("status", "cause"),
    [(407, "wants a name and password"), (403, "blocks geo.api"), (502, "cannot reach geo.api")],
)
def test_a_proxy_that_refuses_is_named(status, cause, proxy):
    proxy.status = status
    with pytest.raises(InputError, match=rf"The proxy 127\.0\.0\.1:\d+ {cause}") as stopped:
        get()
    assert "secret" not in str(stopped.value)


@pytest.mark.parametrize("port", ["closed", "mistyped"])
def test_a_dead_proxy_is_named(port, proxy, closed_port, monkeypatch):
    port = closed_port if port == "closed" else port
    monkeypatch.setenv("HTTPS_PROXY", f"http://me:secret@127.0.0.1:{port}")
    with pytest.raises(InputError, match=rf"The proxy 127\.0\.0\.1:{port} cannot be reached"):
        get()


def test_a_proxy_that_inspects_https_is_explained(proxy, monkeypatch):
    monkeypatch.delenv("SSL_CERT_FILE")
    with pytest.raises(InputError, match=r"not trusted.*inspects HTTPS"):
        get()
