"""All that the explorer shows: packed columns, and legends, figures and words beside them."""

from typing import Any

import numpy as np
import pandas as pd

from geokrig.columns.table import (
    PROBABILITIES,
    certified_name,
    dwellings_name,
    interval_names,
    probability_name,
)
from geokrig.labels.letters import LETTERS, LabelSet, to_ranks
from geokrig.output import details, themes
from geokrig.output.explorer.packing import Pack
from geokrig.output.explorer.shapes import Plane, pack_outlines, pack_points
from geokrig.output.maps.legend import Legend, basis_numbers, theme_legend, zone_legend
from geokrig.output.streets import street_labels
from geokrig.output.tables import (
    bracketed,
    leading_share,
    with_interval,
    zone_consumption,
    zone_figure,
    zone_order,
)
from geokrig.output.view import View, rests_on_labels

_CERTIFICATE_NUMBERS = {"consumption": "kwh_m2", "emissions": "ghg_kg_m2", "area": "dwelling_area"}
_CERTIFICATE_TEXTS = {"date": "date", "type": "dwelling_type"}
_REASONS = ("why_building", "why_surroundings", "why_certificates")
_FINE = 10_000  # for amounts that the filter sums, which must give the zones' own figures
_SECTIONS = (
    *("numbers", "units", "explorer", "basis", "tips", "map", "heads", "labels", "worklist"),
    *("plot_fields", "zones", "dwelling_types"),
)


def gather(view: View) -> tuple[dict[str, Any], Pack]:
    """Return the page's data: what it reads as JSON, and its packed columns."""
    pack, plane = Pack(), Plane.around(view.points, view.plots.crs)
    xy = plane.place(view.points, view.plots.crs)
    pack_outlines(pack, "plots", view.plots.geometry, plane)
    pack_points(pack, "plots", xy)
    _pack_plots(pack, view)
    _pack_details(pack, view)
    streets = street_labels(view.plots["address"], xy)
    pack_points(pack, "streets", streets[["x", "y"]].to_numpy())
    pack.numbers("streets.angle", streets["angle"], 100)
    pack.texts("streets.name", streets["name"])
    if view.zones is not None:
        pack_outlines(pack, "zones", view.zone_outlines, plane)
        pack_points(pack, "zones", plane.place(view.zone_anchors, view.local_crs))
        pack.numbers("members.zone", view.members[0], steps=True)
        pack.numbers("members.plot", view.members[1], steps=True)
        shared = view.shared_amounts()
        pack.numbers("shared.zone", shared["zone"], steps=True)
        pack.numbers("shared.plot", shared["plot"], steps=True)
        pack.numbers("shared.amount", shared["amount"], _FINE)
    about = {
        "words": {section: view.say.words[section] for section in _SECTIONS},
        "letters": LETTERS,
        "bases": themes.BASES,
        "columns": _column_names(view.labels),
        "unit": view.unit,
        "plane": {
            "origin": plane.origin.tolist(),
            "stretch": plane.stretch,
            "onEarth": plane.on_earth,
        },
        "palette": view.facts.run.get("palette", "standard"),
        "palettes": {name: palette.colours for name, palette in themes.PALETTES.items()},
        "themes": _themes(pack, view),
        "zones": _zones(view),
        "listText": view.facts.advised(view.say(f"worklist.text_{view.unit}"), "worklist"),
        "valued": not rests_on_labels(view.plots),
        "joint": bool(view.scale and view.scale.emission_limits),
    }
    return about | {"index": pack.index}, pack


def _column_names(labels: LabelSet) -> dict[str, Any]:
    """Return the names of the packed columns that the scripts read, by the role that they play."""
    counts = "n_dwellings", "n_certified", dwellings_name(labels), certified_name(labels)
    return {
        "probability": probability_name(labels),
        "labelProbabilities": PROBABILITIES,
        "figures": [*counts, "area_m2"],
        "consumptionInterval": interval_names("epc"),
        "certificateCount": "n_certs",
        "observedLabel": "obs_label",
        "information": "information",
        "reasons": _REASONS,
        "ownCertificatesReason": _REASONS[-1],
        "certificate": _CERTIFICATE_NUMBERS | _CERTIFICATE_TEXTS,
    }


def _scale_factors(labels: LabelSet) -> dict[str, int]:
    """Map the plots' figures to the factor that they are multiplied by before they are rounded."""
    whole = "n_certified", certified_name(labels), "n_certs", "area_m2", *interval_names("epc")
    hundredths = "n_dwellings", dwellings_name(labels), "information"
    return dict.fromkeys(whole, 1) | dict.fromkeys(hundredths, 100)


