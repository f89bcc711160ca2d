"""From the names of French communes to their map: download, then predict and export."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pyogrio

from geokrig.downloads import manifest as manifests
from geokrig.downloads.folder import fill_folder
from geokrig.downloads.manifest import Manifest
from geokrig.downloads.places import split_places
from geokrig.downloads.services import Source, sources
from geokrig.epc.model.sites import FEWEST_PLACES
from geokrig.errors import InputError, warn
from geokrig.files import paths
from geokrig.files.input import Input
from geokrig.jobs.explore import explore_result
from geokrig.jobs.options import Options
from geokrig.jobs.predict import run_predict
from geokrig.jobs.worklist import write_worklist
from geokrig.labels import france
from geokrig.labels.letters import parse_label_set
from geokrig.output.language import Language, load_language
from geokrig.staging import Staging, sole_use
from geokrig.stock.inputs import Inputs, Rules
from geokrig.system import expand_home, quote_for_shell

RESULTS = {
    "result": "epc.gpkg",
    "report": "report.html",
    "worklist": "worklist.xlsx",
    "explorer": "map.html",
}
# With fewer certified plots, even the commune's share of F and G is uncertain by 10 points.
FEW_SITES = 50


@dataclass(frozen=True)
class Choices:
    """The flags of `geokrig commune`."""

    download_only: bool = False
    refresh: bool = False
    overwrite: bool = False
    language: str = "en"
    title: str | None = None
    electricity_factor: float | None = None
    labels: str = "FG"
    details: bool = False

    @property
    def rules(self) -> Rules:
        return Rules(electricity_factor=self.electricity_factor, factor_in_force=True)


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
    electricity_factor: float | None = None,
    labels: str = "FG",
) -> dict[str, Path]:
    """Download French communes' open data into a folder, and estimate every plot.

    Parameters
    ----------
    places : str, int or iterable of them
        A commune's name or INSEE code, or several.
    folder : path
        Where the inputs and results go. If it holds the inputs, no network is needed.
    download_only : bool
        Stop once the inputs are there.
    refresh : bool
        Download them again.
    overwrite : bool
        Also replace files that were changed, or that are other communes'.
    language : {"en", "fr"}
        The language of the results.
    title : str, optional
        The results' title, in place of the communes' names.
    electricity_factor : float, optional
        The factor to convert the certificates to, as for `read_stock`. By default, the one that is
        in force today.
    labels : str, default "FG"
        The labels that the results count and rank by, such as "G" or "EFG".

    Returns
    -------
    dict of str to Path
        The paths of `plots`, `buildings`, `certificates` and `manifest`; of `districts` and
        `addresses` if they could be had; and, unless `download_only`, of `result`, `report`,
        `explorer` and `worklist`.

    Examples
    --------
    >>> files = commune("Périgueux", "perigueux", language="fr")  # doctest: +SKIP

    Options are checked before anything is downloaded:

    >>> commune("Périgueux", "perigueux", language="de")
    Traceback (most recent call last):
    geokrig.errors.InputError: There is no language 'de'. Choose en or fr.
    """
    labels = parse_label_set(labels).letters
    choices = Choices(
        download_only, refresh, overwrite, language, title, electricity_factor, labels
    )
    several = places if isinstance(places, Iterable) and not isinstance(places, str) else [places]
    return run_commune(several, Path(folder), choices).files


def run_commune(places: Iterable[str | int], folder: Path, choices: Choices) -> Outcome:
    load_language(choices.language)
    choices.rules.check()
    typed, folder = split_places(places), expand_home(folder)
    with sole_use(folder):
        return _run(typed, folder, choices)


def _run(typed: list[str], folder: Path, choices: Choices) -> Outcome:
    held = Manifest.read(folder, choices.overwrite)
    if not choices.download_only:
        _check_results(folder, held, choices.overwrite)
    manifest = fill_folder(typed, folder, held, choices.refresh, choices.overwrite)
    files = {kind: folder / s.file for kind, s in sources().items() if s.file in manifest.files}
    lines = [*_inventory(folder, manifest), ""]
    if manifest.files != held.files and (folder / RESULTS["result"]).exists():
        stale = f" The results in {folder} are still those of the earlier inputs."
    else:
        stale = ""
    certificates = manifest.files[files["certificates"].name]["count"]
    shortage = f"ADEME holds {certificates} certificate(s) for {manifest.title}, too few for"
    if choices.download_only:
        if certificates < FEW_SITES:
            warn(f"{shortage} a sound map. {_more(folder, manifest)}")
        lines += [f"To estimate every plot, leave out --download-only, or adapt this.{stale}"]
        lines += ["  " + _predict_command(files, folder)]
    elif certificates < FEWEST_PLACES:
        raise InputError(f"{shortage} a map.{stale} {_more(folder, manifest)}")
    else:
        try:
            lines += [_predict(files, folder, manifest, choices)]
        except InputError as error:
            few = f" {shortage} a sound map. {_more(folder, manifest)}" * (certificates < FEW_SITES)
            raise InputError(f"{error}{stale}{few}") from error
        lines += [_factor_line(choices), *_export(folder, manifest)]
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


def _predict(files: dict[str, Path], folder: Path, manifest: Manifest, choices: Choices) -> str:
    given = {kind: Input(str(path)) for kind, path in files.items()}
    used = [source for kind, source in sources().items() if kind in files]
    options = Options(
        output=folder / RESULTS["result"],
        report=folder / RESULTS["report"],
        zones=given.get("districts"),
        addresses=given.get("addresses"),
        title=choices.title or manifest.title,
        credit=_credit(used, manifest, load_language(choices.language)),
        language=choices.language,
        labels=choices.labels,
        details=choices.details,
        overwrite=True,
    )
    inputs = Inputs(given["buildings"], given["certificates"], given["plots"], rules=choices.rules)
    try:
        summary = run_predict(inputs, options)
    except InputError as error:
        blamed = [s.kind for s in used if s.optional and str(files[s.kind]) in str(error)]
        if not blamed:
            raise
        warn(f"Going on without the {blamed[0]}. {error}")
        return _predict(
            {k: p for k, p in files.items() if k != blamed[0]}, folder, manifest, choices
        )
    _record(folder, manifest, "result", "report")
    return summary


def _factor_line(choices: Choices) -> str:
    factor = france.electricity_factor_in_force()
    return (
        f"The electricity factor in force is {factor:g}, since "
        f"{france.ELECTRICITY_FACTORS[factor]}. Certificates at another factor than "
        f"{choices.electricity_factor or factor:g} were converted to it."
    )


def _credit(used: list[Source], manifest: Manifest, say: Language) -> str:
    """The licence asks for the source and its date."""
    by_terms: dict[str, dict[str, None]] = {}
    for source in used:
        entry = manifest.files[source.file]
        terms = f"{source.licence}, {say.date(entry['date'])}"
        by_terms.setdefault(terms, {}).update(dict.fromkeys(entry["publisher"].split(", ")))
    groups = (f"{', '.join(publishers)} ({terms})" for terms, publishers in by_terms.items())
    return say("map.sources", sources=", ".join(groups))


def _export(folder: Path, manifest: Manifest) -> list[str]:
    result = folder / RESULTS["result"]
    listed = write_worklist(result, folder / RESULTS["worklist"], overwrite=True)
    _record(folder, manifest, "worklist")
    explored = explore_result(result, folder / RESULTS["explorer"], overwrite=True)
    _record(folder, manifest, "explorer")
    # Its advice is to give `predict` what it has just been given.
    lines = [line for line in listed.splitlines() if "`geokrig predict" not in line]
    return [*lines, explored.splitlines()[-1]]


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
        state = entry and f"{entry['count']:>9,}  {entry['publisher']}, {entry['date']}"
        if entry and entry.get("lacking"):
            state = f"{state}, without {' and '.join(entry['lacking'])}"
        lines.append(f"  {source.file:<17}{state or '  missing'}")
    return lines


def _more(folder: Path, manifest: Manifest) -> str:
    """The command that adds the neighbours."""
    names = f" ({', '.join(manifest.neighbours.values())})" if manifest.neighbours else " by name"
    codes = [*manifest.places, *(manifest.neighbours or ["NEIGHBOUR..."])]
    return f"Add its neighbours{names}:\n  " + _command("commune", *codes, "-o", folder)


def _predict_command(files: dict[str, Path], folder: Path) -> str:
    flags = [("--zones" if kind == "districts" else f"--{kind}", p) for kind, p in files.items()]
    return _command("predict", *(word for flag in flags for word in flag), "-o", folder / "my.gpkg")


def _command(*arguments: object) -> str:
    return " ".join(quote_for_shell(str(word)) for word in ("geokrig", *arguments))
