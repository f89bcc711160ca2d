"""General geostatistics: interpolation, variograms, simulation and granularities.

The names in `__all__` are the public interface; modules inside the package are private.
"""

from importlib import import_module
from typing import Any

# Loaded on first use, so that importing one module here does not import matplotlib or GeoPandas.
_HOMES = {
    "PlugInKriging": "plug_in",
    "empirical_variogram": "variogram",
    "grid_covariance": "variogram",
    "grid_variogram": "variogram",
    "insert_polygon": "granularity",
    "interpolate": "interpolation",
    "is_thinner": "granularity",
    "non_overlapping": "granularity",
    "plot_variogram": "variogram_plot",
    "simulate": "simulation",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
