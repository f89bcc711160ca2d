"""What `geokrig predict` prints when it is done."""

import textwrap
from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from geokrig.columns.table import (
    DWELLINGS,
    ENERGY,
    PROBABILITIES,
    certified_name,
    dwellings_name,
    interval_names,
)
from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.summary import describe
from geokrig.jobs.options import Options
from geokrig.jobs.results import Outcome
from geokrig.labels.letters import LETTERS, LabelSet
from geokrig.output.facts import Facts
from geokrig.output.language import load_language
from geokrig.output.stock import CountedStock
from geokrig.stock.covariates import NOT_ASKED
from geokrig.text import printable

MOST_NAMES = 20
_KEPT = {"label": "string", "n_certs": "int32", "area_m2": "float64"}


def to_summarise(plots: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Keep what the summary needs of some plots, with their `chance` of the target labels."""
    chance = LabelSet(options.labels).total(plots[list(PROBABILITIES)].astype(float))
    return plots[list(_KEPT)].astype(_KEPT).assign(chance=chance)


def summarise(plots: pd.DataFrame, outcome: Outcome, options: Options) -> str:
    """Return the summary. `plots` are from `to_summarise`."""
    labels, parts = LabelSet(options.labels), outcome.parts
    stock = CountedStock(parts, parts.table["plot_row"].to_numpy() - 1, labels)
    run = outcome.record | {"labels": labels.letters}
    facts = Facts(run, outcome.model.scale, load_language("en", labels))
    totals, inventory, model = outcome.totals, outcome.inventory, outcome.model
    estimated = plots[plots["label"].notna()]
    counts = estimated["label"].value_counts()
    share = estimated["chance"] @ estimated["area_m2"] / estimated["area_m2"].sum()
    actions = inventory.issues["action"].value_counts()
    return "\n".join(
        [
            *_dwelling_lines(stock, totals, model),
            f"Expected share of living area in {labels.in_words('or')}: {share:.0%}.",
            f"Estimated {len(estimated):,} of {len(plots):,} plots from {len(inventory.labels):,} "
            f"certificates on {(plots['n_certs'] > 0).sum():,} plots.",
            *_lapsed_lines(inventory.issues),
            *_total_lines(stock.totals),
            "Plots by label: " + ", ".join(f"{k} {counts.get(k, 0):,}" for k in LETTERS) + ".",
            "",
            *textwrap.wrap(" ".join(facts.verdict()), 100),
            *_sampling_lines(stock, facts),
            "",
            describe(model),
            *_unused_lines(outcome.unused, model),
            "",
            f"Input rows listed in `issues`: {actions.get('set_aside', 0):,} set aside, "
            f"{actions.get('repaired', 0):,} repaired, {actions.get('imputed', 0):,} imputed.",
            "These are estimates, not certificates. `geokrig validate` tests them further.",
            "Wrote " + ", ".join(map(str, options.outputs)),
        ]
    )


def _dwelling_lines(
    stock: CountedStock, totals: Mapping[str, float | str], model: FittedModel
) -> list[str]:
    figures, name, words = stock.totals, dwellings_name(stock.labels), stock.labels.in_words("or")
    dwellings, (low, high) = max(figures["n_dwellings"], 1), figures[list(interval_names(name))]
    interval = f", 90% interval {low:,.0f} to {high:,.0f}" if pd.notna(low) else ""
    lines = [
        f"Dwellings in {words}: {figures[name]:,.0f} of {figures['n_dwellings']:,.0f} "
        f"({figures[name] / dwellings:.0%}){interval}.",
        f"{figures['n_certified']:,.0f} dwellings have a certificate, and "
        f"{figures[certified_name(stock.labels)]:,.0f} of those are {words}. The others are "
        "estimated.",
    ]
    guessed, area = float(totals["guessed_dwellings"]), float(totals["guessed_area_share"])
    if guessed >= 0.5 or area >= 0.005:
        lines.append(
            f"Guesses: {guessed:,.0f} dwellings ({guessed / dwellings:.0%}) are in "
            f"no register's count, and {area:.0%} of the living area is in buildings of unknown "
            "use."
        )
    if "electricity_factor" in totals:
        lines.append(f"Labels are at the electricity factor {totals['electricity_factor']}.")
    if model.scale.has_lapsed:
        lines.append(
            "Certificates from before July 2021 have lapsed: these are not today's labels."
        )
    return lines


def _total_lines(totals: pd.Series) -> list[str]:
    """Return the dwellings in each label, and what the certificates tell of the energy."""
    counts = (f"{k} {totals[name]:,.0f}" for k, name in zip(LETTERS, DWELLINGS, strict=True))
    units = "MWh of primary energy", "MWh of final energy", "t of CO₂e"
    energy = [
        f"{totals[name]:,.0f} {unit}"
        for name, unit in zip(ENERGY, units, strict=True)
        if pd.notna(totals[name])
    ]
    yearly = [f"Conventional yearly totals: {', '.join(energy)}."] * bool(energy)
    return [*yearly, f"Dwellings by label: {', '.join(counts)}."]


def _sampling_lines(stock: CountedStock, facts: Facts) -> list[str]:
    """Set the certified dwellings beside the whole stock, and say what a hidden bias would do."""
    assert facts.scale is not None
    say, totals = facts.say, stock.totals
    kinds = pd.concat(stock.by_kind(column, facts.scale) for column in ("type", "period"))
    shares = kinds[["n_certified", "n_dwellings"]] / totals[["n_certified", "n_dwellings"]]
    lines = ["Share of the certified dwellings, and of all dwellings:"]
    lines.append(f"  {'':<15}{'Certified':>10}{'All':>7}")
    for name, certified, every in shares.itertuples():
        kind = "Unknown year" if name == "unknown" else say.kind(name)
        lines.append(f"  {kind:<15}{say.percent(certified):>10}{say.percent(every):>7}")
    return lines + textwrap.wrap(facts.sensitivity(totals[dwellings_name(stock.labels)]), 100)


def _lapsed_lines(issues: pd.DataFrame) -> list[str]:
    count = ((issues["reason"] == "lapsed") & (issues["action"] == "imputed")).sum()
    line = f"{count:,} of those certificates have lapsed, and are used all the same."
    return [line] if count else []


def _unused_lines(unused: Mapping[str, str], model: FittedModel) -> list[str]:
    by_reason = defaultdict(list)
    for name, why in unused.items():
        if name not in model.axes.covariates:
            by_reason[why].append(printable(name[:40]))
    lines = ["Columns of the buildings that were left unused:"] if by_reason else []
    for why, names in by_reason.items():
        more = f" and {len(names) - MOST_NAMES} more" if len(names) > MOST_NAMES else ""
        hint = "; --all-covariates would use them" if why == NOT_ASKED else ""
        line = f"{', '.join(names[:MOST_NAMES])}{more} ({why}{hint})"
        lines += textwrap.wrap(line, 100, initial_indent="  ", subsequent_indent="    ")
    return lines
