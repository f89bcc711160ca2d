"""A folder of inputs, brought up to date. Its files change together, or not at all."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geokrig.downloads import routes
from geokrig.downloads.answers import Answers
from geokrig.downloads.client import Client
from geokrig.downloads.failures import ServiceError
from geokrig.downloads.manifest import Manifest, checksums, is_unchanged
from geokrig.downloads.places import (
    Commune,
    Place,
    find_place,
    means,
    neighbours_of,
    refuse_overseas,
)
from geokrig.downloads.services import Source, sources
from geokrig.downloads.territory import Gathered, Territory
from geokrig.errors import InputError, warn
from geokrig.files import paths
from geokrig.progress import stage
from geokrig.staging import Staging

OLD = timedelta(days=180)
BY_HAND = "The manual's page on communes tells how to download the files by hand."


def fill_folder(
    typed: Sequence[str], folder: Path, held: Manifest, refresh: bool, overwrite: bool
) -> Manifest:
    """Download what the folder lacks. If that is nothing, no request is made."""
    intact = _intact_sources(folder, held, overwrite)
    partial = {s.kind for s in sources().values() if held.files.get(s.file, {}).get("lacking")}
    wanted = [s for s in sources().values() if refresh or s.kind not in intact - partial]
    known = [[place for place in held.known_places if means(t, place)] for t in typed]
    is_held = {found[0].code for found in known if len(found) == 1} == set(held.places)
    is_held = is_held and all(len(found) == 1 for found in known)
    for code, name in held.places.items() if is_held else ():
        refuse_overseas(code, name)
    if is_held and not refresh:
        _warn_of_age(folder, held)
    if is_held and not wanted:
        return held
    can_do_without = is_held and not refresh and all(s.optional or s.kind in intact for s in wanted)
    with Client() as client, client.briefly() if can_do_without else nullcontext():
        try:
            places = _find(client, list(held.places) if is_held else typed)
        except ServiceError as error:
            if can_do_without:
                absent = " and ".join(_absent(source, held) for source in wanted)
                warn(f"Going on without the {absent}. {error}")
                return held
            way_out = "Leave out --refresh to work offline." if is_held and refresh else BY_HAND
            raise ServiceError(f"Cannot look up {', '.join(typed)}. {error} {way_out}") from error
        communes = {commune.code: commune for place in places for commune in place.communes}
        if set(held.communes) - set(communes) and not overwrite:
            raise InputError(
                f"{folder} holds {', '.join(f'{n} ({c})' for c, n in held.places.items())}. Name "
                "that too, choose another folder with -o, or add --overwrite to replace it."
            )
        manifest = replace(
            held,
            places={place.code: place.name for place in places},
            communes={code: commune.name for code, commune in communes.items()},
            files={s.file: held.files[s.file] for s in sources().values() if s.kind in intact},
            missing={},
        )
        # One day for all the communes: ADEME rewrites older figures when the law changes.
        if set(communes) != set(held.communes):
            manifest, wanted = replace(manifest, files={}, neighbours={}), list(sources().values())
        _download(client, list(communes.values()), wanted, folder, manifest, refresh)
    return manifest


def _warn_of_age(folder: Path, held: Manifest) -> None:
    oldest = min((entry["date"] for entry in held.files.values()), default="")
    if "" < oldest < (date.today() - OLD).isoformat():
        warn(f"The inputs in {folder} date from {oldest}. Add --refresh for newer certificates.")


def _intact_sources(folder: Path, held: Manifest, overwrite: bool) -> set[str]:
    intact = set()
    for source in sources().values():
        path, entry = folder / source.file, held.files.get(source.file)
        if entry and is_unchanged(path, entry):
            intact.add(source.kind)
        elif path.exists() and not overwrite:
            how = "has changed since it was downloaded" if entry else "is not geokrig's download"
            raise InputError(
                f"{path} {how}. To use it as it is, run `geokrig predict` on it. To replace it "
                "with a new download, delete it or add --overwrite."
            )
    return intact


def _find(client: Client, typed: Sequence[str]) -> list[Place]:
    with stage(f"Finding {', '.join(typed)}"):
        return list({p.code: p for p in (find_place(client, each) for each in typed)}.values())


def _download(
    client: Client,
    communes: Sequence[Commune],
    wanted: Sequence[Source],
    folder: Path,
    manifest: Manifest,
    refresh: bool,
) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot use {folder} as a folder: {error.strerror}. Choose another with -o."
        ) from error
    if any(not source.commune for source in wanted):  # Such rows are told by the plots.
        wanted = [s for s in sources().values() if s in wanted or s.kind == "plots"]
    answers = client.answers = Answers(folder, refresh)
    territory = Territory(client, communes)
    with Staging(overwrite=True) as staging:
        for source in wanted:
            staging.claim(folder / source.file)
        for source in wanted:
            is_completing = not refresh and "lacking" in manifest.files.get(source.file, {})
            try:
                if is_completing:  # before all the rest is downloaded again, so as to be of one day
                    territory.check_optional_parts(source)
                gathered = territory.gather(source)
            except ServiceError as error:
                _do_without(source, error, manifest, is_completing)
                if source.file not in manifest.files:
                    staging.remove(folder / source.file)
                continue
            with staging.writing(folder / source.file) as path:
                _write(gathered.frame, path, source)
                manifest.files[source.file] = _entry(gathered, answers) | checksums(path)
        near = territory.neighbours or manifest.neighbours or neighbours_of(client, communes)
        manifest.neighbours = dict(sorted(near.items()))
        manifest.write(staging, folder)
    answers.clear()


def _absent(source: Source, manifest: Manifest) -> str:
    """Return words for what the folder lacks of a source."""
    parts = manifest.files.get(source.file, {}).get("lacking")
    return f"{source.kind} of {' and '.join(parts)}" if parts else source.kind


def _do_without(
    source: Source, error: ServiceError, manifest: Manifest, is_completing: bool
) -> None:
    failure = f"Cannot download the {source.kind}. {error}"
    if is_completing:
        warn(f"Going on without the {_absent(source, manifest)}. {error}")
    elif not source.optional:
        raise ServiceError(f"{failure} The same command resumes from here. {BY_HAND}") from error
    elif earlier := manifest.files.get(source.file):
        warn(f"{failure} Going on with those of {earlier['date']}.")
    else:
        manifest.missing[source.file] = str(error)
        warn(f"{failure} Going on without them: the next run will ask again.")


def _entry(gathered: Gathered, answers: Answers) -> dict[str, Any]:
    source, unusual = gathered.source, {"mirror": routes.mirror_name(), "lacking": gathered.lacking}
    return {
        "source": source.title,
        "publisher": source.publisher,
        "licence": source.licence,
        "date": answers.date.date().isoformat(),
        "count": len(gathered.frame),
        "columns": [name for name in gathered.frame.columns if name != "geometry"],
        "requests": [asdict(counts) | {"kept": counts.kept} for counts in gathered.row_counts],
    } | {name: value for name, value in unusual.items() if value}


def _write(frame: pd.DataFrame, path: Path, source: Source) -> None:
    if not isinstance(frame, gpd.GeoDataFrame):
        # Excel needs the mark to read accents.
        frame.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\n")
        return
    cells = pd.DataFrame(frame.drop(columns="geometry")).convert_dtypes()
    cells = cells.astype({name: "string" for name in cells if cells[name].dtype == object})
    is_mixed = frame.geom_type.nunique() > 1
    with paths.writable(path) as plain:
        gpd.GeoDataFrame(cells, geometry=frame.geometry).to_file(
            plain, layer=source.kind, promote_to_multi=is_mixed, dataset_options={"VERSION": "1.3"}
        )
