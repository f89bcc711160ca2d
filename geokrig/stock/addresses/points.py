"""Address points, as read from a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from geokrig.errors import InputError
from geokrig.files import values
from geokrig.files.crs import crs_name
from geokrig.files.input import Input
from geokrig.registers.columns import find_columns, listed, required_column
from geokrig.registers.layers import Layer, load_layer, require_positions
from geokrig.registers.source import Source
from geokrig.stock.summary import Account

KIND = "addresses"
_WHOLE = ("address", "adresse", "full_address", "adresse_complete", "adresse_ban", "result_label")
# An address in pieces: the usual names of each, in the order in which they are written.
_NUMBER = ("numero", "number", "house_number", "addr:housenumber")
_STREET = ("nom_voie", "voie_nom", "street", "street_name", "addr:street", "voie", "rue")
_PIECES = (
    _NUMBER,
    ("rep", "suffixe", "indice_de_repetition"),
    _STREET,
    ("code_postal", "postcode", "addr:postcode"),
    ("nom_commune", "commune_nom", "city", "addr:city"),
)
_VAGUE = ("label", "libelle", "text", "name")
_PLOT_IDS = ("cad_parcelles", "plot_id")
_NO_NUMBER = "99999"  # what the Base Adresse Nationale gives a place with no house number
_THOUSANDS = "^([0-9]{1,3})[,. \u00a0\u202f]([0-9]{3})$"


@dataclass(frozen=True)
class AddressPoints:
    title: str
    rows: np.ndarray  # as in `issues`
    xy: np.ndarray  # (n, 2) in `crs`; NaN where there is no position
    crs: pyproj.CRS
    text: pd.Series
    plot_ids: pd.Series | None  # several are joined by `|`
    account: Account  # before any is matched


def read_addresses(
    given: Input, columns: Sequence[str] = (), default_crs: Any = None
) -> AddressPoints:
    """Read address points, with their text from `columns` or else from columns of usual names."""
    layer = load_layer(Source(KIND, given, default_crs))
    require_positions(layer)
    frame = layer.frame
    chosen = [required_column(frame, name, layer.title) for name in columns] or _text_columns(layer)
    pieces = [_field_text(frame[name]) for name in chosen]
    text = pieces[0].mask(pieces[0] == _NO_NUMBER, "")
    for piece in pieces[1:]:
        text = text + " " + piece
    text = text.str.replace(r"\s+", " ", regex=True).str.strip()
    if (street := _first(frame, _STREET)) in chosen:  # a number and a town are no address
        text = text.where(pieces[chosen.index(street)] != "", "")
    is_national = "nom_voie" in chosen and "code_insee" in frame
    account = Account(
        source=KIND,
        path=layer.path,
        register="Base Adresse Nationale" if is_national else None,
        crs=frame.crs and crs_name(frame.crs),
        crs_origin=layer.crs_origin,
        columns={"address": " ".join(map(str, chosen))},
        rows_read=len(text),
        rows_used=0,
        rows_set_aside=len(text),
        matched={},
    )
    column = _first(frame, _PLOT_IDS)
    ids = None if column is None else values.parse_ids(frame[column]).reset_index(drop=True)
    xy = shapely.bounds(shapely.centroid(layer.shapes))[:, :2].copy()
    return AddressPoints(layer.title, frame.index.to_numpy(), xy, frame.crs, text, ids, account)


def _field_text(cells: pd.Series) -> pd.Series:
    """Return one field of an address as text, mending a postcode written 24,000 or 24000.0."""
    text = values.parse_text(cells).str.replace(_THOUSANDS, r"\1\2", regex=True)
    return values.trimmed(text)


def _first(frame: pd.DataFrame, names: Sequence[str]) -> Any | None:
    found = (column for name in names for column in find_columns(frame.columns, name))
    return next((column for column in found if values.is_filled(frame[column]).any()), None)


def _text_columns(layer: Layer) -> list[Any]:
    frame = layer.frame
    whole = _first(frame, _WHOLE)
    if whole is not None:
        number = _first(frame, _NUMBER)  # some files call the street alone "address"
        bare = number is not None and not values.trimmed(frame[whole]).str.contains(r"\d").any()
        return [number, whole] if bare else [whole]
    if _first(frame, _STREET) is not None:
        return [column for names in _PIECES if (column := _first(frame, names)) is not None]
    if (vague := _first(frame, _VAGUE)) is not None:
        return [vague]
    others = frame.columns.difference([*layer.columns.values(), frame.geometry.name], sort=False)
    worded = [name for name in others if _reads_like_addresses(frame[name])]
    if len(worded) != 1:
        raise InputError(
            f"{layer.title} has no column that is plainly the address. Its columns are "
            f"{listed(frame)}. Name it with --addresses-column, once for each of its pieces."
        )
    return worded


def _reads_like_addresses(cells: pd.Series) -> bool:
    """Tell whether cells hold several words and differ by row, as a town's name would not."""
    text = values.trimmed(cells.head(200))
    worded = text[text.str.contains(r"[^\d\s.,] |\s[^\d\s.,]")]
    return worded.nunique() > len(text) / 2
