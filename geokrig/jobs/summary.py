"""What `geokrig predict` prints when it is done."""

import pandas as pd

from geokrig.epc.model.fit import Fit
from geokrig.epc.scales import LETTERS
from geokrig.epc.summary import describe
from geokrig.jobs.options import Options


def summarise(
    plots: pd.DataFrame, certificates: int, issues: pd.DataFrame, fit: Fit, options: Options
) -> str:
    """`plots` needs only the columns `label`, `n_certs`, `p_fg` and `area_m2`."""
    estimated = plots[plots["label"].notna()]
    counts = estimated["label"].value_counts()
    share = estimated["p_fg"] @ estimated["area_m2"] / estimated["area_m2"].sum()
    actions = issues["action"].value_counts()
    return "\n".join(
        [
            describe(fit),
            "",
            f"Estimated {len(estimated):,} of {len(plots):,} plots from {certificates:,} "
            f"certificates on {(plots['n_certs'] > 0).sum():,} plots.",
            "Plots by label: " + ", ".join(f"{k} {counts.get(k, 0):,}" for k in LETTERS) + ".",
            f"Expected share of living area in F or G: {share:.0%}.",
            f"Input rows listed in `issues`: {actions.get('set_aside', 0):,} set aside, "
            f"{actions.get('repaired', 0):,} repaired, {actions.get('imputed', 0):,} imputed.",
            "These are estimates, not certificates. Check them with `geokrig validate`.",
            "Wrote " + ", ".join(map(str, options.outputs)),
        ]
    )
