"""The warnings that a result's scale, certificates and edits call for."""

import pandas as pd

from geokrig.labels.scale import Scale
from geokrig.output.facts import Facts
from geokrig.output.result.stored import EDITED


def cautions(facts: Facts, plots: pd.DataFrame) -> list[str]:
    """Return a sentence for each warning. `plots` has geokrig's columns under their plain names."""
    labels_only = rests_on_labels(plots)
    called_for = {
        "lapsed": facts.scale is not None and facts.scale.has_lapsed,
        "labels_only": labels_only,
        "no_emissions": not labels_only and lacks_emissions(plots, facts.scale),
    }
    edited = [facts.say("count.edited_note")] * (EDITED in facts.run)
    edited += [facts.say("count.amended_note")] * facts.is_amended
    return [facts.say(f"report.{key}") for key, due in called_for.items() if due] + edited


def lacks_emissions(plots: pd.DataFrame, scale: Scale | None) -> bool:
    """Return whether the scale counts emissions, and the plots have no estimate of them."""
    modelled = "ghg_mean" in plots and plots["ghg_mean"].notna().any()
    return scale is not None and scale.emission_limits is not None and not modelled


def rests_on_labels(plots: pd.DataFrame) -> bool:
    """Return whether most certified plots have no consumption, so that labels were kriged."""
    if "obs_mean" not in plots or "n_certs" not in plots:
        return False
    return bool(plots["obs_mean"].count() < (plots["n_certs"] > 0).sum() / 2)
