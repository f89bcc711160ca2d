"""Address points, and the plots that they belong to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geokrig.errors import InputError, warn
from geokrig.files import values
from geokrig.files.crs import crs_name, project
from geokrig.files.input import Input
from geokrig.geometry.shapes import repair
from geokrig.registers.columns import find_columns, listed, required_column
from geokrig.registers.layers import Layer, Source, load_layer, require_positions
from geokrig.stock.joins import Places, first_known
from geokrig.stock.ledger import Ledger, all_issues
from geokrig.stock.stock import Stock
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
_MARGIN = 200.0  # m around the territory, beyond which rows are counted and not listed
BY_ID, INSIDE, SNAPPED = range(3)


@dataclass(frozen=True)
class AddressPoints:
    layer: Layer
    text: pd.Series
    columns: list[Any]  # that the text is made of


@dataclass(frozen=True)
class PlotAddresses:
    """`pairs` has the columns `plot`, `address` and `how`, with each plot's best address first."""

    pairs: pd.DataFrame
    issues: pd.DataFrame
    account: Account

    def merged(self, known: pd.Series) -> pd.Series:
        """One address for each plot. A `known` one, from its certificates or buildings, gives way
        only to an address that lies on the plot, and only if it is none of that plot's."""
        before, plot = known.astype(values.TEXT).fillna("").to_numpy(object), self.pairs["plot"]
        same = [
            bool(old) and values.fold(old) == values.fold(new)
            for old, new in zip(before[plot], self.pairs["address"], strict=True)
        ]
        best = self.pairs[~plot.isin(plot[same])].drop_duplicates("plot")
        best = best[(best["how"] != SNAPPED) | (before[best["plot"]] == "")]
        after = before.copy()
        after[best["plot"]] = best["address"]
        return pd.Series(after, known.index, "string").mask(after == "")


def read_addresses(
    given: Input, columns: Sequence[str] = (), default_crs: Any = None
) -> AddressPoints:
    """The text is that of `columns`, joined by spaces, or else of columns with usual names."""
    layer = load_layer(Source(KIND, given, default_crs))
    require_positions(layer)
    frame = layer.frame
    chosen = [required_column(frame, name, layer.title) for name in columns] or _text_columns(layer)
    pieces = [_piece(frame[name]) for name in chosen]
    text = pieces[0].mask(pieces[0] == _NO_NUMBER, "")
    for piece in pieces[1:]:
        text = text + " " + piece
    text = text.str.replace(r"\s+", " ", regex=True).str.strip()
    if (street := _first(frame, _STREET)) in chosen:  # a number and a town are no address
        text = text.where(pieces[chosen.index(street)] != "", "")
    return AddressPoints(layer, text, chosen)


def _piece(cells: pd.Series) -> pd.Series:
    """A spreadsheet may have written the postcode 24000 as 24,000 or 24000.0."""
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
    """Several words, which differ from row to row as a town's name would not."""
    text = values.trimmed(cells.head(200))
    worded = text[text.str.contains(r"[^\d\s.,] |\s[^\d\s.,]")]
    return worded.nunique() > len(text) / 2


def match_addresses(points: AddressPoints, stock: Stock, reach: float) -> PlotAddresses:
    """By the plot ids that an address names, else by the built plot that it lies on or near."""
    layer, text = points.layer, points.text.to_numpy(object)
    ledger = Ledger.open(KIND, layer.frame.index.to_numpy())
    spots = project(shapely.centroid(layer.shapes), layer.frame.crs, stock.crs)
    outlines = repair(project(stock.plots.geometry.to_numpy(), stock.plots.crs, stock.crs))[0]
    xy, box = shapely.bounds(spots)[:, :2], shapely.total_bounds(outlines)
    row, plot = _named_plots(layer, stock)
    named = np.isin(np.arange(len(text)), row)
    beyond = ((xy < box[:2] - reach - _MARGIN) | (xy > box[2:] + reach + _MARGIN)).any(
        axis=1
    ) & ~named
    ledger.set_aside((text == "") & ~beyond, "no_text", "It has no text for an address.")
    ledger.set_aside(np.isnan(xy[:, 0]) & ~named, "no_position", "It has no position.")

    # An address that names only a garden or a drive may still stand at a house's door.
    housed = np.isin(np.arange(len(text)), row[stock.status[plot] == "ok"])
    sought = np.flatnonzero(ledger.kept & ~beyond & ~housed)
    built = np.flatnonzero(stock.status == "ok")
    area = np.bincount(stock.parts["plot"], stock.parts["living_area"], len(outlines))
    near, gap = Places(outlines[built], area[built], stock.plot_ids[built]).nearest(
        spots[sought], reach
    )
    found = near >= 0
    how = np.r_[np.full(len(row), BY_ID), np.where(gap[found] > 0, SNAPPED, INSIDE)]
    row, plot = np.r_[row, sought[found]], np.r_[plot, built[near[found]]]
    matched = np.isin(np.arange(len(text)), row)
    ledger.set_aside(
        ~matched & ~beyond, "no_plot_nearby", f"No built plot lies within {reach:g} m."
    )

    pairs = pd.DataFrame({"plot": plot, "address": text[row], "how": how})
    pairs["gap"] = np.r_[np.zeros(len(row) - found.sum()), gap[found].round(2)]
    pairs["length"] = pairs["address"].str.len()  # so that 8 comes before 10, and 8 before 8 bis
    pairs = pairs[ledger.kept[row]].sort_values(["plot", "how", "gap", "length", "address"])
    pairs = pairs.drop_duplicates(["plot", "address"], ignore_index=True)[
        ["plot", "address", "how"]
    ]
    if pairs.empty:
        warn(
            f"No address of {layer.title} lies within {reach:g} m of a built plot. Check that it "
            "covers this territory, and its CRS (--addresses-crs)."
        )
    first = beyond & (np.cumsum(beyond) == 1)
    others = f"{beyond.sum():,} addresses lie beyond the territory. This is the first of them."
    ledger.set_aside(first, "beyond_territory", others)
    used = int((ledger.kept & matched).sum())
    crs = layer.frame.crs
    account = Account(
        source=KIND,
        path=layer.path,
        register="Base Adresse Nationale"
        if "nom_voie" in points.columns and "code_insee" in layer.frame
        else None,
        crs=crs and crs_name(crs),
        crs_origin=layer.crs_origin,
        columns={"address": " ".join(map(str, points.columns))},
        rows_read=len(text),
        rows_used=used,
        rows_set_aside=len(text) - used,
        matched={},
    )
    return PlotAddresses(pairs, all_issues([ledger]), account)


def _named_plots(layer: Layer, stock: Stock) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of an address and a plot whose id it gives. Several ids are joined by `|`."""
    if (column := _first(layer.frame, _PLOT_IDS)) is None:
        return np.zeros(0, int), np.zeros(0, int)
    ids = values.parse_ids(layer.frame[column]).reset_index(drop=True).str.split("|").explode()
    plot = first_known(values.trimmed(ids), pd.Series(stock.plot_ids, dtype=values.TEXT))
    return ids.index.to_numpy()[plot >= 0], plot[plot >= 0]
