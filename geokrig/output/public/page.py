"""The explorer of a public edition. Its script is `explorer/assets/zones`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geokrig.columns.table import DWELLINGS, ENERGY, dwellings_name, interval_names, share_name
from geokrig.labels.letters import LabelSet
from geokrig.output.counts.words import masking
from geokrig.output.explorer.content import described_legend
from geokrig.output.explorer.packing import Pack
from geokrig.output.explorer.page import backgrounds_at, write_page
from geokrig.output.explorer.shapes import Plane, pack_outlines, pack_points
from geokrig.output.maps.extent import Extent
from geokrig.output.places import moved
from geokrig.output.public.edition import Edition
from geokrig.output.view.tables import every_zone


def write_explorer(path: Path, edition: Edition, extent: Extent | None = None) -> None:
    """Write the page. With an extent it holds only the zones there, and the territory's totals."""
    say, labels, zones = edition.say, edition.labels, edition.mapped_zones()
    note = edition.masking_note()
    # The large ones are painted first.
    rows = np.argsort(-shapely.area(zones.geometry.to_numpy()), kind="stable")
    zones = zones.iloc[rows[extent.plots[rows]] if extent else rows].reset_index(drop=True)
    edition = replace(edition, zones=zones)
    pack, plane = Pack(), Plane.around(edition.anchors, zones.crs)
    pack_outlines(pack, "zones", zones.geometry, plane)
    pack_points(pack, "zones", plane.place(edition.anchors, zones.crs))
    centre = moved(edition.anchors[:1], zones.crs, 4326)[0]
    about = {
        "plane": plane.described(),
        "backgrounds": backgrounds_at(centre) if zones.crs else {},
        "unit": "dwellings",
        "labels": labels.letters,
        "ownWords": say.words["public_explorer"] | {"masked": say("map.masked")},
        "territory": _figures(edition.totals, labels),
        "zones": _rows(zones.set_index("name"), labels),
        "ranked": every_zone(zones, labels).tolist(),
        "kinds": [
            {"title": say(f"public.by_{name}"), "rows": _rows(kinds.rename(say.kind), labels)}
            for name, kinds in edition.kinds.items()
        ],
        "themes": [_theme(edition, theme) for theme in edition.themes],
        "cautions": edition.cautions,
        "masking": note,
        "rule": masking(say),
    }
    write_page(path, edition.facts, "zones", about, pack, edition.headline())


def _theme(edition: Edition, theme: str) -> dict[str, Any]:
    legend = edition.legend(theme)
    return {
        "name": theme,
        "title": legend.title,
        "text": edition.say(f"explanations.{theme}"),
        "isShare": theme == share_name(edition.labels),
        "classes": legend.classes.tolist(),
        "legend": described_legend(legend) | {"marksCertificates": False},
    }


def _rows(table: pd.DataFrame, labels: LabelSet) -> list[dict[str, Any]]:
    return [{"name": name, "figures": _figures(row, labels)} for name, row in table.iterrows()]


def _figures(row: pd.Series, labels: LabelSet) -> dict[str, Any] | None:
    """Return a row's figures as `figures.js` takes them, or None if it is masked."""
    if pd.isna(row["n_dwellings"]):
        return None

    def estimate(name: str) -> dict[str, float]:
        numbers = zip(("value", "low", "high"), row[[name, *interval_names(name)]], strict=True)
        return {key: round(number, 6) for key, number in numbers if pd.notna(number)}

    return {
        "size": estimate("n_dwellings"),
        "target": estimate(dwellings_name(labels)),
        "share": estimate(share_name(labels)),
        "labels": [estimate(name) for name in DWELLINGS if pd.notna(row[name])],
        "energy": {name: round(row[name], 1) for name in ENERGY if pd.notna(row[name])},
    }
