"""What can go wrong with a request: whose fault it is, and what the user can do."""

import email.utils
import errno
import html
import re
import socket
import ssl
import time
from collections.abc import Mapping
from urllib.parse import urlsplit

import requests
import urllib3

from geokrig.downloads.services import ATTEMPTS, hosts
from geokrig.errors import InputError, causes
from geokrig.text import printable

LATER = "Try again later."
CHANGED = "The service may have changed since this version of geokrig."
_NO_ROUTE = (errno.ENETUNREACH, errno.ENETDOWN, errno.EHOSTUNREACH)
_PROXY_ERRORS = (requests.exceptions.ProxyError, requests.ConnectTimeout, ValueError)
_SET_PROXY = "If your network needs a proxy, set HTTPS_PROXY to its address."
_SIGN_IN = "wants a name and password. Set HTTPS_PROXY to http://NAME:PASSWORD@HOST:PORT."


class ServiceError(InputError):
    """A download that failed."""


class TransientError(ServiceError):
    """A failure that another attempt at the same request may not meet."""

    def __init__(
        self, message: str, attempts: int | None = None, wait: float | None = None
    ) -> None:
        super().__init__(message)
        self.attempts = attempts  # None: as many as the source allows
        self.wait = wait  # seconds, as the service asks


class TimedOut(TransientError):
    """The service took too long, which it may not over a smaller page."""


class Empty(TransientError):
    """An answer with no row. It may be true, but a failing service sends one too."""

    def __init__(self, url: str, attempts: int | None = None) -> None:
        super().__init__(f"{urlsplit(url).hostname} sends empty answers. {LATER}", attempts)


class Refused(ServiceError):
    """The service understood the request, and will not answer it."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class InconsistentAnswer(ServiceError):
    """Answers that arrived whole but do not add up. They must not be kept."""


def excerpt(body: bytes) -> str:
    """The start of what a service said, fit for a terminal."""
    text = body[:20_000].decode(errors="replace")
    text = re.sub(r"(?is)<(style|script)\b.*?(</\1>|$)|<[^>]*>?", " ", text)
    return one_line(html.unescape(text))


def one_line(text: object) -> str:
    return " ".join(printable(str(text)).split())[:200]


def _hosts_to_allow() -> str:
    return f"A firewall or a proxy must allow HTTPS to {', '.join(hosts())}."


def _proxy_name(proxy: str) -> str:
    """Return a proxy's host and port, without its password."""
    return proxy.split("://")[-1].rpartition("@")[2].rstrip("/")


def of_connection(error: Exception, url: str, proxy: str | None) -> ServiceError:
    """Return the error for a request that got no answer, or half of one."""
    host, chain = urlsplit(url).hostname, list(causes(error))

    def due_to(*kinds: type[BaseException]) -> bool:
        return any(isinstance(cause, kinds) for cause in chain)

    if due_to(ssl.SSLCertVerificationError):
        cause = next(c for c in chain if isinstance(c, ssl.SSLCertVerificationError))
        reason = one_line(getattr(cause, "verify_message", None) or cause).rstrip(".")
        return ServiceError(
            f"The security certificate of {host} is not trusted ({reason}). Check the computer's "
            "date. If your network inspects HTTPS, have its certificate added to the system's, or "
            "set SSL_CERT_FILE to its file."
        )
    tunnel = re.search(r"Tunnel connection failed: (\d{3})", str(error))
    if proxy and tunnel:
        return _of_proxy(int(tunnel[1]), url, proxy)
    if proxy and isinstance(error, _PROXY_ERRORS) and not due_to(ConnectionResetError):
        return TransientError(
            f"The proxy {_proxy_name(proxy)} cannot be reached. Check the network, and the "
            "system's proxy settings or HTTPS_PROXY.",
            attempts=2,
        )
    if due_to(socket.gaierror) or any(getattr(c, "errno", None) in _NO_ROUTE for c in chain):
        return TransientError(
            f"There seems to be no network: {host} cannot be found. Check the connection. "
            f"{_SET_PROXY} {_hosts_to_allow()}",
            attempts=3,
        )
    if due_to(ConnectionRefusedError, requests.ConnectTimeout):
        return TransientError(
            f"{host} accepts no connection: the service is down, or a firewall is in the way. "
            f"{LATER} {_SET_PROXY} {_hosts_to_allow()}",
            attempts=3,
        )
    if due_to(TimeoutError, requests.Timeout, urllib3.exceptions.ReadTimeoutError):
        return TimedOut(f"{host} timed out: the service is down or overloaded. {LATER}", attempts=3)
    return TransientError(
        f"The connection to {host} broke off ({one_line(chain[-1])}): the service or the network "
        f"is unsteady. {LATER}"
    )


def _of_proxy(status: int, url: str, proxy: str) -> ServiceError:
    name, host = f"The proxy {_proxy_name(proxy)}", urlsplit(url).hostname
    if status == 407:
        return ServiceError(f"{name} {_SIGN_IN}")
    if status >= 500:
        return TransientError(
            f"{name} cannot reach {host} (HTTP {status}), which may be down. {LATER}"
        )
    return ServiceError(
        f"{name} blocks {host} (HTTP {status}). Ask its keeper to allow it. {_hosts_to_allow()}"
    )


def of_status(
    status: int, headers: Mapping[str, str], body: bytes, url: str, proxy: str | None
) -> ServiceError:
    host = urlsplit(url).hostname
    said = f"HTTP {status}: {excerpt(body)}".rstrip(": .")
    wait = _retry_after(headers.get("Retry-After", ""))
    if status == 407:
        return _of_proxy(status, url, proxy or "of your network")
    if status == 429:
        return TransientError(
            f"{host} finds the requests too many ({said}). {LATER}", ATTEMPTS + 3, wait
        )
    if status >= 500 or status == 408:
        kind = TimedOut if status in (408, 504) else TransientError
        return kind(f"The service at {host} is down ({said}). {LATER}", wait=wait)
    if status == 400 and b"ExceptionReport" in body:  # as a WFS reports a passing fault too
        return TransientError(
            f"The service at {host} reports an error ({said}). {LATER}", wait=wait
        )
    advice = CHANGED
    if status in (401, 403):
        advice = "It needs no key: a proxy or a firewall may block it, or the service has changed."
        advice += f" {_hosts_to_allow()}"
    return Refused(f"{host} refused the request ({said}). {advice}", status)


def _retry_after(header: str) -> float | None:
    if re.fullmatch(r"\d+(\.\d*)?", header.strip()):
        return float(header)
    try:
        date = email.utils.parsedate_tz(header)
        return date and max(0.0, email.utils.mktime_tz(date) - time.time())
    except (OverflowError, ValueError):
        return None


def of_content(body: bytes, error: Exception, url: str) -> TransientError:
    """Return the error for an answer with status 200 that cannot be read."""
    host, start = urlsplit(url).hostname, body.lstrip(b"\xef\xbb\xbf \t\r\n")
    if b"ExceptionReport" in body:
        return TransientError(f"The service at {host} reports an error ({excerpt(body)}). {LATER}")
    if start.startswith(b"<"):
        return TransientError(
            f"{host} sent a web page in place of data ({excerpt(body)}): the service is down, or "
            f"a proxy or a sign-in page is in the way. Check that a browser reaches it. {LATER}"
        )
    cause = f"no {error}" if isinstance(error, KeyError) else one_line(error)
    return TransientError(
        f"{host} sent an answer that is cut short or unreadable ({cause}). {LATER}"
    )
