"""The main job: plots, buildings and certificates in; layers, raster and report out."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from geokrig.columns.clashes import join_user_columns
from geokrig.epc.explanation import contributions
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.pipeline import ModelChoice
from geokrig.epc.zones.figures import refuse_preset, zone_figures
from geokrig.epc.zones.totals import TerritorySums, facts_of
from geokrig.files.paths import local_path
from geokrig.jobs import tile
from geokrig.jobs.models import choose_model, record_model
from geokrig.jobs.options import Options, input_files
from geokrig.jobs.report import HeldOutCheck, make_report, to_draw
from geokrig.jobs.summary import SUMMARISED, summarise
from geokrig.jobs.territory import Estimated, Territory, Whole
from geokrig.output import details
from geokrig.output.facts import Inventory, record_sources
from geokrig.output.result import Result, ResultWriter, claim_result
from geokrig.progress import stage
from geokrig.staging import Staging
from geokrig.stock.addresses.points import AddressPoints, read_addresses
from geokrig.stock.addresses.search import AddressSearch
from geokrig.stock.inputs import Inputs


@dataclass(frozen=True)
class _Prepared:
    """What is kept of the certified plots, once the territory has its predictor."""

    model: FittedModel
    placed: tile.Placed
    inventory: Inventory
    facts: dict[str, float | str]
    unused: dict[str, str]  # columns of the buildings, and why
    checks: HeldOutCheck | None


def claim_outputs(staging: Staging, options: Options) -> None:
    claim_result(staging, options.output)
    if options.raster:
        from geokrig.output.raster import claim_raster

        claim_raster(staging, options.raster)
    if options.report:
        staging.claim(options.report, ".html", ".htm")
    if options.save_model:
        staging.claim(options.save_model, ".json")


def run_predict(inputs: Inputs, options: Options) -> str:
    """Do the job, and return its summary."""
    choice, inputs = choose_model(inputs, options.scale, options.model, options.preset)
    with Staging(input_files(inputs, options).values(), options.overwrite) as staging:
        claim_outputs(staging, options)
        if options.zones:
            refuse_preset(choice.preset)
            if not isinstance(options.zones.data, pd.DataFrame):
                local_path(options.zones.data)  # a slip in the name is told before any reading
        points = None
        if options.addresses:
            with stage("Reading addresses"):
                points = read_addresses(options.addresses, options.addresses_columns, inputs.crs)
        with _open_territory(inputs, options, choice) as territory:
            prepared = _prepare(territory, choice, points, inputs, options)
            del points
            estimated = territory.estimate(prepared.placed)
            return estimated.note + _write(staging, territory, prepared, estimated, inputs, options)


def _open_territory(
    inputs: Inputs, options: Options, choice: ModelChoice
) -> AbstractContextManager[Territory]:
    if not options.scheduler:
        return nullcontext(Whole(inputs, options))
    from geokrig.jobs.tiles.territory import open_tiled  # slow to import

    return open_tiled(inputs, options, choice)


def _prepare(
    territory: Territory,
    choice: ModelChoice,
    points: AddressPoints | None,
    inputs: Inputs,
    options: Options,
) -> _Prepared:
    """Make the predictor, while the zones and addresses find their plots."""
    observed, plot_index = territory.observed(), territory.plot_index
    search = points and AddressSearch.of(
        points, plot_index.plot_ids, plot_index.status, observed.crs
    )
    with territory.placing(search.spots if search else None) as placed:
        predictor = territory.predictor(choice, observed)
        checks = HeldOutCheck.of(predictor, plot_index.plot_rows) if options.report else None
        held, near = placed()
    inventory, pairs = Inventory.of(observed, predictor.model.scale), None
    if search and near:
        found = search.conclude(near, inputs.rules.snap_distance)
        inventory, pairs = inventory.with_input(found.account, found.issues), found.pairs
    facts, unused = facts_of(observed), dict(observed.choice.unused)
    return _Prepared(predictor.model, tile.Placed(held, pairs), inventory, facts, unused, checks)


def _write(
    staging: Staging,
    territory: Territory,
    prepared: _Prepared,
    estimated: Estimated,
    inputs: Inputs,
    options: Options,
) -> str:
    model, inventory, count = prepared.model, prepared.inventory, len(territory.plot_index.plot_ids)
    totals = TerritorySums.added(estimated.tables[tile.TOTALS]).totals(model) | prepared.facts
    run = record_model(staging, inputs, options, model) | record_sources(inventory.accounts)
    run |= {name: str(value) for name, value in totals.items()}
    figures, drawn, drawn_zones = [], [], []
    with ResultWriter(staging, options.output) as writer:
        for plots in estimated.plots:
            writer.append(plots)
            figures.append(plots[list(SUMMARISED)].astype(SUMMARISED))
            drawn += [to_draw(plots, count)] if options.report else []
        for zones in _zones(territory, estimated, model):
            writer.append_zones(zones)
            drawn_zones += [zones] if options.report else []
        if options.report:
            layers = (pd.concat(c, ignore_index=True) if c else None for c in (drawn, drawn_zones))
            result = Result(next(layers), next(layers), run, model.scale)
            with staging.writing(options.report) as path:
                run = run | make_report(path, result, model, inventory, prepared.checks)
        with stage("Writing the result"):
            tables = _details(territory, estimated, prepared.placed)
            writer.finish(issues=inventory.issues, run=run, details=tables)
    if options.raster:
        territory.write_raster(staging)
    summarised = pd.concat(figures, ignore_index=True)
    return summarise(summarised, totals, inventory, prepared.unused, model, options)


def _zones(
    territory: Territory, estimated: Estimated, model: FittedModel
) -> Iterator[gpd.GeoDataFrame]:
    if territory.zone_count:
        sums, variances = estimated.tables[tile.ZONE_SUMS], estimated.zone_variances()
        figures = zone_figures(model, sums, variances, territory.zone_count)
        yield from (
            join_user_columns(theirs, figures.iloc[theirs.index]) for theirs in territory.zones()
        )


def _details(
    territory: Territory, estimated: Estimated, placed: tile.Placed
) -> dict[str, pd.DataFrame]:
    means = estimated.tables[tile.MEANS].set_index("plot")
    tables = {
        details.CERTIFICATES: estimated.tables[tile.CERTIFICATES],
        details.REASONS: contributions(means).round(1).reset_index(),
    }
    if placed.addresses is not None:
        tables[details.ADDRESSES] = placed.addresses[["plot", "address"]]
    return {
        name: details.by_plot(territory.plot_index.plot_ids, table)
        for name, table in tables.items()
    }
