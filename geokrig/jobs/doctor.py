"""The self-test of an installation. It must start even where no library can be imported."""

import os
import platform
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module, metadata
from pathlib import Path

from geokrig._version import __version__
from geokrig.memory import describe_memory
from geokrig.progress import stage

# The parts of Python that need a library of the system's.
_OF_PYTHON = ("sqlite3", "ssl", "zlib", "ctypes", "pyexpat")
# A package may import without its compiled parts, so those are named.
_COMPILED = {
    "numpy": ("numpy.linalg", "numpy.random"),
    "scipy": ("scipy.linalg", "scipy.optimize", "scipy.sparse", "scipy.spatial", "scipy.stats"),
    "llvmlite": ("llvmlite.binding",),
    "numba": ("numba",),
    "pandas": ("pandas",),
    "msgspec": ("msgspec.json",),
    "pyarrow": ("pyarrow.compute", "pyarrow.csv", "pyarrow.parquet"),
    "shapely": ("shapely",),
    "pyproj": ("pyproj",),
    "pyogrio": ("pyogrio",),
    "rasterio": ("rasterio.features", "rasterio.shutil", "rasterio.warp"),
    "pillow": ("PIL.Image",),
    "matplotlib": ("matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf"),
}
_CARRIED = {
    "shapely": ("GEOS", "geos_version_string"),
    "pyproj": ("PROJ", "proj_version_str"),
    "pyogrio": ("GDAL", "__gdal_version_string__"),
    "rasterio": ("GDAL", "__gdal_version__"),
}
_VARIABLES = "PYTHONHOME PYTHONPATH PROJ_LIB PROJ_DATA GDAL_DATA GDAL_DRIVER_PATH NUMBA_CACHE_DIR"


def run_doctor(echo: Callable[[str], None]) -> bool:
    """Test the installation, and return whether it works.

    Each line goes to `echo` at once, so that a crash shows how far the test came.
    """
    failed: list[str] = []

    def say(name: str, text: str) -> None:
        home = os.path.expanduser("~")  # noqa: PTH111  It holds the user's name
        echo(f"{name:<18}{text.replace(home, '~') if len(home) > 3 else text}")

    def check(name: str, test: Callable[[], str]) -> None:
        try:
            with warnings.catch_warnings(action="ignore"):
                say(name, test())
        except Exception as error:
            failed.append(name)
            place = traceback.extract_tb(error.__traceback__)[-1]
            where = "" if isinstance(error, ImportError) else f" ({place.filename}:{place.lineno})"
            say(name, f"FAILED: {type(error).__name__}: {' '.join(str(error).split())}{where}")

    say("geokrig", f"{__version__}, in {Path(__file__).parents[1]}")
    say("Python", f"{platform.python_version()}, {sys.executable}, from {sys.base_prefix}")
    say("System", f"{platform.platform()}, {os.cpu_count()} cores; {describe_memory()}")
    for name in _VARIABLES.split():
        if os.environ.get(name):
            say(name, os.environ[name])
    for name in _OF_PYTHON:
        check(name, partial(_import_part, name))
    for name in _libraries():
        check(name, partial(_import_library, name))
    if failed:
        remedy = "Install geokrig again in a new environment, with another Python if this recurs."
        echo(f"geokrig does not work: it cannot import {', '.join(failed)}. {remedy}")
        return False

    check("Prediction", partial(_trial, "predict", "Testing a prediction"))
    check("Kriging", partial(_trial, "krige", "Testing Kriging"))
    check("Compiled code", _cache)
    if failed:
        echo(f"geokrig does not work: see {', '.join(failed)} in this report.")
    else:
        echo("geokrig works.")
    return not failed


def _libraries() -> list[str]:
    required: list[str] = []
    with suppress(metadata.PackageNotFoundError):  # run from its sources
        required = [line for line in metadata.requires("geokrig") or () if ";" not in line]
    names = (re.split(r"[^\w.-]", line)[0].lower() for line in required)
    return list(dict.fromkeys([*_COMPILED, *names]))


def _import_part(name: str) -> str:
    import_module(name)
    return "ok"


def _import_library(name: str) -> str:
    for module in _COMPILED.get(name) or _packages_of(name):
        import_module(module)
    if name not in _CARRIED:
        return metadata.version(name)
    library, attribute = _CARRIED[name]
    return f"{metadata.version(name)}, with {library} {getattr(sys.modules[name], attribute)}"


def _packages_of(library: str) -> list[str]:
    files = metadata.files(library) or ()
    found = [file.parts[0] for file in files if file.parts[1:] == ("__init__.py",)]
    return found or [library.replace("-", "_")]


def _trial(name: str, title: str) -> str:
    from geokrig.jobs import trials

    start = time.monotonic()
    with stage(title), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        outcome = getattr(trials, name)(Path(folder))
    return f"ok: {outcome}, in {time.monotonic() - start:.0f} s"


def _cache() -> str:
    from geokrig.kriging.compiled.lanes import LANES
    from geokrig.kriging.compiled.sums import add_double_sums

    folder = add_double_sums.stats.cache_path
    state = f"kept in {folder}"
    if not (folder and any(Path(folder).glob("*.nbc"))):
        state = "not kept, so every run compiles it: set NUMBA_CACHE_DIR to a folder of yours"
    slow = "; slower than usual, as geokrig's vector code does not work with this Numba"
    return state + slow * (LANES == 1)
