"""What `geokrig predict` prints when it is done."""

import textwrap
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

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
from geokrig.labels.scale import Scale
from geokrig.output.facts import Facts
from geokrig.output.language import Language, load_language
from geokrig.output.view.stock import CountedStock
from geokrig.output.view.tables import by_area
from geokrig.stock.covariates import NOT_ASKED
from geokrig.text import printable

MOST_NAMES = 20
_KEPT = {"label": "string", "n_certs": "int32", "area_m2": "float64"}


def to_summarise(plots: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Keep what the summary needs of some plots, with their `chance` of the target labels."""
    chance = LabelSet(options.labels).total(plots[list(PROBABILITIES)].astype(float))
    return plots[list(_KEPT)].astype(_KEPT).assign(chance=chance)


def summarise(plots: pd.DataFrame, outcome: Outcome, options: Options) -> str:
    """Return a few lines for a planner, and on request the details. See `to_summarise`."""
    labels, parts, issues = LabelSet(options.labels), outcome.parts, outcome.inventory.issues
    stock = CountedStock(parts, parts.table["plot_row"].to_numpy() - 1, labels)
    scale = outcome.model.scale
    facts = Facts.of(outcome.record, scale, labels=labels.letters, language=options.language)
    say, shares = facts.say, _kind_shares(stock, scale)
    actions = issues["action"].value_counts()
    rows = {name: say.number(actions.get(name, 0)) for name in ("set_aside", "repaired", "imputed")}
    lines = [
        *_dwelling_lines(stock, facts),
        *_certificate_lines(outcome, facts),
        *_total_lines(stock.totals, say),
        "",
        " ".join(filter(None, facts.verdict())),
        *_sampling_lines(shares, say),
        *filter(None, [facts.sensitivity(stock.totals[dwellings_name(labels)])]),
        "",
        *(_details(plots, shares, outcome, labels) if options.details else ()),
        say("summary.issues", **rows),
        say("summary.caution") + f" {say('summary.more')}" * (not options.details),
        say("summary.wrote", paths=", ".join(map(str, options.outputs))),
    ]
    return "\n".join(lines)


def _dwelling_lines(stock: CountedStock, facts: Facts) -> list[str]:
    say, totals, name = facts.say, stock.totals, dwellings_name(stock.labels)
    dwellings, ends = max(totals["n_dwellings"], 1), totals[list(interval_names(name))]
    interval = say("summary.interval", range=say.span(*map(say.number, ends)))
    figures = {
        "target": say.number(totals[name]),
        "dwellings": say.number(totals["n_dwellings"]),
        "share": say.percent(totals[name] / dwellings),
        "interval": interval * bool(ends.notna().all()),
        "certified": say.number(totals["n_certified"]),
        "certified_target": say.number(totals[certified_name(stock.labels)]),
    }
    lines = [say("summary.target", **figures), say("summary.certified", **figures)]
    guessed, area = facts.figure("guessed_dwellings"), facts.figure("guessed_area_share")
    if guessed >= 0.5 or area >= 0.005:
        shares = {"share": say.percent(guessed / dwellings), "area": say.percent(area)}
        lines.append(say("summary.guesses", count=say.number(guessed), **shares))
    return lines


def _certificate_lines(outcome: Outcome, facts: Facts) -> list[str]:
    """Tell at which electricity factor the labels are, and which certificates have lapsed."""
    say, issues, lines = facts.say, outcome.inventory.issues, []
    if factor := facts.run.get("electricity_factor"):
        lines.append(say("summary.factor", factor=say.localised(factor)))
    if outcome.model.scale.has_lapsed:
        lines.append(say("summary.lapsed_scale"))
    if count := ((issues["reason"] == "lapsed") & (issues["action"] == "imputed")).sum():
        used = say.number(len(outcome.inventory.labels))
        lines.append(say("summary.lapsed", count=say.number(count), used=used))
    return lines


def _total_lines(totals: pd.Series, say: Language) -> list[str]:
    """Return the dwellings in each label, and what the certificates tell of the energy."""
    counts = (f"{k} {say.number(totals[name])}" for k, name in zip(LETTERS, DWELLINGS, strict=True))
    known = totals[list(ENERGY)].dropna()
    energy = [say(f"summary.{name}", total=say.number(total)) for name, total in known.items()]
    yearly = [say("summary.energy", totals=", ".join(energy))] * bool(energy)
    return [say("summary.by_label", counts=", ".join(counts)), *yearly]


def _kind_shares(stock: CountedStock, scale: Scale) -> pd.DataFrame:
    """Return each type's and period's share of the certified dwellings, and of all."""
    counts = ["n_certified", "n_dwellings"]
    expected = replace(stock, parts=replace(stock.parts, has_draws=False))  # no interval is shown
    kinds = pd.concat({column: expected.by_kind(column, scale) for column in ("type", "period")})
    return (kinds[counts] / stock.totals[counts]).fillna(0)


def _sampling_lines(shares: pd.DataFrame, say: Language) -> list[str]:
    """Name the type and the period that the certificates most understate."""
    lacking = (shares["n_dwellings"] - shares["n_certified"]).groupby(level=0, sort=False).idxmax()
    gaps = [
        say(
            "summary.gap",
            kind=say.kind(name).lower(),
            certified=say.percent(some),
            every=say.percent(every),
        )
        for (_, name), some, every in shares.loc[lacking].itertuples()
    ]
    return [say("summary.sampling", first=gaps[0], second=gaps[1])] if len(gaps) == 2 else []


def _details(
    plots: pd.DataFrame, shares: pd.DataFrame, outcome: Outcome, labels: LabelSet
) -> list[str]:
    """Return what an analyst may want besides, in English like the rest of the model's account."""
    say, estimated = load_language("en"), plots[plots["label"].notna()]
    counts, used = estimated["label"].value_counts(), len(outcome.inventory.labels)
    return [
        f"Estimated {len(estimated):,} of {len(plots):,} plots from {used:,} certificates on "
        f"{(plots['n_certs'] > 0).sum():,} plots.",
        f"Expected share of living area in {labels.in_words('or')}: "
        f"{by_area(estimated, 'chance'):.0%}.",
        "Plots by label: " + ", ".join(f"{k} {counts.get(k, 0):,}" for k in LETTERS) + ".",
        "Share of the certified dwellings, and of all dwellings:",
        f"  {'':<15}{'Certified':>10}{'All':>7}",
        *(
            f"  {say.kind(name):<15}{say.percent(certified):>10}{say.percent(every):>7}"
            for (_, name), certified, every in shares.itertuples()
        ),
        "",
        describe(outcome.model),
        *_unused_lines(outcome.unused, outcome.model),
        "",
    ]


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
