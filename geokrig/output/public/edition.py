"""All that the public map, report and page are given: figures of the zones and of the territory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geokrig.columns.table import dwellings_name, share_name
from geokrig.errors import InputError, held_warnings, warn
from geokrig.labels.letters import LabelSet
from geokrig.output import places
from geokrig.output.counts.selection import OWN_GROUPS
from geokrig.output.counts.table import MASKED
from geokrig.output.counts.words import masking
from geokrig.output.facts import Facts
from geokrig.output.language import Language
from geokrig.output.maps.extent import Extent
from geokrig.output.maps.legend import Legend, class_legend
from geokrig.output.own_columns import our_plots
from geokrig.output.public.anonymous import public_run
from geokrig.output.public.counts import PublicCounts
from geokrig.output.result import StoredResult
from geokrig.output.result.upgrade import why_no_parts
from geokrig.output.themes import Palette, zone_classes, zone_themes
from geokrig.output.view.cautions import cautions
from geokrig.output.view.tables import bracketed, with_interval


@dataclass(frozen=True)
class Edition:
    """A result's public counts, for display. A masked row's figures are NaN."""

    facts: Facts
    totals: pd.Series
    zones: gpd.GeoDataFrame | None  # `name`, `masked` and the figures of those that can be drawn
    kinds: Mapping[str, pd.DataFrame]  # the figures of each "type" and each "period"
    cautions: list[str]
    crs: pyproj.CRS | None  # of the plots, in which an extent is given
    undrawn: int = 0  # the zones that keep no name or outline

    @classmethod
    def of(cls, result: StoredResult, **presentation: str | None) -> "Edition":
        """Count a result that was read with all its columns.

        `labels`, `language`, `title`, `credit` or `palette`, if given, replaces the result's own.
        """
        facts = Facts.of(public_run(result.run), result.scale, **presentation)
        labels, counts = facts.labels, PublicCounts(result, facts.say)
        with held_warnings():  # of what a count lacks, or of a column that was not asked for
            totals = counts.count([labels]).figures.iloc[0]
            by_kind = {n: counts.count([labels], by=[n]) for n in OWN_GROUPS if result.parts}
        if np.isnan(totals[dwellings_name(labels)]):
            raise InputError(
                f"{why_no_parts(result)}, and counts no dwellings in {labels.in_words('or')}. Give "
                "--labels FG, or run `geokrig predict` again."
            )
        kinds = {name: each.figures.set_axis(each.keys[name]) for name, each in by_kind.items()}
        warnings = cautions(facts, our_plots(result.plots))
        if counts.own_zones is None:
            return cls(facts, totals, None, kinds, warnings, result.plots.crs)
        found = counts.count([labels], counts.own_zones)
        assert found.zones is not None
        table = found.figures.drop(columns="n_certified")
        table["name"], table[MASKED] = found.zones.iloc[:, 0], found.masked
        zones = gpd.GeoDataFrame(table, geometry=found.zones.geometry.array)
        drawn = zones[zones.geometry.notna()].reset_index(drop=True)
        if zones[MASKED].all():
            warn("Every zone is masked. Run `geokrig predict` again with wider --zones.")
        return cls(facts, totals, drawn, kinds, warnings, result.plots.crs, len(zones) - len(drawn))

    @property
    def say(self) -> Language:
        return self.facts.say

    @property
    def labels(self) -> LabelSet:
        return self.facts.labels

    @property
    def palette(self) -> Palette:
        return self.facts.palette

    def mapped_zones(self) -> gpd.GeoDataFrame:
        """Return the zones, which a map cannot do without."""
        if self.zones is None:
            raise InputError(
                "--public shows only zones, and this result has none. Run `geokrig predict` again "
                "with --zones, or write a layer with `geokrig count --public --zones FILE`."
            )
        return self.zones

    @property
    def themes(self) -> tuple[str, str]:
        """The themes of the zones: their share of dwellings in the labels, and their number."""
        return share_name(self.labels), f"zone_{dwellings_name(self.labels)}"

    def legend(self, theme: str) -> Legend:
        zones = self.mapped_zones()
        classes = zone_classes(zone_themes(self.labels)[theme], zones, self.labels)
        return class_legend(self.say(f"legends.{theme}"), classes, zones, self.say, "masked")

    def extent(self, bounds: Sequence[float] | None, crs: str | None) -> Extent | None:
        """Return the rectangle of any `bounds`, and which zones have their name in it."""
        placed = self.anchors, self.mapped_zones().crs, self.local_crs
        return None if bounds is None else Extent.around(*placed, bounds, crs or self.crs, "zone")

    def interval(self) -> str:
        """Return as text the 90% interval of the territory's dwellings in the labels, or ""."""
        say = self.say
        _, span = with_interval(self.totals, dwellings_name(self.labels), say.number, say)
        return span and say("map.interval", range=span)

    def headline(self) -> str:
        """Return on one line the territory's dwellings, and those in the labels."""
        say, totals = self.say, self.totals
        target = bracketed(say.number(totals[dwellings_name(self.labels)]), self.interval())
        return say("public.territory", dwellings=say.number(totals["n_dwellings"]), target=target)

    def masking_note(self) -> str:
        """Return the rule by which figures are masked, and the number of zones that it affects."""
        say, zones = self.say, self.zones
        masked = 0 if zones is None else zones[MASKED].sum() + self.undrawn
        counts = {"masked_zones": masked, "undrawn_zones": self.undrawn}
        told = (say(f"public.{key}", count=say.number(n)) for key, n in counts.items() if n)
        return " ".join([masking(say), *told])

    @cached_property
    def local_crs(self) -> pyproj.CRS | None:
        """A metric projection centred on the zones, or None if they have no CRS."""
        zones = self.mapped_zones()
        return places.local_crs(zones.crs, np.median(self.anchors, axis=0))

    @cached_property
    def anchors(self) -> np.ndarray:
        """Where to write each zone's name, in the zones' CRS: as far as can be from its edges."""
        circles = shapely.maximum_inscribed_circle(self.mapped_zones().geometry.to_numpy())
        return shapely.get_coordinates(shapely.get_point(circles, 0))
