"""From the names of French communes to their map: download, then predict and export."""

import os
import shlex
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pyogrio

from geokrig.downloads import manifest as manifests
from geokrig.downloads.client import Client
from geokrig.downloads.failures import ServiceError
from geokrig.downloads.folder import fill_folder
from geokrig.downloads.manifest import Manifest
from geokrig.downloads.places import neighbours_in_department, split_places
from geokrig.downloads.services import sources
from geokrig.epc.model.fit import FEWEST_SITES
from geokrig.errors import InputError, warn
from geokrig.files import paths
from geokrig.files.input import Input
from geokrig.jobs.options import Options
from geokrig.jobs.predict import run_predict
from geokrig.output.language import load_language
from geokrig.staging import Staging
from geokrig.stock.inputs import Inputs

RESULTS = {"result": "epc.gpkg", "report": "report.html"}
# With fewer certified plots, even the commune's share of F and G is uncertain by 10 points.
FEW_SITES = 50


@dataclass(frozen=True)
class Outcome:
    files: dict[str, Path]
    summary: str


def commune(
    places: str | int | Iterable[str | int],
    folder: str | os.PathLike[str],
    *,
    download_only: bool = False,
    refresh: bool = False,
    overwrite: bool = False,
    language: str = "en",
    title: str | None = None,
) -> dict[str, Path]:
    """Download French communes' open data into a folder, and estimate every plot.

    Args:
        places: A commune's name or INSEE code, or several.
        folder: Where the inputs and results go. If it holds the inputs, no network is needed.
        download_only: Stop once the inputs are there.
        refresh: Download them again.
        overwrite: Also replace files that were changed, or that are other communes'.
        language: That of the results, `"en"` or `"fr"`.
        title: The results' title, in place of the communes' names.

    Returns the paths of `plots`, `buildings`, `certificates` and `manifest`; of `districts` and
    `addresses` if they could be had; and of `result`, `report`, `explorer` and `worklist`.
    """
    return run_commune(
        [places] if isinstance(places, str | int) else places,
        Path(folder),
        download_only=download_only,
        refresh=refresh,
        overwrite=overwrite,
        language=language,
        title=title,
    ).files


def run_commune(
    places: Iterable[str | int],
    folder: Path,
    *,
    download_only: bool = False,
    refresh: bool = False,
    overwrite: bool = False,
    language: str = "en",
    title: str | None = None,
) -> Outcome:
    load_language(language)
    typed, folder = split_places(places), Path(os.path.expanduser(folder))  # noqa: PTH111
    manifest = Manifest.read(folder, overwrite)
    if not download_only:
        _check_results(folder, manifest, overwrite)
    manifest = fill_folder(typed, folder, manifest, refresh=refresh, overwrite=overwrite)
    files = {kind: folder / s.file for kind, s in sources().items() if s.file in manifest.files}
    lines = [*_inventory(folder, manifest), ""]
    certificates = manifest.files[files["certificates"].name]["count"]
    shortage = f"ADEME holds {certificates} certificate(s) for {manifest.title}"
    if download_only:
        if certificates < FEW_SITES:
            warn(f"{shortage}, too few for a sound map. {_more(folder, manifest)}")
        lines += ["To estimate every plot, leave out --download-only, or adapt this:"]
        lines += ["  " + _predict_command(files, folder)]
    else:
        if certificates < FEWEST_SITES:
            raise InputError(f"{shortage}, too few for a map. {_more(folder, manifest)}")
        try:
            lines += [_write_results(files, folder, manifest, language, title or manifest.title)]
        except InputError as error:
            if certificates < FEW_SITES:
                raise InputError(f"{error} {shortage}. {_more(folder, manifest)}") from error
            raise
        files |= {kind: folder / name for kind, name in RESULTS.items()}
        if (sites := _certified_plots(files["result"])) < FEW_SITES:
            warn(
                f"Only {sites} plots of {manifest.title} have a certificate, too few for a sound "
                f"map. {_more(folder, manifest)}"
            )
    return Outcome(files | {"manifest": folder / manifests.NAME}, "\n".join(lines))


def _check_results(folder: Path, manifest: Manifest, overwrite: bool) -> None:
    """Before the download: only results that nobody has touched are replaced unasked."""
    for name in RESULTS.values():
        path, entry = folder / name, manifest.results.get(name)
        if not path.exists():
            continue
        if not overwrite and not (entry and manifests.is_unchanged(path, entry)):
            how = "has changed since this command wrote it" if entry else "is not this command's"
            raise InputError(f"{path} {how}. Move it away, or add --overwrite to replace it.")
        Staging(overwrite=True).claim(path)


def _write_results(
    files: dict[str, Path], folder: Path, manifest: Manifest, language: str, title: str
) -> str:
    given = {kind: Input(str(path)) for kind, path in files.items()}
    options = Options(
        output=folder / RESULTS["result"],
        report=folder / RESULTS["report"],
        zones=given.get("districts"),
        language=language,
        overwrite=True,
    )
    summary = run_predict(
        Inputs(given["buildings"], given["certificates"], given["plots"]), options
    )
    _record(folder, manifest, "result", "report")
    return summary


def _record(folder: Path, manifest: Manifest, *kinds: str) -> None:
    for name in (RESULTS[kind] for kind in kinds):
        manifest.results[name] = manifests.checksums(folder / name)
    manifest.save(folder)


def _certified_plots(result: Path) -> int:
    with paths.readable(result) as plain:
        plots = pyogrio.read_dataframe(plain, "plots", columns=["n_certs"], read_geometry=False)
    return int((plots["n_certs"] > 0).sum())


def _inventory(folder: Path, manifest: Manifest) -> list[str]:
    places = ", ".join(f"{name} ({code})" for code, name in manifest.places.items())
    lines = [f"The inputs of {places} are in {folder}:"]
    for source in sources().values():
        entry = manifest.files.get(source.file)
        state = entry and f"{entry['count']:>9,}  {source.publisher}, {entry['date']}"
        lines.append(f"  {source.file:<17}{state or '  missing'}")
    return lines


def _more(folder: Path, manifest: Manifest) -> str:
    """The command that adds the neighbours."""
    if not manifest.neighbours:  # They come with the districts, unless those failed.
        try:
            with Client() as client, client.briefly():
                manifest.neighbours = neighbours_in_department(client, list(manifest.communes))
        except ServiceError:
            pass
        if manifest.neighbours:
            manifest.save(folder)
    names = f" ({', '.join(manifest.neighbours.values())})" if manifest.neighbours else " by name"
    codes = [*manifest.places, *(manifest.neighbours or ["NEIGHBOUR..."])]
    return f"Add its neighbours{names}:\n  " + _command("commune", *codes, "-o", folder)


def _predict_command(files: dict[str, Path], folder: Path) -> str:
    flags = [("--zones" if kind == "districts" else f"--{kind}", p) for kind, p in files.items()]
    return _command("predict", *(word for flag in flags for word in flag), "-o", folder / "my.gpkg")


def _command(*arguments: object) -> str:
    words = ["geokrig", *map(str, arguments)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
