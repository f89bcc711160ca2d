"""From users' files and options to a stock."""

import os
import threading
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geokrig.errors import InputError, deferred
from geokrig.files.crs import metric_crs, parse_crs
from geokrig.files.input import Data, Input
from geokrig.files.side_by_side import side_by_side
from geokrig.progress import stage
from geokrig.registers import descriptions, guesses
from geokrig.registers.columns import find_columns
from geokrig.registers.layers import require_positions, with_index_of
from geokrig.registers.roles import ROLES
from geokrig.registers.source import Source
from geokrig.registers.together import load_together
from geokrig.stock import cleaning
from geokrig.stock.assemble import assemble
from geokrig.stock.certificates.cleaning import clean_certificates
from geokrig.stock.certificates.references import shorten_references
from geokrig.stock.cleaning import Cleaned
from geokrig.stock.covariates import choose_covariates, without_leaks
from geokrig.stock.diagnosis import check_stock
from geokrig.stock.housing import with_dwellings
from geokrig.stock.inputs import Inputs, Rules
from geokrig.stock.ledger import Ledger, all_issues, in_order
from geokrig.stock.repeats.pieces import join_pieces
from geokrig.stock.stock import Stock
from geokrig.stock.summary import Account


@dataclass(frozen=True)
class Cleaner:
    """Reads and cleans inputs that were checked. Small enough to send to a worker."""

    sources: Mapping[str, Source]  # by kind
    rules: Rules
    covariates: Sequence[str]

    @classmethod
    def of(cls, inputs: Inputs) -> "Cleaner":
        own = descriptions.read_registers(inputs.register) if inputs.register else ()
        named, default = _columns_by_kind(inputs.columns), _parsed(inputs.crs)
        sources = {
            kind: Source(
                kind, replace(given, crs=_parsed(given.crs)), default, named[kind], named[""], own
            )
            for kind, given in inputs.by_kind.items()
        }
        reasons = {rule.reason for r in (*own, *descriptions.known_registers()) for rule in r.rules}
        reasons = reasons - {"blank", "from_block"} | set(cleaning.OPTIONAL_RULES)
        if unknown := set(inputs.rules.keep) - reasons:
            raise InputError(f"--keep takes {', '.join(sorted(reasons))}, not {min(unknown)!r}.")
        inputs.rules.check()
        return cls(sources, inputs.rules, _listed(inputs.covariates))

    def clean_all(self) -> dict[str, Cleaned]:
        """Read and clean the inputs in threads, with warnings and errors in the inputs' order."""
        works = [partial(self.clean, kind) for kind in self.sources]

        def gather() -> dict[str, Cleaned]:
            cleaned = {}
            with side_by_side(*works) as outcomes:
                for kind, outcome in zip(self.sources, outcomes, strict=True):
                    with stage(f"Reading {kind}"):
                        cleaned[kind] = outcome()
            shorten_references(cleaned)
            return cleaned

        # GeoPandas calls `catch_warnings` in the readers' threads, which can leave its filters
        # behind. Only the main thread restores them: any other could undo its caller's changes.
        is_main = threading.current_thread() is threading.main_thread()
        with warnings.catch_warnings() if is_main else nullcontext():
            conclude = deferred(gather)()
        return conclude()

    def clean(self, kind: str) -> Cleaned:
        """Read and clean one input."""
        return self.with_pieces_joined(self.clean_rows(kind))

    def with_pieces_joined(self, cleaned: Cleaned) -> Cleaned:
        """Join the buildings that were cut into pieces. This needs their true shapes."""
        joins = cleaned.layer.kind == "buildings" and "repeated_building" not in self.rules.keep
        return join_pieces(cleaned) if joins else cleaned

    def clean_rows(self, kind: str) -> Cleaned:
        layer = load_together(self.sources[kind], lean=kind == "certificates")
        if kind == "certificates":
            return clean_certificates(layer, self.rules)
        require_positions(layer)
        if kind == "buildings":
            everything = self.rules.all_covariates
            choice = choose_covariates(layer, self.covariates, everything)
            return cleaning.clean_buildings(layer, self.rules, choice)
        plots = cleaning.clean_plots(layer)
        if not plots.ledger.kept.any():
            raise InputError(f"{layer.title} holds no polygon. Give plot outlines, or no --plots.")
        return plots


