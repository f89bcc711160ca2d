"""All that checkpoints depend on, so that only those of the very same job are used again."""

import uuid
from pathlib import Path

import pandas as pd

from geokrig.files import archives, paths
from geokrig.files.input import as_options
from geokrig.jobs.options import Options, input_files
from geokrig.jobs.tiles import chunks, plan, survey
from geokrig.output.run import checksum, describe_run
from geokrig.stock.inputs import Inputs
from geokrig.stock.read import Cleaner


def _companions(path: Path, tables: set[str]) -> list[Path]:
    """Return the other files that may be read with this one, such as a shapefile's .dbf.

    `tables` are those that a register joins.
    """
    if path.is_dir() or path.parent.suffix.lower() == ".gdb":
        found = sorted((path if path.is_dir() else path.parent).iterdir())
    else:
        # A GeoPackage that a GIS holds open keeps its latest edits in a second file.
        found = [Path(f"{path.resolve()}-wal")]
        found += filter(None, (paths.companion(path, suffix) for suffix in paths.COMPANIONS))
        ending = path.name.removeprefix(archives.stem(path.name))
        found += [path.parent / f"{table}{ending}" for table in sorted(tables)]
    return [other for other in found if other.is_file() and other.stat().st_size]


def identity(inputs: Inputs, options: Options) -> dict[str, object]:
    """Return the settings and checksums that identify a job. A job on frames is unique."""
    given = {name: data for name, data in input_files(inputs, options).items() if data is not None}
    if any(isinstance(data, pd.DataFrame) for data in given.values()):
        return {"once": uuid.uuid4().hex}
    files = {name: paths.local_path(path) for name, path in given.items()}
    settings = inputs.as_options() | as_options("zones", options.zones)
    settings |= as_options("addresses", options.addresses)
    settings = {name: value for name, value in settings.items() if name not in files}
    settings |= {
        "scale": options.scale,
        "seed": options.seed,
        "addresses_columns": options.addresses_columns,
        "sizes": (plan.SMALLEST_TILE, plan.LARGEST_TILE, survey.CHUNK, chunks.CHUNK),
    }
    sources = Cleaner.of(inputs).sources.values()
    joins = [join for source in sources for each in source.candidates for join in each.joins]
    tables = {table for join in joins for table in join.tables}
    others = {
        f"{name} {other.name}": checksum(other)
        for name, path in files.items()
        for other in _companions(path, tables)
    }
    return {**describe_run(settings, files, ""), **others}
