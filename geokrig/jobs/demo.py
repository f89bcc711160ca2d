"""The demo: a simulated town's inputs and results in one folder."""

import json
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from geokrig.errors import InputError
from geokrig.files import paths
from geokrig.files.input import Input
from geokrig.jobs.explore import explore_result
from geokrig.jobs.map import map_result
from geokrig.jobs.options import Options
from geokrig.jobs.predict import run_predict
from geokrig.jobs.town_inputs import town_inputs
from geokrig.jobs.worklist import write_worklist
from geokrig.output.run import checksum
from geokrig.progress import stage
from geokrig.simulated import town
from geokrig.staging import Staging
from geokrig.system import expand_home

RESULTS = ("epc.gpkg", "epc.tif", "epc.qml", "report.html")
VIEWS: dict[str, Callable[..., object]] = {
    "map.png": map_result,
    "explorer.html": explore_result,
    "worklist.xlsx": write_worklist,
}
# The checksums of what the demo wrote, by which it tells its own files from the user's.
RECORD = ".geokrig-demo.json"


def run_demo(folder: Path, *, language: str = "en", overwrite: bool = False) -> None:
    folder = expand_home(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not overwrite:
            _refuse_foreign_files(folder)
    except OSError as error:
        raise InputError(
            f"Cannot use {folder} as a folder: {error.strerror}. Choose another with -o."
        ) from error

    with stage("Simulating a town"):
        _write_town(folder)
    _record(folder, town.FILES)

    inputs = town_inputs(folder)
    options = Options(
        output=folder / "epc.gpkg",
        scale="fr-2021",
        raster=folder / "epc.tif",
        resolution=5.0,
        report=folder / "report.html",
        language=language,
        zones=Input(str(folder / "districts.gpkg")),
        overwrite=True,
        simulated=True,
    )
    run_predict(inputs, options)
    _record(folder, RESULTS)

    for name, write in VIEWS.items():
        write(options.output, folder / name, overwrite=True)
        _record(folder, [name])


def _write_town(folder: Path) -> None:
    with Staging(overwrite=True) as staging:
        for name in town.FILES:
            staging.claim(folder / name)
        with paths.scratch_folder() as drafts:
            town.make_town(detailed=True).write(drafts)
            for name in town.FILES:
                with staging.writing(folder / name) as path:
                    shutil.copyfile(drafts / name, path)


def _refuse_foreign_files(folder: Path) -> None:
    recorded = _recorded(folder)
    for name in (*town.FILES, *RESULTS, *VIEWS):
        path, journal = folder / name, folder / f"{name}-wal"  # where QGIS keeps fresh edits
        edited = journal.is_file() and journal.stat().st_size > 0
        if path.is_file() and (edited or recorded.get(name) != checksum(path)):
            how = "has changed since the demo wrote it" if name in recorded else "is not the demo's"
            raise InputError(
                f"{path} {how}, so nothing was written. Choose another folder with -o, "
                "or add --overwrite to replace it."
            )


def _recorded(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / RECORD).read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}


def _record(folder: Path, names: Iterable[str]) -> None:
    sums = _recorded(folder) | {name: checksum(folder / name) for name in names}
    with Staging(overwrite=True) as staging:
        staging.claim(folder / RECORD)
        with staging.writing(folder / RECORD) as path:
            path.write_text(json.dumps(sums, indent=1), encoding="utf-8")
