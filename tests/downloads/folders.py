"""Filling a folder as the command does, and reading it back."""

import geopandas as gpd
import pandas as pd

from geokrig.downloads.folder import fill_folder
from geokrig.downloads.manifest import Manifest
from geokrig.downloads.services import sources


def download(folder, *places, refresh=False, overwrite=False):
    held = Manifest.read(folder, overwrite)
    return fill_folder(places or ["48999"], folder, held, refresh=refresh, overwrite=overwrite)


def read(folder):
    paths = {kind: folder / source.file for kind, source in sources().items()}
    return {
        kind: pd.read_csv(path, dtype=str) if path.suffix == ".csv" else gpd.read_file(path)
        for kind, path in paths.items()
        if path.exists()
    }


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for kind in expected:
        cells = (each[kind].drop(columns="geometry", errors="ignore") for each in (found, expected))
        pd.testing.assert_frame_equal(*cells, check_like=True, obj=kind)
        if "geometry" in expected[kind]:
            assert found[kind].geom_equals_exact(expected[kind].geometry, 1e-8).all()


def visible(folder):
    return sorted(path.name for path in folder.glob("[!.]*"))
