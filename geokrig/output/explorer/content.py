"""All that the explorer shows of a result: packed columns, and legends and notes beside them."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geokrig.columns.table import PROBABILITIES, dwellings_name, interval_names, share_name
from geokrig.labels.letters import EACH_LABEL, LETTERS, LabelSet, to_ranks
from geokrig.output import details, themes
from geokrig.output.explorer.filters import filters_of
from geokrig.output.explorer.packing import Pack
from geokrig.output.explorer.parts import PageParts, pack_parts, recorded_figures
from geokrig.output.explorer.shapes import Plane, pack_outlines, pack_points
from geokrig.output.maps.legend import Legend, basis_numbers, theme_legend
from geokrig.output.places import moved
from geokrig.output.result import StoredResult
from geokrig.output.view import View
from geokrig.output.view.cautions import rests_on_labels
from geokrig.output.view.streets import street_labels

BESIDE = (
    40.0  # m from a plot with no dwelling to the middle of a building that may have its address
)
_CERTIFICATE_NUMBERS = ("kwh_m2", "ghg_kg_m2", "dwelling_area")
_CERTIFICATE_TEXTS = ("date", "dwelling_type")
_REASONS = ("why_building", "why_surroundings", "why_certificates")
_MOST_CLASSES = 12
_FIXED_THEMES = themes.plot_themes(EACH_LABEL[0]).keys() & themes.plot_themes(EACH_LABEL[1])


def gather(
    result: StoredResult, view: View, columns: Sequence[str] | None
) -> tuple[dict[str, Any], Pack]:
    """Return the page's data: what it reads as JSON, and its packed columns.

    `columns` are the user's to filter on, as `filters_of` takes them.
    """
    pack, plane = Pack(), Plane.around(view.points, view.plots.crs)
    parts, is_extract = PageParts.of(view), len(view.plots) < len(result.plots)
    _pack_plots(pack, view, plane, parts)
    _pack_details(pack, view)
    if view.zones is not None:
        _pack_zones(pack, view, plane, parts, is_extract)
    about = pack_parts(pack, view, parts) | {
        "plane": plane.described(),
        "unit": view.unit,
        "labels": view.labels.letters,
        "bases": themes.BASES,
        "filters": filters_of(result, view, parts, columns).pack(pack),
        "recorded": None if is_extract else recorded_figures(view),
        "themes": _fixed_themes(pack, view),
        "classifications": _classifications(view),
        "fewestDwellings": themes.FEWEST_DWELLINGS,
        "notes": view.facts.imputation_notes(),
        "cautions": view.cautions() + [view.say("explorer.extract")] * is_extract,
        "advice": view.facts.advised("", "worklist").strip(),
        "valued": not rests_on_labels(view.plots),
        "joint": bool(view.scale and view.scale.emission_limits),
    }
    return about, pack


def _pack_plots(pack: Pack, view: View, plane: Plane, parts: PageParts) -> None:
    plots, rows = view.plots, np.arange(len(view.plots))
    xy = plane.place(view.points, plots.crs)
    pack_outlines(pack, "plots", plots.geometry, plane)
    pack_points(pack, "plots", xy)
    streets = street_labels(plots["address"], xy)
    pack_points(pack, "streets", streets[["x", "y"]].to_numpy())
    pack.numbers("streets.angle", streets["angle"], 100)
    pack.texts("streets.name", streets["name"])

    # A result that does not count dwellings tells only whether a plot has a certificate.
    inferred = np.where(plots["label"].isna(), -1, np.where(plots["n_certs"] > 0, 1, 2))
    basis = basis_numbers(plots) if view.counts_dwellings else inferred
    pack.numbers("plots.basis", basis)
    if view.facts.is_amended:
        pack.numbers("plots.amended", themes.is_amended(plots))
    pack.numbers("plots.label", to_ranks(plots[view.themes[0]]))
    pack.texts("plots.id", plots["plot_id"])
    pack.texts("plots.address", plots["address"])
    pack.numbers("plots.short", view.short_addresses.str.len())
    for name, other in (("nearby", view.nearby), ("beside", _homes_beside(view, parts, basis))):
        pack.numbers(f"plots.{name}", np.where(other < 0, np.nan, other - rows))
    pack.numbers("plots.zone", view.zone_of)
    pack.numbers("plots.rank", pd.Series(np.arange(len(view.order)), view.order).reindex(rows))
    pack.numbers("plots.n_certs", plots["n_certs"])
    if "obs_label" in plots:
        pack.numbers("plots.obs_label", to_ranks(plots["obs_label"]))
    if view.stock is None:  # which knows a plot's labels only as the chances of a new certificate
        for name in plots.columns.intersection(list(interval_names("epc"))):
            pack.numbers(f"plots.{name}", plots[name])
        for name in plots.columns.intersection(list(PROBABILITIES)):
            # Rounding must make no chance a certainty.
            pack.numbers(f"plots.{name}", plots[name].clip(0.001, 0.999), 1000)


def _homes_beside(view: View, parts: PageParts, basis: np.ndarray) -> np.ndarray:
    """For each plot with an address and no dwelling, return a plot beside it with some, or -1.

    An address is often placed on the yard or the drive. So a plot that has none comes first.
    """
    named, found = (view.plots["address"] != "").to_numpy(bool), np.full(len(basis), -1)
    xy = moved(parts.degrees, view.local_crs and view.local_crs.geodetic_crs, view.local_crs)
    empty = np.flatnonzero(named & (basis < 0) & np.isfinite(view.metres).all(axis=1))
    lived = (basis[parts.plot] >= 0) & np.isfinite(xy).all(axis=1)
    for homes in map(np.flatnonzero, (lived, lived & ~named[parts.plot])):
        if len(homes) and len(empty):
            nearest = KDTree(xy[homes]).query(view.metres[empty], distance_upper_bound=BESIDE)[1]
            found[empty[nearest < len(homes)]] = parts.plot[homes[nearest[nearest < len(homes)]]]
    return found


def _pack_details(pack: Pack, view: View) -> None:
    others = [pd.DataFrame({"plot": np.zeros(0, int), "address": pd.array([], "string")})]
    if (certificates := view.detail(details.CERTIFICATES)) is not None:
        pack.numbers("certificates.plot", certificates["plot"], steps=True)
        pack.numbers("certificates.label", to_ranks(certificates["label"]))
        for name in certificates.columns.intersection(list(_CERTIFICATE_NUMBERS)):
            # French labels drop the decimals: 249.7 is still a D, which 250 is not.
            pack.numbers(f"certificates.{name}", np.floor(certificates[name].astype(float)))
        for name in certificates.columns.intersection(list(_CERTIFICATE_TEXTS)):
            pack.texts(f"certificates.{name}", certificates[name].astype("string").fillna(""))
        others += [certificates[["plot", "address"]]] if "address" in certificates else []
    if (addresses := view.detail(details.ADDRESSES)) is not None:
        others.append(addresses[["plot", "address"]])
    other = pd.concat(others).astype({"address": "string"}).dropna()
    other = other.assign(key=other["address"].str.lower()).drop_duplicates(["plot", "key"])
    main = view.plots["address"].str.lower().to_numpy(object)[other["plot"]]
    other = other[(other["key"] != "") & (other["key"].to_numpy(object) != main)].sort_values(
        "plot"
    )
    pack.numbers("others.plot", other["plot"], steps=True)
    pack.texts("others.address", other["address"])
    if (changes := view.detail(details.CHANGES)) is not None:
        pack.numbers("changes.plot", changes["plot"], steps=True)
        pack.numbers("changes.label", to_ranks(changes["label"]))
        pack.numbers("changes.kwh_m2", changes["kwh_m2"].astype(float))
        pack.texts("changes.note", changes["note"].astype("string").fillna(""))
    if (reasons := view.detail(details.REASONS)) is not None:
        reasons = reasons.drop_duplicates("plot").set_index("plot").reindex(view.plots.index)
        for name in reasons.columns.intersection(list(_REASONS)):
            pack.numbers(f"plots.{name}", reasons[name])


def _pack_zones(pack: Pack, view: View, plane: Plane, parts: PageParts, is_extract: bool) -> None:
    assert view.zones is not None
    pack_outlines(pack, "zones", view.zone_outlines, plane)
    pack_points(pack, "zones", plane.place(view.zone_anchors, view.local_crs))
    zone, part = parts.members
    held = np.bincount(zone, parts.table["area_m2"].to_numpy()[part], len(view.zones))
    is_cut = is_extract & (held < view.zones["area_m2"].to_numpy() * (1 - 1e-6))
    names = zip(view.zones["name"], is_cut, strict=True)
    pack.texts("zones.name", [view.say("explorer.cut", name=n) if cut else n for n, cut in names])


def _fixed_themes(pack: Pack, view: View) -> list[dict[str, Any]]:
    """Pack the classes of the themes that are the same for any labels, and return their legends.

    The page works out the others, as its reader chooses labels and filters.
    """
    listed = []
    for theme in filter(_FIXED_THEMES.__contains__, view.themes):
        legends = {name: theme_legend(theme, view, each) for name, each in themes.PALETTES.items()}
        pack.numbers(f"themes.{theme}", legends["standard"].classes)
        listed.append(
            {
                "name": theme,
                "title": view.say(f"layers.{theme}"),
                "text": view.say(f"explanations.{theme}"),
                "legends": {name: described_legend(legend) for name, legend in legends.items()},
            }
        )
    return listed


def described_legend(legend: Legend) -> dict[str, Any]:
    """Return a legend as `legend.js` takes it."""
    bands = [
        {"name": band.name, "colours": band.colours, "edge": band.edge} for band in legend.bands
    ]
    shown = ("title", "colours", "names", "entries", "note")
    described = {name: getattr(legend, name) for name in shown}
    return described | {"bands": bands, "marksCertificates": not legend.shows_basis}


def _classifications(view: View) -> dict[str, Any]:
    """Return the breaks of the themes that the page works out, and the colours of n classes."""
    sizes = range(1, len(LETTERS) + 1)
    sets = [LabelSet("".join(some)) for size in sizes for some in combinations(LETTERS, size)]
    count, plots = dwellings_name(view.labels), view.plots
    return {
        "dwellings": themes.theme_classes(count, plots, view.labels).breaks,
        "shares": {s.letters: themes.zone_classes(share_name(s), plots, s).breaks for s in sets},
        "colours": {
            size: themes.Classes(count, tuple(range(size - 1)), themes.PURPLE).colours
            for size in range(2, _MOST_CLASSES + 1)
        },
        "none": themes.NO_ESTIMATE,
    }