def _parsed(crs: Any) -> Any:
    return None if crs is None else parse_crs(crs)


def _listed(names: Collection[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))


def _columns_by_kind(columns: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """Roles that only one input has go to it. The others, unless prefixed, go under ""."""
    named: dict[str, dict[str, str]] = {kind: {} for kind in ("", *ROLES)}
    for key, name in columns.items():
        kind, _, role = key.rpartition(".")
        if kind not in named:
            raise InputError(f"--column {key}: the input must be one of {', '.join(ROLES)}.")
        owners = [owner for owner in ROLES if role in ROLES[owner] and kind in ("", owner)]
        if not owners:
            roles = ROLES.get(kind) or dict.fromkeys(r for some in ROLES.values() for r in some)
            raise InputError(f"--column {key}: the role must be one of {', '.join(roles)}.")
        named[owners[0] if len(owners) == 1 else ""][role] = name or ""
    return named


def check_shared_columns(cleaner: Cleaner, cleaned: Collection[Cleaned]) -> None:
    frames = [each.layer.frame for each in cleaned]
    for role, name in cleaner.sources["buildings"].shared_columns.items():
        taken = any(role in each.layer.columns for each in cleaned) and role == "geometry"
        if name and not taken and not any(find_columns(f.columns, name) for f in frames):
            raise InputError(
                f"--column {role}={name}: no input has that column. Check its name."
                + guesses.misspelling(frames[-2], name)
            )


def with_strays(
    issues: pd.DataFrame, accounts: Sequence[Account], cleaned: Mapping[str, Cleaned]
) -> tuple[pd.DataFrame, tuple[Account, ...]]:
    """Add to the issues and accounts the rows of totals or units that the readers left out."""
    ledgers, counted = [], []
    for account in accounts:
        layer = cleaned[account.source].layer
        rows = np.array(layer.strays if layer.path else (), np.int64)
        ledgers.append(Ledger.open(account.source, rows))
        ledgers[-1].set_aside(np.ones(len(rows), bool), *cleaning.NOT_A_RECORD)
        read, set_aside = account.rows_read + len(rows), account.rows_set_aside + len(rows)
        counted.append(replace(account, rows_read=read, rows_set_aside=set_aside))
    if any(len(ledger.rows) for ledger in ledgers):
        issues = in_order(pd.concat([issues, all_issues(ledgers)]))
    return issues, tuple(counted)


def read_stock(
    buildings: Data | Sequence[Data],
    certificates: Data | Sequence[Data],
    plots: Data | Sequence[Data] | None = None,
    *,
    crs: Any = None,
    columns: Mapping[str, str] | None = None,
    covariates: Sequence[str] = (),
    register: str | os.PathLike[str] | None = None,
    buildings_layer: str | None = None,
    certificates_layer: str | None = None,
    plots_layer: str | None = None,
    buildings_crs: Any = None,
    certificates_crs: Any = None,
    plots_crs: Any = None,
    snap_distance: float = Rules.snap_distance,
    kwh_range: tuple[float, float] = Rules.kwh_range,
    year_range: tuple[float, float] = Rules.year_range,
    min_geocoding_score: float = Rules.min_geocoding_score,
    keep: Collection[str] = (),
    electricity_factor: float | None = None,
    all_covariates: bool = False,
) -> Stock:
    """Read, clean and match a territory's buildings, certificates and plots.

    Each input is a local file, a frame that is left unchanged, or a list of them to read together.
    Every row that is set aside, repaired or imputed is listed in the stock's `issues`.

    Parameters
    ----------
    buildings : path, DataFrame or GeoDataFrame
        Footprints or points, at best with `year` and `living_area`.
    certificates : path, DataFrame or GeoDataFrame
        `kwh_m2` or `label`, with a plot id, a building id or a position.
    plots : path, DataFrame or GeoDataFrame, optional
        Polygons. Without them, buildings that share a `plot_id` form a plot.
    crs : str, int or pyproj.CRS, optional
        The CRS of inputs that declare none.
    columns : mapping of str to str, optional
        Column names by role, such as `{"year": "built", "plots.plot_id": "ref"}`.
    covariates : sequence of str
        Further columns of the buildings for the model to use.
    register : path, optional
        A TOML file that describes other registers.
    buildings_layer, certificates_layer, plots_layer : str, optional
        The layer or sheet, where a file has several.
    buildings_crs, certificates_crs, plots_crs : str, int or pyproj.CRS, optional
        The CRS of one input, which overrides the one that it declares.
    snap_distance : float
        How many metres a point may lie from its plot.
    kwh_range : (float, float)
        The accepted consumptions, in kWh/m²/year. Other certificates count by their label, and are
        set aside if they have none.
    year_range : (float, float)
        The accepted years of construction. Others are treated as missing.
    min_geocoding_score : float
        The score, from 0 to 1, under which a geocoded position is ignored.
    keep : collection of str
        Reasons for which no row is to be set aside, such as `"non_residential"`.
    electricity_factor : float, optional
        Convert French certificates and their labels to this primary energy factor, such as 1.7.
    all_covariates : bool
        Have the model use every other usable column of the buildings.

    Returns
    -------
    Stock
        The input of `EPCModel.fit` and `predict`. Print it to see how each file was read. Its
        `plots` are the input's, and its `issues` have the columns `source`, `row`, `action`,
        `reason` and `detail`.

    Raises
    ------
    InputError
        If an input cannot be read, lacks a needed column, or does not match the others.

    Examples
    --------
    >>> from geokrig.simulated.town import make_town
    >>> town = make_town(100)
    >>> town.certificates.loc[0, "kwh_m2"] = 9000
    >>> stock = read_stock(town.buildings, town.certificates, town.plots)
    >>> len(stock.plots)
    100
    >>> stock.issues.query("reason == 'impossible_value'")["detail"].item()
    '9000 kWh/m²/year lies outside 5 to 2000, so only the label is used.'
    """
    return read(
        Inputs(
            Input.of(buildings, buildings_layer, buildings_crs),
            Input.of(certificates, certificates_layer, certificates_crs),
            None if plots is None else Input.of(plots, plots_layer, plots_crs),
            crs,
            columns or {},
            _listed(covariates),
            register,
            Rules(
                snap_distance,
                kwh_range,
                year_range,
                min_geocoding_score,
                _listed(keep),
                electricity_factor,
                all_covariates,
            ),
        )
    )


def read(inputs: Inputs) -> Stock:
    cleaner = Cleaner.of(inputs)
    cleaned = cleaner.clean_all()
    check_shared_columns(cleaner, cleaned.values())
    with stage("Matching buildings and certificates to plots"):
        metric = metric_crs(
            *(cleaned[k].layer.frame for k in ("plots", "buildings") if k in cleaned)
        )
        layers = cleaned["buildings"], cleaned["certificates"], cleaned.get("plots")
        stock = assemble(*layers, metric, inputs.rules)
        check_stock(stock, *layers)
        issues, accounts = with_strays(stock.issues, stock.accounts, cleaned)
        stock = replace(stock, issues=issues, accounts=accounts)
    with stage("Counting dwellings"):
        plot = stock.parts["plot"].to_numpy()
        choice = without_leaks(
            cleaned["buildings"].choice, stock.covariates, plot, stock.certificates
        )
        stock = replace(stock, choice=choice, covariates=stock.covariates[list(choice.used)])
        stock = with_dwellings(stock, inputs.rules)
    if (home := inputs.plots or inputs.buildings).more:
        return stock
    return replace(stock, plots=with_index_of(home.data, stock.plots, stock.plot_rows))
