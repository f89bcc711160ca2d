"""One request at a time, with time-outs, a cap on size, and a bounded number of attempts."""

import csv
import gzip
import io
import os
import random
import ssl
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from time import sleep
from typing import Any, BinaryIO, Self, TypeVar
from urllib.parse import urlsplit

import requests
import truststore
import urllib3

from geokrig._version import __version__
from geokrig.downloads import failures, routes
from geokrig.downloads.answers import Answers
from geokrig.downloads.failures import InconsistentAnswer, ServiceError, TimedOut, TransientError
from geokrig.downloads.services import ATTEMPTS
from geokrig.errors import InputError, warn
from geokrig.progress import stage

T = TypeVar("T")

CONNECT_SECONDS, READ_SECONDS = 15.0, 180.0
SLOWEST = 2000  # bytes a second, on average, once an answer has had READ_SECONDS
PAUSE = 0.1  # seconds between requests, well within every service's limit
FIRST_WAIT, LONGEST_WAIT = 1.0, 120.0
MOST_REDIRECTS = 5
_NOTICEABLE_WAIT = 10
_CHUNK = 1 << 16
_CERTIFICATE_FILES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")
_BROKEN = (OSError, ValueError, urllib3.exceptions.HTTPError)
_UNREADABLE = (
    *(ValueError, KeyError, TypeError, AttributeError, RecursionError),
    *(EOFError, gzip.BadGzipFile, zlib.error, csv.Error),
)


class _SystemTrust(requests.adapters.HTTPAdapter):
    """Trusts the system's authorities, which is where an employer's proxy has its own."""

    @cached_property
    def _context(self) -> ssl.SSLContext:
        context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        for path, name in {os.environ.get(name, ""): name for name in _CERTIFICATE_FILES}.items():
            if os.path.isfile(path):  # noqa: PTH113
                try:
                    context.load_verify_locations(path)
                except OSError as error:
                    raise InputError(
                        f"{name} names {path}, which holds no certificate in PEM format that can "
                        "be read. Correct it, or unset it."
                    ) from error
        return context

    def build_connection_pool_key_attributes(self, *arguments: Any, **options: Any) -> Any:
        host, pool = super().build_connection_pool_key_attributes(*arguments, **options)
        return host, {**pool, "ssl_context": self._context}


class _Session(requests.Session):
    def get_redirect_target(self, resp: Any) -> None:
        """Follow no redirect, or requests would read its whole body, whatever its size."""


