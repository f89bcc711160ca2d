"""Counts that can be published, alone or together.

Sets of parts are offered to a `Disclosure` in one order, whatever is asked: the territory, the
result's zones, and the territory's types and periods; then the zones that were asked for, and their
types and periods; and last any other groups and condition. A question stops at its own table. So
two questions make the same choices as far as they go together, and neither undoes the other.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from geokrig.columns.clashes import free_name
from geokrig.columns.table import count_columns
from geokrig.counting.disclosure import (
    FEWEST_DWELLINGS,
    FEWEST_PLOTS,
    Disclosure,
    are_enough,
    capped_dwellings,
)
from geokrig.counting.selection import grouped, names_in
from geokrig.counting.sums import membership
from geokrig.counting.zones import Zones
from geokrig.errors import InputError, held_warnings, warn
from geokrig.labels.letters import LabelSet
from geokrig.output.counts import earlier, table
from geokrig.output.counts.selection import OWN_GROUPS, attributes, selection
from geokrig.output.counts.table import Count
from geokrig.output.language import Language
from geokrig.output.public import anonymous
from geokrig.output.result import StoredResult
from geokrig.output.result.plot_sums import plot_members
from geokrig.output.result.upgrade import why_no_parts

Table = tuple[sparse.csr_array, pd.DataFrame]  # zones by parts, and the parts' columns to group by
_QUOTABLE = (*OWN_GROUPS, "year")  # a condition on any other column may name a home or its owner


class PublicCounts:
    """Answers questions about a result, which must have been read with all its columns."""

    def __init__(self, result: StoredResult, say: Language) -> None:
        self._result, self._say = result, say
        self._dwellings = table.dwellings_of(result)
        if result.parts is None:
            owners = [np.arange(len(result.plots))]
        else:
            owners = [result.parts.table[name].to_numpy() for name in ("plot_row", "building_row")]
        if result.parts is None and not self._dwellings.any():
            raise InputError(
                f"{why_no_parts(result)}, and counts no dwellings. So --public cannot tell which "
                f"zones have fewer than {FEWEST_DWELLINGS}. Run `geokrig predict` again."
            )
        self._plot, self._counted = owners[0], capped_dwellings(self._dwellings, *owners)
        self._whole = table.members_of(result, None)
        if not are_enough(self._counted.sum()):
            raise InputError(
                f"The whole result has fewer than {FEWEST_DWELLINGS} dwellings, or has most of "
                "them on one or two plots, so --public could show nothing. Predict a wider area."
            )

    @cached_property
    def own_zones(self) -> Zones | None:
        """The zones that the result was made with."""
        zones = self._result.zones
        return None if zones is None or zones.empty else Zones.of(zones)

    def count(
        self,
        sets: Sequence[LabelSet] = (),
        zones: Zones | None = None,
        by: Sequence[str] = (),
        where: str | None = None,
        *,
        outlines: bool = True,
    ) -> Count:
        """Answer as `table.answer` does, with no figure in the rows that are masked.

        A zone keeps only its name and, if they are wanted, its `outlines`. One that may be a plot
        keeps neither. A group of the user's that is too small even in the territory has no row.
        """
        result, where = self._result, (where or "").strip() or None
        keys, kept = selection(result, by, where)
        held, outlined = self._whole, None
        if zones is not None:
            held = self._held if zones is self.own_zones else table.members_of(result, zones)
        disclosure = self._disclosure(self._tables(held, keys, kept if where else None))
        if zones is not None:
            outlined = self._public_zones(zones, held, outlines)
        # Which groups a small zone has would tell on its homes, so it gets one empty row.
        is_large = are_enough(held @ (self._counted * kept))
        held = sparse.csr_array(sparse.diags_array(is_large, dtype=float) @ held)
        zone, groups, members = grouped(held, keys, kept & self._in_named_groups(keys))
        shown = disclosure.allows(members) & (members @ self._dwellings > 0)
        counted, is_whole = table.counted_sets(sets), zones is None and not by and not where
        figures = self._figures(members[np.flatnonzero(shown)], counted, is_whole)
        return Count(
            counted,
            where and self._quoted(where),
            outlined,
            zone,
            table.plain_keys(groups),
            figures.set_axis(np.flatnonzero(shown)).reindex(groups.index),
            result.parts is None,
            anonymous.public_run(result.run),
            result.scale,
            masked=~shown,
        )

    @cached_property
    def _held(self) -> sparse.csr_array:
        """A matrix of the result's own zones by parts."""
        return table.members_of(self._result, self.own_zones)

    @cached_property
    def _kinds(self) -> pd.DataFrame:
        """The parts' types and periods, which a result with no parts does not have."""
        with held_warnings():  # of the user's own column `type`, which nobody asked for
            by = () if self._result.parts is None else OWN_GROUPS
            return selection(self._result, by, None)[0]

    def _tables(
        self, held: sparse.csr_array, keys: pd.DataFrame, kept: np.ndarray | None
    ) -> Iterator[Table]:
        """Yield the tables that come before a question's, in their order, and then its own."""
        kinds = self._kinds
        crossings = [kinds[names] for names in ([], *([name] for name in kinds), list(kinds))]
        shared = [(self._held, crossings[0]), *((self._whole, each) for each in crossings)]
        yield from shared
        for crossing in crossings:
            # A table that was offered twice might give more than other questions allow for.
            if not any(each is crossing and _are_equal(zones, held) for zones, each in shared):
                yield held, crossing
            if set(crossing) == set(keys) & set(kinds):
                break
        narrowed = [keys]
        if kept is not None:
            condition = pd.DataFrame({free_name("kept", keys.columns): ~kept})
            narrowed = [condition, condition.join(keys)]
        if kept is not None or set(keys) - set(kinds):
            yield from ((zones, columns) for columns in narrowed for zones in (self._whole, held))

    def _disclosure(self, tables: Iterator[Table]) -> Disclosure:
        """Offer the territory, then each table's large zones and groups before its small ones."""
        disclosure, every = Disclosure(self._counted), np.ones(len(self._counted), bool)
        disclosure.offer(self._whole)
        for zones, keys in tables:
            zone, _, members = grouped(zones, keys, every)
            sizes, zone_sizes = members @ self._counted, zones @ self._counted
            disclosure.offer(members[np.lexsort((-sizes, zone, -zone_sizes[zone]))])
        return disclosure

    def _in_named_groups(self, keys: pd.DataFrame) -> np.ndarray:
        """Tell which parts have values that enough dwellings share for them to be written out."""
        named = np.ones(len(keys), bool)
        for name in keys.columns.difference(self._kinds.columns):
            value = pd.factorize(keys[name], use_na_sentinel=False)[0]
            on_few_plots = pd.Series(self._plot).groupby(value).transform("nunique") < FEWEST_PLOTS
            if on_few_plots[keys[name].notna()].mean() > 0.5:
                raise InputError(
                    f"--by {name} tells single plots or buildings apart, which --public must not. "
                    "Group by type, by period, or by a column whose values many buildings share."
                )
            is_large = are_enough(np.bincount(value, self._counted))
            if not is_large.all():
                warn(
                    f"--by {name}: values that are too rare to be named, and have no row: "
                    f"{np.sum(~is_large):,}."
                )
            named &= is_large[value]
        return named

    def _covers_several_plots(self, zones: Zones, held: sparse.csr_array) -> np.ndarray:
        """Tell which zones cover FEWEST_PLOTS, built on or not, and so are not themselves one."""
        parts = np.arange(len(self._plot))
        on_plots = membership(parts, self._plot, (len(parts), self._plot.max() + 1))
        several = (held @ on_plots).sign().sum(axis=1) >= FEWEST_PLOTS
        if not several.all():
            covered = plot_members(zones.frame.geometry[~several], self._result.plots)
            several[~several] = covered.sum(axis=1) >= FEWEST_PLOTS
        if not several.any():
            raise InputError(
                f"No zone covers {FEWEST_PLOTS} plots of the result, so --public could show none. "
                "Give wider zones, such as districts, and check their CRS."
            )
        return several

    def _public_zones(
        self, zones: Zones, held: sparse.csr_array, outlines: bool
    ) -> gpd.GeoDataFrame:
        named = self._covers_several_plots(zones, held)
        names = anonymous.zone_names(zones.frame, named, self._result, self._say)
        shapes = anonymous.zone_outlines(zones, named & outlines, self._result.plots)
        column = free_name("geometry", [str(names.name)])
        return gpd.GeoDataFrame({names.name: names, column: shapes}, geometry=column)

    def _figures(
        self, members: sparse.csr_array, sets: list[LabelSet], is_whole: bool
    ) -> pd.DataFrame:
        """Return the columns of a count, without `n_amended` and `n_excluded`.

        The certified dwellings are a group too. Only the whole territory tells them, and only if
        neither they nor the others are few.
        """
        figures = table.figures_of(self._result, members, sets)[list(count_columns(sets))]
        if self._result.parts is None:
            if is_whole:
                figures = earlier.with_stored(figures, self._result, None, sets)
            warn(earlier.limits(self._result, figures))
        certified = figures["n_certified"]
        fewest = np.minimum(certified, figures["n_dwellings"] - certified)
        return figures.assign(n_certified=certified.where(is_whole & (fewest >= FEWEST_DWELLINGS)))

    def _quoted(self, where: str) -> str:
        """Return the condition if it can be published, and otherwise ""."""
        columns = {name.lower() for name in attributes(self._result).names}
        return where if columns & set(map(str.lower, names_in(where))) <= set(_QUOTABLE) else ""


def _are_equal(one: sparse.csr_array, other: sparse.csr_array) -> bool:
    return one.shape == other.shape and not (one != other).nnz
