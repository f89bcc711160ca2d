"""What `geokrig predict` prints when it is done."""

import textwrap
from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from geokrig.epc.model.fitted import FittedModel
from geokrig.epc.summary import describe
from geokrig.jobs.options import Options
from geokrig.jobs.results import Outcome
from geokrig.labels.letters import LETTERS
from geokrig.stock.covariates import NOT_ASKED
from geokrig.text import printable

MOST_NAMES = 20
SUMMARISED = {"label": "string", "n_certs": "int32", "p_fg": "float64", "area_m2": "float64"}


def summarise(plots: pd.DataFrame, outcome: Outcome, options: Options) -> str:
    """`plots` needs only the columns of SUMMARISED."""
    totals, inventory, model = outcome.totals, outcome.inventory, outcome.model
    estimated = plots[plots["label"].notna()]
    counts = estimated["label"].value_counts()
    share = estimated["p_fg"] @ estimated["area_m2"] / estimated["area_m2"].sum()
    actions = inventory.issues["action"].value_counts()
    return "\n".join(
        [
            *_dwelling_lines(totals, model),
            f"Expected share of living area in F or G: {share:.0%}.",
            f"Estimated {len(estimated):,} of {len(plots):,} plots from {len(inventory.labels):,} "
            f"certificates on {(plots['n_certs'] > 0).sum():,} plots.",
            *_lapsed_lines(inventory.issues),
            "Plots by label: " + ", ".join(f"{k} {counts.get(k, 0):,}" for k in LETTERS) + ".",
            "",
            describe(model),
            *_unused_lines(outcome.unused, model),
            "",
            f"Input rows listed in `issues`: {actions.get('set_aside', 0):,} set aside, "
            f"{actions.get('repaired', 0):,} repaired, {actions.get('imputed', 0):,} imputed.",
            "These are estimates, not certificates. Check them with `geokrig validate`.",
            "Wrote " + ", ".join(map(str, options.outputs)),
        ]
    )


def _dwelling_lines(totals: Mapping[str, float | str], model: FittedModel) -> list[str]:
    def whole(name: str) -> str:
        return f"{float(totals[name]):,.0f}"

    dwellings = max(float(totals["n_dwellings"]), 1)
    interval = ""
    if "fg_dwellings_q05" in totals:
        interval = f", 90% interval {whole('fg_dwellings_q05')} to {whole('fg_dwellings_q95')}"
    lines = [
        f"Dwellings in F or G: {whole('fg_dwellings')} of {whole('n_dwellings')} "
        f"({float(totals['fg_dwellings']) / dwellings:.0%}){interval}.",
        f"{whole('n_certified')} dwellings have a certificate, and {whole('fg_certified')} of "
        "those are F or G. The others are estimated.",
    ]
    guessed, area = float(totals["guessed_dwellings"]), float(totals["guessed_area_share"])
    if guessed >= 0.5 or area >= 0.005:
        lines.append(
            f"Guesses: {whole('guessed_dwellings')} dwellings ({guessed / dwellings:.0%}) are in "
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
