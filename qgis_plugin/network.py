"""QGIS's proxy, as the environment variables that pip, uv and the engine read."""

from __future__ import annotations

from typing import Callable
from urllib.parse import quote, urlsplit

from qgis.core import QgsApplication, QgsSettings
from qgis.PyQt.QtNetwork import QNetworkProxy

from .words import tr


def proxy_variables(warn: Callable[[str], None]) -> dict[str, str]:
    """Return QGIS's proxy settings as environment variables.

    Call it in the main thread: a stored login may ask for QGIS's master password.
    """
    settings = QgsSettings()

    def text(name: str) -> str:
        return settings.value(f"proxy/{name}", "", type=str)

    kind, host = text("proxyType"), text("proxyHost").strip().split("://")[-1].rstrip("/")
    # "DefaultProxy" is the system's, which each of them finds by itself.
    if not settings.value("proxy/proxyEnabled", False, type=bool) or kind == "DefaultProxy":
        return {}
    if kind in ("Socks5Proxy", "FtpCachingProxy") or not host:
        warn(tr("QGIS's proxy is not used: geokrig can only go through an HTTP proxy."))
        return {}

    user, password = text("proxyUser"), text("proxyPassword")
    if text("authcfg"):
        _, stored = QgsApplication.authManager().updateNetworkProxy(
            QNetworkProxy(), text("authcfg")
        )
        user, password = stored.user(), stored.password()
    login = f"{quote(user, safe='')}:{quote(password, safe='')}@" if user else ""
    port = f":{text('proxyPort')}" if text("proxyPort") else ""
    host = f"[{host}]" if host.count(":") > 1 and not host.startswith("[") else host
    address = f"http://{login}{host}{port}"

    variables = {"http_proxy": address, "https_proxy": address}
    direct = filter(None, map(_host, settings.value("proxy/noProxyUrls", [], type=list)))
    variables["no_proxy"] = ",".join(["localhost", "127.0.0.1", *direct])
    return {**variables, **{name.upper(): value for name, value in variables.items()}}


def _host(url: str) -> str | None:
    try:
        return urlsplit(url if "//" in url else f"//{url}").hostname
    except ValueError:
        return None
