import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from click.testing import CliRunner

from geokrig.cli import main


@pytest.fixture(scope="session")
def real_data():
    """The folder of real open data. Tests skip without it, but a wrong path fails."""
    folder = os.environ.get("GEOKRIG_REAL_DATA")
    if not folder:
        pytest.skip("needs real data: set GEOKRIG_REAL_DATA to the folder that holds it")
    assert Path(folder).is_dir(), f"GEOKRIG_REAL_DATA is not a folder: {folder}"
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def a_day_in_2026():
    """Simulated certificates are at that year's electricity factor, whatever today's is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("geokrig.labels.france._today", lambda: "2026-06-01")
        yield


@pytest.fixture
def cli():
    def run(*words):
        words = [*map(str, words), "--progress=none"]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    return run


@pytest.fixture
def edit(tmp_path):
    """Return a copy of a GeoPackage on which some SQL has been run."""

    def edit(source, script):
        path = shutil.copyfile(source, tmp_path / "edited.gpkg")
        with closing(sqlite3.connect(path)) as database, database:
            triggers = (
                "SELECT name FROM sqlite_master WHERE type = 'trigger' AND name LIKE 'rtree%'"
            )
            for (name,) in database.execute(triggers).fetchall():  # which call GDAL's functions
                database.execute(f'DROP TRIGGER "{name}"')
            database.executescript(script)
        return path

    return edit