def _pack_plots(pack: Pack, view: View) -> None:
    plots = view.plots
    pack.texts("plots.id", plots["plot_id"])
    pack.texts("plots.address", plots["address"])
    pack.numbers("plots.short", view.short_addresses.str.len())
    pack.numbers(
        "plots.nearby", np.where(view.nearby < 0, np.nan, view.nearby - np.arange(len(plots)))
    )
    pack.numbers("plots.zone", view.zone_of)
    pack.numbers("plots.expected", view.expected, _FINE)
    pack.numbers("order", view.order)
    pack.numbers("plots.label", to_ranks(plots[view.themes[0]]))
    # A result that does not count dwellings tells only whether a plot has a certificate.
    inferred = np.where(plots["label"].isna(), -1, np.where(plots["n_certs"] > 0, 1, 2))
    pack.numbers("plots.basis", basis_numbers(plots) if "basis" in plots else inferred)
    if "obs_label" in plots:
        pack.numbers("plots.obs_label", to_ranks(plots["obs_label"]))
    factors = _scale_factors(view.labels)
    for name in plots.columns.intersection(list(factors)):
        pack.numbers(f"plots.{name}", plots[name], factors[name])
    for name in plots.columns.intersection([*PROBABILITIES, probability_name(view.labels)]):
        # Rounding must make no chance a certainty.
        pack.numbers(f"plots.{name}", plots[name].clip(0.001, 0.999), 1000)


def _pack_details(pack: Pack, view: View) -> None:
    others = [pd.DataFrame({"plot": np.zeros(0, int), "address": pd.array([], "string")})]
    if (certificates := view.detail(details.CERTIFICATES)) is not None:
        pack.numbers("certificates.plot", certificates["plot"], steps=True)
        pack.numbers("certificates.label", to_ranks(certificates["label"]))
        for name in certificates.columns.intersection(list(_CERTIFICATE_NUMBERS.values())):
            # French labels drop the decimals: 249.7 is still a D, which 250 is not.
            pack.numbers(f"certificates.{name}", np.floor(certificates[name].astype(float)))
        for name in certificates.columns.intersection(list(_CERTIFICATE_TEXTS.values())):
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
    if (reasons := view.detail(details.REASONS)) is not None:
        reasons = reasons.drop_duplicates("plot").set_index("plot").reindex(view.plots.index)
        for name in reasons.columns.intersection(list(_REASONS)):
            pack.numbers(f"plots.{name}", reasons[name])


def _themes(pack: Pack, view: View) -> list[dict[str, Any]]:
    """Pack each theme's classes, and return the themes' titles and legends."""
    legends = {
        theme: {
            name: theme_legend(theme, view, palette) for name, palette in themes.PALETTES.items()
        }
        for theme in view.themes
    }
    zones = view.zones
    for theme in [] if zones is None else themes.available_for_zones(zones.columns, view.labels):
        legends[theme] = dict.fromkeys(themes.PALETTES, zone_legend(theme, view))
    listed, zone_columns = [], themes.zone_themes(view.labels)
    for theme, by_palette in legends.items():
        pack.numbers(f"themes.{theme}", by_palette["standard"].classes)
        listed.append(
            {
                "name": theme,
                "title": view.say(f"layers.{theme}"),
                "ofZones": theme not in view.themes,
                "writesCounts": zone_columns.get(theme) == dwellings_name(view.labels),
                "text": view.facts.advised(view.say(f"explanations.{theme}"), theme),
                "legends": {name: _described(legend) for name, legend in by_palette.items()},
            }
        )
    return listed


def _described(legend: Legend) -> dict[str, Any]:
    bands = [
        {"name": band.name, "colours": band.colours, "edge": band.edge} for band in legend.bands
    ]
    shown = ("title", "colours", "names", "entries", "note")
    return {name: getattr(legend, name) for name in shown} | {"bands": bands}


def _zones(view: View) -> dict[str, Any] | None:
    """Return the zones' figures as text, and their order."""
    if view.zones is None:
        return None
    say, rows, share = view.say, [], leading_share(view.zones, view.labels)
    for zone in view.zones.drop(columns="geometry").to_dict("records"):
        figure, interval = zone_figure(zone, say, view.labels)
        lines = [
            (say(f"zone_fields.{share}"), bracketed(*with_interval(zone, share, say.percent, say))),
            (say("zones.consumption"), bracketed(*zone_consumption(zone, say))),
            (say("zones.plots"), say.number(zone["n_plots"])),
        ]
        if "n_dwellings" in zone:
            lines.insert(0, (say("zone_fields.n_dwellings"), say.number(zone["n_dwellings"])))
        rows.append({"name": zone["name"], "figure": figure, "interval": interval, "lines": lines})
    return {
        "rows": rows,
        "order": zone_order(view.zones, view.labels).tolist(),
        "lead": say(f"atlas.lead_{view.unit}"),
    }
