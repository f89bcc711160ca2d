"""From a territory to the layers and tables of its result, for the command and for Python."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from geokrig.columns.clashes import zone_names
from geokrig.counting.buildings import building_figures, buildings_layer
from geokrig.counting.parts import Parts
from geokrig.counting.zones import warn_of_empty_zones, zones_layer
from geokrig.epc.explanation import contributions
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.predictor import Predictor
from geokrig.epc.totals import facts_of, outside_share, territory_totals, warn_of_outside
from geokrig.jobs import tile
from geokrig.jobs.checks import HeldOutCheck
from geokrig.jobs.territory import Territory
from geokrig.output import details
from geokrig.output.records import Inventory, record_sources, record_words
from geokrig.progress import stage
from geokrig.stock.addresses.points import AddressPoints
from geokrig.stock.addresses.search import AddressSearch
from geokrig.stock.stock import Stock


@dataclass(frozen=True)
class Outcome:
    """All that a result holds. Layers come in chunks, in the input's order, and only once."""

    plots: Iterable[gpd.GeoDataFrame]
    buildings: Iterable[gpd.GeoDataFrame]
    zones: Iterable[gpd.GeoDataFrame]
    parts: Parts
    details: dict[str, pd.DataFrame]
    totals: dict[str, float | str]
    record: dict[str, str]  # the lines of `run` that do not describe the options or the model
    model: FittedModel
    inventory: Inventory
    unused: dict[str, str]  # columns of the buildings, and why
    checks: HeldOutCheck | None
    note: str  # for the top of the summary


def estimate_territory(
    territory: Territory,
    predictor_of: Callable[[Stock], Predictor],
    points: AddressPoints | None,
    snap_distance: float,
    seed: int,
) -> Outcome:
    """Make the predictor while the addresses find their plots, and then estimate every tile."""
    observed, plot_index = territory.observed(), territory.plot_index
    search = points and AddressSearch.of(
        points, plot_index.plot_ids, plot_index.status, observed.crs
    )
    with territory.placing(search.spots if search else None) as placed:
        predictor, near = predictor_of(observed), placed()
    model, addresses = predictor.model, None
    inventory = Inventory.of(observed, model.scale)
    if search and near:
        found = search.conclude(near, snap_distance)
        inventory, addresses = inventory.with_input(found.account, found.issues), found.pairs
    facts, choice = facts_of(observed), observed.choice
    del observed, points, search  # the tiles have a better use for the memory
    with territory.adopt(predictor) as checked:
        del predictor
        estimated, checks = territory.estimate(addresses, seed), checked()
    with stage("Adding up"):
        parts = Parts.of(list(estimated.tables[tile.PARTS]["chunk"]))
        totals = territory_totals(parts, estimated.tables[tile.TOTALS]) | facts
        figures = building_figures(parts)
    warn_of_outside(totals)
    record = record_sources(inventory.accounts) | {n: str(value) for n, value in totals.items()}
    record |= record_words(choice.words)
    if checks:
        checks = checks.given_outside(outside_share(totals))
        record |= checks.record()
    means = estimated.tables[tile.MEANS].set_index("plot")
    tables = {
        details.CERTIFICATES: estimated.tables[tile.CERTIFICATES],
        details.REASONS: contributions(means).round(1).reset_index(),
    }
    if addresses is not None:
        tables[details.ADDRESSES] = addresses[["plot", "address"]]
    return Outcome(
        estimated.plots,
        (buildings_layer(theirs, figures) for theirs in estimated.buildings),
        _zones(territory, parts),
        parts,
        {name: details.by_plot(plot_index.plot_ids, table) for name, table in tables.items()},
        totals,
        record,
        model,
        inventory,
        dict(choice.unused),
        checks,
        estimated.note,
    )


def _zones(territory: Territory, parts: Parts) -> Iterator[gpd.GeoDataFrame]:
    areas = []
    for zones in territory.zones():
        with stage("Summing the zones"):
            layer = zones_layer(zones, parts)
        areas.append(layer[zone_names(layer.columns)["area_m2"]].sum())
        yield layer
    if areas and not sum(areas):
        warn_of_empty_zones()
