"""Where a request really goes: the mirror, the proxy, and which links may be followed.

Elsewhere an address is always the service's own, `https://HOST/PATH`.
"""

import ipaddress
import os
from urllib.parse import quote, urlencode, urljoin, urlsplit

from requests.utils import get_environ_proxies, select_proxy

from geokrig.downloads.failures import LATER, InconsistentAnswer, one_line
from geokrig.errors import InputError

ROOT_VARIABLE = "GEOKRIG_SERVICE_ROOT"


def with_query(url: str, query: dict[str, object]) -> str:
    return f"{url}?{urlencode(query, safe=',:/', quote_via=quote)}"


def service_root() -> str:
    root = os.environ.get(ROOT_VARIABLE, "").strip().rstrip("/")
    try:
        parts = urlsplit(root)
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    if root and (not is_sound or "?" in root or "#" in root):
        raise InputError(f"{ROOT_VARIABLE} should read like http://127.0.0.1:8000, or be unset.")
    return root


def mirror_name() -> str | None:
    """The root without a password that it may hold."""
    parts = urlsplit(service_root())
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl() or None


def routed(url: str) -> str:
    root = service_root()
    return f"{root}/{url.removeprefix('https://')}" if root else url


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def proxy_for(address: str) -> str | None:
    """Return the proxy to use: the environment's, else that of Windows or macOS."""
    return None if is_loopback(address) else select_proxy(address, get_environ_proxies(address))


def _linked(url: str, link: str) -> str:
    """A mirror may write links as the service does, or as its own."""
    try:
        mirror = mirror_name()
        if mirror and (own := urljoin(f"{mirror}/{url[8:]}", link)).startswith(mirror + "/"):
            rest = own.removeprefix(mirror + "/")
            if "." in rest.partition("/")[0] or urlsplit(link).netloc:
                return "https://" + rest
        return urljoin(url, link)
    except ValueError:
        return ""


def redirected(url: str, location: str) -> str:
    target = _linked(url, location)
    if not target.startswith("https://"):
        raise InconsistentAnswer(
            f"{urlsplit(url).hostname} redirects to {one_line(location)!r}, which is not HTTPS, "
            "so it was not followed. A proxy or a sign-in page may be in the way."
        )
    return target


def next_page(url: str, link: str) -> str:
    target, host = _linked(url, link), urlsplit(url).netloc
    if not target.startswith(f"https://{host}/"):
        raise InconsistentAnswer(
            f"{host} links to its next page at {one_line(link.partition('?')[0])!r}, which is "
            f"another host or not HTTPS, so it was not followed. {LATER}"
        )
    return target
