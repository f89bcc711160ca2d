"""Energy performance estimates for every land plot, by mixture Kriging.

The names in `__all__` are the public interface; modules inside the package are private.
"""

from importlib import import_module
from typing import Any

from geokrig._version import __version__

# Loaded on first use, so that `geokrig --help` does not import the numeric stack.
_HOMES = {
    "EPCModel": "geokrig.api.estimator",
    "GeokrigWarning": "geokrig.errors",
    "Grains": "geokrig.kriging.grains",
    "InputError": "geokrig.errors",
    "KnownMean": "geokrig.kriging.mean",
    "KrigeResult": "geokrig.jobs.krige.api",
    "MixtureKriging": "geokrig.kriging.model",
    "Result": "geokrig.api.result",
    "commune": "geokrig.jobs.commune",
    "covariance": "geokrig.kriging.covariance",
    "krige": "geokrig.jobs.krige.api",
    "plot_map": "geokrig.output.maps.sheet",
    "read_result": "geokrig.api.result",
    "read_stock": "geokrig.stock.read",
    "validate": "geokrig.api.validate",
}
_MODULES = ("geostat", "kernels")

__all__ = ["__version__", *_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"geokrig.{name}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'geokrig' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
