"""The first pass: workers match their tiles, and the driver gathers the observed plots."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pyproj

from geokrig.jobs.territory import PlotIndex
from geokrig.jobs.tiles.chunks import BUILDINGS, CHUNK, in_chunks
from geokrig.jobs.tiles.cluster import Task, Workers
from geokrig.jobs.tiles.plan import NOTHING, Plan, Tile
from geokrig.jobs.tiles.reader import Reader
from geokrig.jobs.tiles.stock_tables import all_parts, as_tables, by_position, joined
from geokrig.jobs.tiles.store import Store, Tables
from geokrig.stock import housing
from geokrig.stock.assemble import account_of
from geokrig.stock.cleaning import Cleaned
from geokrig.stock.covariates import without_leaks
from geokrig.stock.diagnosis import Census, check_census
from geokrig.stock.dwellings.models import DwellingModels
from geokrig.stock.ledger import in_order
from geokrig.stock.read import with_strays
from geokrig.stock.stock import Stock
from geokrig.stock.summary import Account

_ACCOUNTS = ("buildings", "certificates", "plots")  # in a stock's order


@dataclass(frozen=True)
class StockWindow:
    """What a worker needs to rebuild the stock of a window, with its shapes and its dwellings."""

    reader: Reader
    no_certificates: Cleaned  # the cleaned certificates, less all their rows
    certificates: pd.DataFrame  # those that are matched to it, whose `plot` is a row number
    dwelling_models: DwellingModels

    def stock(self) -> Stock:
        stock = self.reader.stock(self.no_certificates)
        plot = pd.Index(stock.plot_rows).get_indexer(self.certificates["plot"])
        certificates = self.certificates.assign(plot=plot)[np.isin(plot, stock.parts["plot"])]
        return housing.apply_dwelling_models(stock, self.dwelling_models, certificates)


@dataclass(frozen=True)
class Matched:
    """The outcome of the first pass: each plot's tile, and the plot of each certificate."""

    tiles: list[str]  # the checkpoints that own plots
    plot_index: PlotIndex
    tile: np.ndarray  # of each plot, among `tiles`
    certificates: pd.DataFrame  # as in a stock, but `plot` is a row number
    ids_as_given: bool  # whether the input's own plot_id column can be the output's
    dwelling_models: DwellingModels
    crs: pyproj.CRS

    def stock_window(self, plan: Plan, window: Reader) -> StockWindow:
        theirs = self.certificates[self.certificates["plot"].isin(window.inputs[window.home].rows)]
        return StockWindow(window, plan.certificates.take(NOTHING), theirs, self.dwelling_models)


