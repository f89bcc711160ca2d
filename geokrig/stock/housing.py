"""A stock as the registers have it, completed with its dwellings.

`learn` needs the tables of a whole territory. `housed` then serves any window of it.
"""

from dataclasses import dataclass, replace

import pandas as pd

from geokrig.stock.cleaning import HOME
from geokrig.stock.dwellings.cover import with_pieces
from geokrig.stock.dwellings.latest import superseded
from geokrig.stock.dwellings.links import beyond_belief, linked
from geokrig.stock.dwellings.rates import Rates
from geokrig.stock.inputs import Rules
from geokrig.stock.ledger import Ledger, all_issues, in_order
from geokrig.stock.stock import Stock
from geokrig.threads import one_blas_thread


@dataclass(frozen=True)
class Learnt:
    rates: Rates
    certificates: pd.DataFrame  # those that stay in use
    superseded: pd.DataFrame
    issues: pd.DataFrame
    applied: tuple[pd.DataFrame, pd.DataFrame]  # the rates, to the parts and those certificates


def learn(
    parts: pd.DataFrame,
    covariates: pd.DataFrame,
    certificates: pd.DataFrame,
    issues: pd.DataFrame,
    rules: Rules,
) -> Learnt:
    ledger = Ledger.open("certificates", certificates["row"].to_numpy())
    for name in ("dwelling_area", "block_area"):
        wrong = beyond_belief(parts, certificates, name)
        detail = f"The {name} {{}} is far more than its plot's buildings hold, and is ignored."
        ledger.note(wrong, "repaired", f"impossible_{name}", detail, certificates[name])
        certificates = certificates.assign(**{name: certificates[name].mask(wrong)})
    if "superseded" not in rules.keep:
        later = superseded(parts, linked(parts, certificates))
        detail = "Row {} is a later certificate of the same dwelling, or of its block."
        ledger.set_aside(later >= 0, "superseded", detail, later)
    gone = (issues["source"] == "certificates") & issues["row"].isin(ledger.rows[~ledger.kept])
    earlier = certificates[~ledger.kept]
    certificates = with_pieces(certificates[ledger.kept].reset_index(drop=True))
    with one_blas_thread:  # whose threads cost more than these small products
        rates = Rates.learn(parts, covariates, certificates)
        applied = rates.apply(parts, covariates, certificates)
    notes = all_issues([_notes(applied[0], rates), ledger])
    dated = notes["row"][notes["reason"] == "year_from_certificate"]
    gone |= issues["reason"].isin(["year_unknown", "year_from_neighbours"]) & issues["row"].isin(
        dated
    )
    issues = in_order(pd.concat([issues[~gone], notes]))
    return Learnt(rates, certificates, earlier, issues, applied)


def _notes(parts: pd.DataFrame, rates: Rates) -> Ledger:
    buildings = parts[parts["is_main"]]
    ledger = Ledger.open("buildings", buildings["row"].to_numpy())
    doubtful = (buildings["use"] != HOME).to_numpy() & (rates.homes is not None)
    detail = "Its use is unknown: it counts as a home with a chance of {}%."
    ledger.note(doubtful, "imputed", "use_unknown", detail, (100 * buildings["home"]).round())
    years = buildings["certified_year"]
    detail = "No year: its certificates give {}."
    ledger.note(years.notna().to_numpy(), "imputed", "year_from_certificate", detail, years.round())
    return ledger


def housed(stock: Stock, rates: Rates | None, certificates: pd.DataFrame) -> Stock:
    """The stock with these certificates, and with all that follows from them on their plots.

    Its parts gain the columns `home` and `home_before` (their chance of being a home, with and
    without a look at their own plot), `single`, `certified` and `uncertified` (dwellings),
    `count_variance`, `certified_year`, and those of `Sizes.columns`. Its certificates gain `part`,
    `is_sure` and `covers` (dwellings), beside `piece` and `weight` of `with_pieces`.
    """
    assert rates is not None
    applied = rates.apply(stock.parts, stock.covariates, certificates.reset_index(drop=True))
    return _completed(stock, rates, *applied)


def _completed(
    stock: Stock, rates: Rates, parts: pd.DataFrame, certificates: pd.DataFrame
) -> Stock:
    factor = (parts["living_area"] / stock.parts["living_area"]).to_numpy()
    points = stock.living_area
    points = replace(points, area=points.area * factor[points.part])
    return replace(stock, parts=parts, certificates=certificates, living_area=points, rates=rates)


def with_dwellings(stock: Stock, rules: Rules) -> Stock:
    """For a stock that is a whole territory."""
    learnt = learn(stock.parts, stock.covariates, stock.certificates, stock.issues, rules)
    used, (buildings, certificates, *plots) = len(learnt.certificates), stock.accounts
    certificates = replace(
        certificates,
        rows_used=used,
        rows_set_aside=certificates.rows_read - used,
        matched=learnt.certificates["how"].value_counts().sort_index().to_dict(),
    )
    stock = replace(
        stock,
        issues=learnt.issues,
        superseded=learnt.superseded,
        accounts=(buildings, certificates, *plots),
    )
    return _completed(stock, learnt.rates, *learnt.applied)


def as_registered(stock: Stock) -> Stock:
    """With every certificate as evidence of its own, superseded or not, as format 1 took them."""
    every = pd.concat([stock.certificates, stock.superseded]).sort_values("row")
    every = every[every["plot"].isin(stock.certificates["plot"])]
    return housed(stock, stock.rates, every.assign(piece=every["row"], weight=1.0))
