"""The main job: plots, buildings and certificates in; layers, raster and report out."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from geokrig.columns.clashes import join_user_columns
from geokrig.epc.explanation import reasons_from
from geokrig.epc.model.fit import Fit
from geokrig.epc.model_state import ModelState
from geokrig.epc.zones.figures import refuse_preset, zone_figures
from geokrig.epc.zones.totals import Tally, facts_of
from geokrig.files.paths import local_path
from geokrig.jobs import tile
from geokrig.jobs.models import choose_model, record_model
from geokrig.jobs.options import Options, input_files
from geokrig.jobs.report import Checks, make_report, to_draw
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
class _Learnt:
    """What is kept of the certified plots, once the territory has its predictor."""

    fit: Fit
    placed: tile.Placed
    inventory: Inventory
    facts: dict[str, str]
    unused: dict[str, str]  # columns of the buildings, and why
    checks: Checks | None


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
    model, inputs = choose_model(inputs, options.scale, options.model, options.preset)
    with Staging(input_files(inputs, options).values(), options.overwrite) as staging:
        claim_outputs(staging, options)
        if options.zones:
            refuse_preset(model.preset)
            if not isinstance(options.zones.data, pd.DataFrame):
                local_path(options.zones.data)  # a slip in the name is told before any reading
        points = None
        if options.addresses:
            with stage("Reading addresses"):
                points = read_addresses(options.addresses, options.addresses_columns, inputs.crs)
        with _open_territory(inputs, options, model) as territory:
            learnt = _learn(territory, model, points, inputs, options)
            del points
            estimated = territory.estimate(learnt.placed)
            return estimated.note + _write(staging, territory, learnt, estimated, inputs, options)


def _open_territory(
    inputs: Inputs, options: Options, model: ModelState
) -> AbstractContextManager[Territory]:
    if not options.scheduler:
        return nullcontext(Whole(inputs, options))
    from geokrig.jobs.tiles.territory import open_tiled  # slow to import

    return open_tiled(inputs, options, model)


def _learn(
    territory: Territory,
    model: ModelState,
    points: AddressPoints | None,
    inputs: Inputs,
    options: Options,
) -> _Learnt:
    """Fit and weigh the certificates, while the zones and addresses find their plots."""
    observed, roll = territory.observed(), territory.roll
    search = points and AddressSearch.of(points, roll.plot_ids, roll.status, observed.crs)
    with territory.placing(search.spots if search else None) as placed:
        if model.fit is None:
            model = territory.fitted(model, observed)
        predictor = model.predictor(observed)
        checks = Checks.of(predictor, roll.plot_rows) if options.report else None
        held, near = placed()
    territory.adopt(predictor)
    inventory, pairs = Inventory.of(observed, model.fitted.scale), None
    if search and near:
        found = search.conclude(near, inputs.rules.snap_distance)
        inventory, pairs = inventory.with_input(found.account, found.issues), found.pairs
    facts, unused = facts_of(observed), dict(observed.choice.unused)
    return _Learnt(model.fitted, tile.Placed(held, pairs), inventory, facts, unused, checks)


def _write(
    staging: Staging,
    territory: Territory,
    learnt: _Learnt,
    estimated: Estimated,
    inputs: Inputs,
    options: Options,
) -> str:
    fit, inventory, count = learnt.fit, learnt.inventory, len(territory.roll.plot_ids)
    totals = Tally.added(estimated.tables[tile.TALLY]).totals(fit) | learnt.facts
    run = record_model(staging, inputs, options, fit) | record_sources(inventory.accounts) | totals
    figures, drawn, drawn_zones = [], [], []
    with ResultWriter(staging, options.output) as writer:
        for plots in estimated.plots:
            writer.append(plots)
            figures.append(plots[list(SUMMARISED)].astype(SUMMARISED))
            drawn += [to_draw(plots, count)] if options.report else []
        for zones in _zones(territory, estimated, fit):
            writer.append_zones(zones)
            drawn_zones += [zones] if options.report else []
        if options.report:
            layers = (pd.concat(c, ignore_index=True) if c else None for c in (drawn, drawn_zones))
            result = Result(next(layers), next(layers), run, fit.scale)
            with staging.writing(options.report) as path:
                run = run | make_report(path, result, fit, inventory, learnt.checks)
        with stage("Writing the result"):
            tables = _details(territory, estimated, learnt.placed)
            writer.finish(issues=inventory.issues, run=run, details=tables)
    if options.raster:
        territory.write_raster(staging)
    summarised = pd.concat(figures, ignore_index=True)
    return summarise(summarised, totals, inventory, learnt.unused, fit, options)


def _zones(territory: Territory, estimated: Estimated, fit: Fit) -> Iterator[gpd.GeoDataFrame]:
    if territory.zone_count:
        sums, variances = estimated.tables[tile.ZONE_SUMS], estimated.zone_variances()
        figures = zone_figures(fit, sums, variances, territory.zone_count)
        yield from (
            join_user_columns(theirs, figures.iloc[theirs.index]) for theirs in territory.zones()
        )


def _details(
    territory: Territory, estimated: Estimated, placed: tile.Placed
) -> dict[str, pd.DataFrame]:
    levels = estimated.tables[tile.LEVELS].set_index("plot")
    tables = {
        details.CERTIFICATES: estimated.tables[tile.CERTIFICATES],
        details.REASONS: reasons_from(levels).round(1).reset_index(),
    }
    if placed.addresses is not None:
        tables[details.ADDRESSES] = placed.addresses[["plot", "address"]]
    return {name: details.by_plot(territory.roll.plot_ids, table) for name, table in tables.items()}
