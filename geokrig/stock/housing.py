"""Adds the number, size and certification of dwellings to a stock that has been matched.

`fit_dwelling_models` fits the models of `stock.dwellings`, and needs the tables of a whole
territory. `apply_dwelling_models` then applies them to any window of it.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geokrig.errors import warn
from geokrig.stock.cleaning import HOME
from geokrig.stock.dwellings.cover import with_evidence_groups
from geokrig.stock.dwellings.identity import split_shared_ids
from geokrig.stock.dwellings.latest import superseded, superseded_by_block
from geokrig.stock.dwellings.links import exceeds_plot_capacity, link_to_parts
from geokrig.stock.dwellings.models import DwellingModels
from geokrig.stock.inputs import Rules
from geokrig.stock.ledger import Ledger, all_issues, in_order
from geokrig.stock.stock import Stock
from geokrig.threads import one_blas_thread

MAX_POOLED_SHARE = 0.01  # of the certificates, that may lack a needed date with no warning


@dataclass(frozen=True)
class FittedHousing:
    """The fitted dwelling models of a territory, and its tables as the fit left them."""

    dwelling_models: DwellingModels
    certificates: pd.DataFrame  # those that stay in use
    superseded: pd.DataFrame  # with `by_block`: whether only a whole block's certificate is later
    issues: pd.DataFrame
    applied: tuple[
        pd.DataFrame, pd.DataFrame
    ]  # the parts and certificates from `DwellingModels.apply`


def fit_dwelling_models(
    parts: pd.DataFrame,
    covariates: pd.DataFrame,
    certificates: pd.DataFrame,
    issues: pd.DataFrame,
    rules: Rules,
) -> FittedHousing:
    """Set aside impossible areas and superseded certificates, then fit the dwelling models.

    The returned `issues` are the given ones with these changes added, less those made obsolete.
    """
    ledger = Ledger.open("certificates", certificates["row"].to_numpy())
    for name in ("dwelling_area", "block_area"):
        wrong = exceeds_plot_capacity(parts, certificates, name)
        detail = f"The {name} {{}} is far more than its plot's buildings hold, and is ignored."
        ledger.note(wrong, "repaired", f"impossible_{name}", detail, certificates[name])
        certificates = certificates.assign(**{name: certificates[name].mask(wrong)})
    certificates = _with_one_id_a_dwelling(certificates, ledger)
    latest_only = "superseded" not in rules.keep
    if latest_only:
        _set_aside_superseded(ledger, superseded(parts, link_to_parts(parts, certificates)))
    current = with_evidence_groups(certificates[ledger.kept].reset_index(drop=True))
    is_latest = ledger.kept.copy()
    with one_blas_thread:  # whose threads cost more than these small products
        dwelling_models = DwellingModels.fit(parts, covariates, current)
        applied = dwelling_models.apply(parts, covariates, current)
        # Only the fitted models tell a whole block's certificate from a stairwell's.
        if latest_only and ((later := superseded_by_block(applied[1])) >= 0).any():
            _set_aside_superseded(ledger, later)
            current = current[later < 0].reset_index(drop=True)
            applied = dwelling_models.apply(parts, covariates, current)
    _warn_of_undated(applied[1])
    obsolete = (issues["source"] == "certificates") & issues["row"].isin(ledger.rows[~ledger.kept])
    notes = all_issues([_imputation_notes(applied[0], dwelling_models), ledger])
    issues = in_order(pd.concat([issues[~obsolete], notes]))
    earlier = certificates.assign(by_block=is_latest)[~ledger.kept]
    return FittedHousing(dwelling_models, current, earlier, issues, applied)


def _with_one_id_a_dwelling(certificates: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Give ids of their own to dwellings that were lodged under one, and tell of them."""
    given, ids = certificates["dwelling_id"], split_shared_ids(certificates)
    shared = (ids != given).to_numpy(bool)
    detail = "The dwelling_id {} is on several dwellings, told apart by address or area."
    ledger.note(shared, "repaired", "shared_dwelling_id", detail, given)
    if shared.any():
        warn(
            f"{shared.sum():,} certificates share a dwelling_id, such as {given[shared].min()!r}, "
            "with one of another address or area. They count as different dwellings, and `issues` "
            "lists them as shared_dwelling_id."
        )
    return certificates.assign(dwelling_id=ids)


