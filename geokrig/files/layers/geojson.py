"""GeoJSON and its Esri cousin, read whole and with nothing fetched."""

import json
import re

import pandas as pd

from geokrig.files.layers.vectors import read_vector
from geokrig.files.request import Request


def read_features(text: str, count: int, request: Request) -> pd.DataFrame:
    """`text` is one collection, which holds `count` features."""
    # A CRS given as a link would be fetched. Without it, the file is one that declares none.
    for found in reversed(list(re.finditer(r'(?i)"crs"\s*:\s*(?=\{)', text))):
        crs, end = json.JSONDecoder().raw_decode(text, found.end())
        if str(crs.get("type")).lower() not in ("name", "epsg"):
            text = f"{text[: found.end()]}null{text[end:]}"
    if "gdal_streamed_alg" in text:
        raise ValueError("it holds no GeoJSON features")
    # As text, since GDAL would make a date of an id such as 2024-01-02.
    options = {"DATE_AS_STRING": "YES"} if '"FeatureCollection"' in text else {}
    frame = read_vector(text.strip().encode(errors="replace"), request, **options)
    if len(frame) < count:  # GDAL skips a malformed feature without a word.
        raise ValueError(f"only {len(frame)} of its {count} features are well formed")
    return frame