class Client:
    def __init__(self) -> None:
        self.answers: Answers | None = None  # where to keep them, once there is a folder
        self.most_attempts = 100  # lowers what each kind of failure allows
        self._session: requests.Session | None = None
        self._last = -PAUSE

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._session:
            self._session.close()

    @contextmanager
    def briefly(self) -> Iterator[None]:
        """Allow only two attempts at each request, for downloads that can be done without."""
        usual, self.most_attempts = self.most_attempts, 2
        try:
            yield
        finally:
            self.most_attempts = usual

    def together(self) -> AbstractContextManager[None]:
        """Group some answers, which are all discarded if they prove inconsistent."""
        return self.answers.together() if self.answers else nullcontext()

    def get(
        self,
        url: str,
        parse: Callable[[BinaryIO], T],
        most_bytes: int,
        shown: str = "",
        *,
        attempts: int = ATTEMPTS,
        can_shrink: bool = False,
        kept_as: str | None = None,
    ) -> T:
        """Return the parsed answer, unpacked if need be.

        `shown` names a stage that counts its bytes. With `can_shrink`, a time-out is raised at
        once, for the caller to ask for less. Requests with one `kept_as` share a kept answer.
        """
        attempt, name = 0, routes.routed(kept_as or url)
        while True:
            attempt += 1
            try:
                return self._attempt(url, name, parse, most_bytes, shown)
            except TransientError as failure:
                is_last = attempt >= min(failure.attempts or attempts, self.most_attempts)
                if is_last or (can_shrink and isinstance(failure, TimedOut)):
                    raise
                self._wait(failure, attempt, url)

    def _wait(self, failure: TransientError, attempt: int, url: str) -> None:
        host = urlsplit(url).hostname
        back_off = min(FIRST_WAIT * 2 ** (attempt - 1), 30) * random.uniform(1, 1.2)
        wait = back_off if failure.wait is None else max(failure.wait, FIRST_WAIT)
        if wait > LONGEST_WAIT:
            raise ServiceError(
                f"{host} is busy, and asks for a wait of {wait / 60:.0f} minutes. Try again then."
            ) from failure
        if wait >= _NOTICEABLE_WAIT:
            warn(f"{host} is busy or failing. Trying again in {wait:.0f} s.")
        sleep(wait)

    def _attempt(
        self, url: str, name: str, parse: Callable[[BinaryIO], T], most_bytes: int, shown: str
    ) -> T:
        kept = self.answers.find(name) if self.answers else None
        body = kept or self._fetch(url, most_bytes, shown)
        try:
            parsed = parse(_unpacked(body, most_bytes, url))
        except _UNREADABLE as error:
            if kept and self.answers:
                self.answers.drop(name)
            if isinstance(error, ServiceError):
                raise
            raise failures.of_content(body[:20_000], error, url) from error
        if self.answers and not kept:
            self.answers.keep(name, body)
        return parsed

    def _fetch(self, url: str, most_bytes: int, shown: str) -> bytes:
        for _ in range(MOST_REDIRECTS + 1):
            address = routes.routed(url)
            proxy = routes.proxy_for(address)
            try:
                with self._request(address, proxy) as response:
                    status, headers = response.status_code, response.headers
                    if response.is_redirect:
                        url = routes.redirected(url, headers["Location"])
                        continue
                    if status == 200:
                        return _read(response, most_bytes, url, shown)
                    said = response.raw.read1(_CHUNK, decode_content=True)
            except InputError:
                raise
            except _BROKEN as error:
                raise failures.of_connection(error, url, proxy) from error
            finally:
                self._last = time.monotonic()
            raise failures.of_status(status, headers, said, url, proxy)
        raise InconsistentAnswer(
            f"{urlsplit(url).hostname} redirects without end. {failures.LATER}"
        )

    def _request(self, address: str, proxy: str | None) -> requests.Response:
        if self._session is None:
            session = _Session()
            session.trust_env = False  # `proxy` is chosen already, and no .netrc is to be sent
            session.headers["User-Agent"] = f"geokrig/{__version__}"
            session.headers["Accept-Encoding"] = "gzip"
            session.mount("https://", _SystemTrust())
            self._session = session
        time.sleep(max(0.0, self._last + PAUSE - time.monotonic()))
        return self._session.get(
            address,
            proxies={"all": proxy} if proxy else {},
            timeout=(CONNECT_SECONDS, READ_SECONDS),
            allow_redirects=False,
            stream=True,
        )


def _too_large(url: str, most_bytes: int) -> InconsistentAnswer:
    return InconsistentAnswer(
        f"{urlsplit(url).hostname} sends over {most_bytes / 1e6:g} MB in one answer, more than any "
        f"commune needs, so it was stopped. {failures.LATER}"
    )


def _read(response: requests.Response, most_bytes: int, url: str, shown: str) -> bytes:
    size = response.raw.length_remaining
    if size and size > most_bytes:
        raise _too_large(url, most_bytes)
    body, start, counted = io.BytesIO(), time.monotonic(), 0
    with stage(shown, size) if shown else nullcontext(lambda steps: None) as advance:
        while chunk := response.raw.read1(_CHUNK, decode_content=True):
            body.write(chunk)
            if body.tell() > most_bytes:
                raise _too_large(url, most_bytes)
            if time.monotonic() - start > READ_SECONDS + body.tell() / SLOWEST:
                raise TimeoutError
            if size:
                advance(response.raw.tell() - counted)
                counted = response.raw.tell()
    return body.getvalue()


def _unpacked(body: bytes, most_bytes: int, url: str) -> BinaryIO:
    """Unpack a body if its content is gzip: a .gz file may have been unpacked on the way."""
    if not body.startswith(b"\x1f\x8b"):
        return io.BytesIO(body)
    plain = io.BytesIO()
    with gzip.GzipFile(fileobj=io.BytesIO(body)) as packed:
        while chunk := packed.read(1 << 20):
            plain.write(chunk)
            if plain.tell() > most_bytes:
                raise _too_large(url, most_bytes)
    plain.seek(0)
    return plain