def _warn_of_undated(certificates: pd.DataFrame) -> None:
    """Warn where certificates of one dwelling are pooled, for want of a date to order them."""
    pooled = certificates["date"].isna() & (certificates["how"] != "snapped")
    pooled &= certificates["part"] >= 0
    pooled &= (certificates["covers"] < 1 - 1e-9) & (certificates["weight"] == 1)
    if pooled.sum() > max(1, MAX_POOLED_SHARE * len(certificates)):
        warn(
            f"{pooled.sum():,} certificates have no date, and share their dwellings with others. "
            "The latest cannot be told, so old and new are pooled. If a column has the date, name "
            "it with --column date=NAME."
        )


def _set_aside_superseded(ledger: Ledger, later_rows: np.ndarray) -> None:
    """`later_rows` has, for each row that is still kept, the row that supersedes it, or -1."""
    later = np.full(len(ledger.rows), -1)
    later[ledger.kept] = later_rows
    detail = "Row {} is a later certificate of the same dwelling, or of its block."
    ledger.set_aside(later >= 0, "superseded", detail, later)


def _imputation_notes(parts: pd.DataFrame, dwelling_models: DwellingModels) -> Ledger:
    """List the buildings whose use was inferred."""
    buildings = parts[parts["is_main"]]
    ledger = Ledger.open("buildings", buildings["row"].to_numpy())
    unknown_use = (buildings["use"] != HOME).to_numpy() & (dwelling_models.homes is not None)
    detail = "Its use is unknown: it counts as a home with a chance of {}%."
    ledger.note(
        unknown_use, "imputed", "use_unknown", detail, (100 * buildings["p_residential"]).round()
    )
    return ledger


def apply_dwelling_models(
    stock: Stock, dwelling_models: DwellingModels | None, certificates: pd.DataFrame
) -> Stock:
    """Return the stock with these certificates, and its dwellings counted in their light.

    The parts' `living_area` is calibrated, and they gain these columns:

    - `p_residential_prior`, `p_residential`: the probability of residential use, before and after
      seeing whether the plot has certificates.
    - `dwellings_area`: the living area of the dwellings that are counted on the part. It differs
      from `living_area`, which is shared by ground area, where a building lies across plots.
    - `prior_dwellings`: those of the whole building if it is a home, as told by the register alone.
    - `is_single_dwelling`: whether the building is more likely one dwelling than several.
    - `certified`, `uncertified`: the expected numbers of dwellings; `count_variance`: their total's
      variance.
    - `certified_year`: the certificates' year of construction, where the register has none. Only
      models of format 2 read it.
    - Those of `SizeModel.columns`.

    The certificates must have the columns of `with_evidence_groups`. They gain those of
    `link_to_parts`, and `covers`, the number of dwellings that each certifies.
    """
    assert dwelling_models is not None
    applied = dwelling_models.apply(
        stock.parts, stock.covariates, certificates.reset_index(drop=True)
    )
    return _with_tables(stock, dwelling_models, *applied)


def _with_tables(
    stock: Stock, dwelling_models: DwellingModels, parts: pd.DataFrame, certificates: pd.DataFrame
) -> Stock:
    """Put the tables of `DwellingModels.apply` in the stock, and rescale its living area."""
    factor = (parts["living_area"] / stock.parts["living_area"]).to_numpy()
    points = stock.living_area
    points = replace(points, area=points.area * factor[points.part])
    return replace(
        stock,
        parts=parts,
        certificates=certificates,
        living_area=points,
        dwelling_models=dwelling_models,
    )


def with_dwellings(stock: Stock, rules: Rules) -> Stock:
    """Fit the dwelling models on a stock that is a whole territory, and apply them to it."""
    fitted = fit_dwelling_models(
        stock.parts, stock.covariates, stock.certificates, stock.issues, rules
    )
    used, (buildings, certificates, *plots) = len(fitted.certificates), stock.accounts
    certificates = replace(
        certificates,
        rows_used=used,
        rows_set_aside=certificates.rows_read - used,
        matched=fitted.certificates["how"].value_counts().sort_index().to_dict(),
    )
    stock = replace(
        stock,
        issues=fitted.issues,
        superseded=fitted.superseded,
        accounts=(buildings, certificates, *plots),
    )
    return _with_tables(stock, fitted.dwelling_models, *fitted.applied)
