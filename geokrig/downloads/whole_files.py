"""Sources that are published as files. They come with no total, but gzip tells a cut one."""

import csv
from collections.abc import Collection
from typing import BinaryIO

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from geokrig.downloads.client import Client
from geokrig.downloads.features import as_frame, parse_features
from geokrig.downloads.series import RowCounts
from geokrig.downloads.services import Source
from geokrig.files.crs import WGS84, project


def read_geojson(
    client: Client, source: Source, url: str, name: str
) -> tuple[gpd.GeoDataFrame, RowCounts]:
    shown = f"Downloading the {source.kind} of {name}"
    features = client.get(url, parse_features, source.most_bytes, shown)
    columns = source.in_use(dict.fromkeys(column for row in features.rows for column in row))
    shapes = project(features.shapes, features.crs, WGS84)
    return as_frame(features.rows, columns, shapes, WGS84), RowCounts(url, received=len(shapes))


def read_csv(
    client: Client, source: Source, url: str, name: str, codes: Collection[str]
) -> tuple[pd.DataFrame, RowCounts]:
    """The rows of some communes, in a file that holds a department's."""

    def parse(file: BinaryIO) -> tuple[pd.DataFrame, RowCounts]:
        header = file.readline(100_000).decode("utf-8-sig")
        delimiter = max(";,", key=header.count)
        columns = source.in_use(next(csv.reader([header], delimiter=delimiter), []))
        if lacking := {source.key, source.commune} - set(columns):
            raise KeyError(min(lacking))
        file.seek(0)
        batches = pyarrow.csv.open_csv(
            pa.BufferReader(file.read()),
            parse_options=pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(
                include_columns=columns, column_types=dict.fromkeys(columns, pa.string())
            ),
        )
        counts, kept = RowCounts(url), []
        for batch in batches:
            code = pc.utf8_lpad(batch[source.commune], 5, "0")
            kept.append(batch.filter(pc.is_in(code, pa.array(list(codes)))))
            counts.received += len(batch)
            counts.elsewhere += len(batch) - len(kept[-1])
        return pa.Table.from_batches(kept, batches.schema).to_pandas(), counts

    return client.get(url, parse, source.most_bytes, f"Downloading the {source.kind} of {name}")