def _match(tile: Tile) -> Tables:
    """Match a tile's certificates on a worker, and yield the tables of its checkpoint."""
    stock = tile.window.stock(tile.certificates)
    own = np.flatnonzero(np.isin(stock.plot_rows, tile.own[tile.window.home]))
    theirs = stock.plots.iloc[own]
    yield "own columns", theirs.to_wkb()
    yield from as_tables(stock, own, "own")
    assert stock.building_layer is not None
    main = stock.parts["row"][stock.parts["is_main"] & stock.parts["plot"].isin(own)]
    buildings = stock.building_layer[stock.building_layer.index.isin(main)]
    rows = buildings.index.to_numpy(np.int64)
    yield from in_chunks(BUILDINGS, buildings, rows, rows // CHUNK)
    parts = stock.parts["plot"].isin(own).to_numpy()
    ids = pd.array(stock.plot_ids[own], "string")
    facts = {
        "plots": len(own),
        "has_years": not np.isnan(stock.years[parts]).all(),
        "ids_as_given": "plot_id" in theirs
        and theirs["plot_id"].astype("string").array.equals(ids),
    }
    yield "facts", pd.DataFrame([facts])

    issues = stock.issues
    mine = issues["source"] == "certificates"
    for kind, rows in tile.own.items():
        mine |= (issues["source"] == kind) & issues["row"].isin(rows)
    yield "issues", issues[mine]

    certificates, localities = stock.certificates, stock.localities
    if not tile.with_localities:  # the window may hold only a piece of one
        certificates, localities = certificates[certificates["plot"] >= 0], localities[:0]
    observed = np.union1d(certificates["plot"], localities["plot"])
    yield from as_tables(stock, observed[observed >= 0], "observed")
    rows = np.append(stock.plot_rows, -1)
    yield "certificates", certificates.assign(plot=rows[certificates["plot"]])
    yield "localities", localities.assign(plot=rows[localities["plot"]])


def match(
    plan: Plan, cleaned: Cleaned, samples: Mapping[str, Cleaned], workers: Workers, store: Store
) -> tuple[Matched, Stock]:
    """Match every tile, and return the outcome and the stock of the plots that have certificates.

    That stock is all that a fit needs. `cleaned` are all the certificates, and `samples` some rows
    of the other inputs.
    """
    reader = plan.reader

    def task(number: int | None, certificates: np.ndarray) -> Task:
        return partial(_match, plan.tile(number, certificates))

    tiles = {f"matched-{n}": partial(task, n, some) for n, some in plan.by_tile().items()}
    workers.run("Matching buildings and certificates to plots", store, tiles)
    certificates, issues = store.gather(tiles, "certificates"), store.gather(tiles, "issues")
    localities = store.gather(tiles, "localities")

    left = plan.by_locality(certificates["row"].to_numpy())
    extras = {f"localities-{n}": partial(task, None, some) for n, some in left.items()}
    if extras:
        workers.run("Matching certificates to streets and districts", store, extras)
        again = plan.certificates.ledger.rows[np.concatenate(list(left.values()))]
        issues = issues[(issues["source"] != "certificates") | ~issues["row"].isin(again)]
        issues = pd.concat([issues, store.gather(extras, "issues")])
        certificates, localities = (
            pd.concat(
                [
                    first,
                    *(
                        _with_unique_localities(store, name, i, table)
                        for i, name in enumerate(extras)
                    ),
                ]
            )
            for table, first in (("certificates", certificates), ("localities", localities))
        )
    certificates = certificates.sort_values("row", kind="stable", ignore_index=True)
    issues = in_order(issues)

    facts = store.gather(tiles, "facts").set_axis(list(tiles))
    owning = facts[facts["plots"] > 0]
    owners = store.gather(owning.index, "own plots")
    owners["tile"] = np.repeat(np.arange(len(owning), dtype=np.int32), owning["plots"])
    owners = owners.sort_values("row", ignore_index=True)
    parts, covariates, bounds = all_parts(store, list(owning.index))
    ids, rows, status = (owners[name] for name in ("plot_id", "row", "status"))
    plot_index = PlotIndex(ids.to_numpy(object), rows.to_numpy(), _interned(status))
    wholes = {kind: excerpt.cleaned for kind, excerpt in reader.inputs.items()}
    wholes["certificates"] = cleaned
    census = Census(
        issues,
        {kind: len(whole.table) for kind, whole in wholes.items()},
        facts["has_years"].any(),
        ids,
        by_position(parts, plot_index.plot_rows),
        bounds,
        by_position(certificates, plot_index.plot_rows),
    )
    check_census(census, samples["buildings"], cleaned, samples.get("plots"))
    del census

    plot = parts["plot"].to_numpy()
    choice = without_leaks(samples["buildings"].choice, covariates, plot, certificates)
    covariates = covariates[list(choice.used)]
    fitted = housing.fit_dwelling_models(parts, covariates, certificates, issues, reader.rules)
    certificates = fitted.certificates
    del parts, covariates, plot
    counted = [_account(wholes[kind], fitted.issues) for kind in _ACCOUNTS if kind in wholes]
    issues, accounts = with_strays(fitted.issues, counted, wholes)

    observed = joined(store, [*tiles, *extras], "observed", reader.crs, certificates, localities)
    register, as_given = plan.certificates.layer.register, bool(owning["ids_as_given"].all())
    observed = replace(
        housing.apply_dwelling_models(observed, fitted.dwelling_models, observed.certificates),
        scale=register.scale if register else None,
        electricity_factor=plan.certificates.electricity_factor,
        covariates=observed.covariates[list(choice.used)],
        choice=choice,
        superseded=by_position(fitted.superseded, observed.plot_rows),
        issues=issues,
        accounts=accounts,
    )
    names, tile = list(owning.index), owners["tile"].to_numpy()
    return Matched(
        names, plot_index, tile, certificates, as_given, fitted.dwelling_models, reader.crs
    ), observed


def _interned(cells: pd.Series) -> np.ndarray:
    """Return texts as an array with one object for each distinct text, which saves memory."""
    codes, texts = pd.factorize(cells)
    return texts.to_numpy(object)[codes]


def _account(cleaned: Cleaned, issues: pd.DataFrame) -> Account:
    """Return an input's account, less the counts by matching method that only `inspect` shows."""
    gone = issues["row"][
        (issues["source"] == cleaned.layer.kind) & (issues["action"] == "set_aside")
    ]
    ledger = replace(cleaned.ledger, kept=~np.isin(cleaned.ledger.rows, gone))
    return account_of(cleaned, ledger, NOTHING)


def _with_unique_localities(store: Store, name: str, index: int, table: str) -> pd.DataFrame:
    """Read a checkpoint's table, with its locality numbers shifted clear of other tasks'."""
    frame = store.frame(name, table)
    return frame.assign(
        locality=frame["locality"].mask(lambda n: n >= 0, lambda n: n + (index << 32))
    )
