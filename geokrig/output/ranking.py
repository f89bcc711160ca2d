"""The order in which to visit plots, and how much of the target labels its top should reach."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from geokrig.columns.table import PROBABILITIES, dwellings_name, probability_name
from geokrig.epc.metrics import Truth
from geokrig.labels.letters import FG, LETTERS, LabelSet
from geokrig.output.themes import is_unlived

SHARES = (0.05, 0.1, 0.2)
FEWEST_IN_SET = 10  # plots certified in the target labels, below which a trial shows only luck
# The sets whose ranking is tried: all the labels on one side of a limit.
TRIED_SETS = tuple(
    LabelSet(side) for cut in range(1, len(LETTERS)) for side in (LETTERS[:cut], LETTERS[cut:])
)


def sizes(plots: pd.DataFrame) -> pd.Series:
    """Return each plot's dwellings, or its living area in a result that does not count them."""
    return plots["n_dwellings" if "n_dwellings" in plots else "area_m2"]


def expected_amounts(plots: pd.DataFrame, labels: LabelSet) -> pd.Series:
    """Return how much of each plot's size is expected to have one of the labels."""
    if dwellings_name(labels) in plots:
        return plots[dwellings_name(labels)]
    return plots[probability_name(labels)] * plots["area_m2"]


def ranked(plots: pd.DataFrame, labels: LabelSet) -> np.ndarray:
    """Return the positions of the plots that have an estimate and a dwelling, worst first."""
    keys = pd.DataFrame(
        {
            "amount": expected_amounts(plots, labels).round(9),
            "probability": plots[probability_name(labels)],
            "id": plots["plot_id"],
        }
    )
    keys = keys.reset_index(drop=True).dropna(subset="amount")
    keys = keys[~is_unlived(plots)[keys.index]]
    return keys.sort_values(list(keys), ascending=[False, False, True]).index.to_numpy()


def top_count(share: float, count: int) -> int:
    return max(1, round(share * count))


def reach(scores: np.ndarray, amounts: np.ndarray) -> list[float]:
    """Return the share of `amounts` in each of SHARES of the top scores. Ties share a place."""
    _, group, counts = np.unique(-scores, return_inverse=True, return_counts=True)
    held = np.cumsum(np.bincount(group, amounts)) / (amounts.sum() or np.nan)
    tops = [top_count(share, len(scores)) for share in SHARES]
    return np.interp(tops, np.r_[0, np.cumsum(counts)], np.r_[0, held]).tolist()


@dataclass(frozen=True)
class Trial:
    """The certified plots, ranked as if each had no certificate. The lists follow `SHARES`."""

    plots: int
    promised: list[float]
    found: list[float]
    by_size: list[float]  # what ranking by size alone would have found

    @classmethod
    def of(
        cls, size: np.ndarray, hidden: pd.DataFrame, truth: Truth, labels: LabelSet
    ) -> "Trial | None":
        """Rank the certified plots, whose certificates stand for all their `size`.

        `hidden` has each one's probabilities of A to G when it was left out.
        """
        in_set = truth.by_plot(labels.contains(truth.label))
        size = np.nan_to_num(size[truth.plots])
        if np.count_nonzero(size * in_set) < FEWEST_IN_SET:
            return None
        chance = labels.total(hidden.loc[truth.plots, list(PROBABILITIES)])
        expected, real = size * chance, size * in_set
        return cls(len(size), reach(expected, expected), reach(expected, real), reach(size, real))

    @classmethod
    def recorded(cls, run: Mapping[str, str], labels: LabelSet) -> "Trial | None":
        listed = json.loads(run.get("other_ranking_trials", "{}"))
        found = (listed | {FG.name: json.loads(run.get("ranking_trial", "null"))}).get(labels.name)
        return cls(**found) if found else None


def record_trials(trials: Mapping[LabelSet, Trial | None]) -> dict[str, str]:
    """Return the lines of `run` that hold the trials of F and G, and of other labels."""
    listed = {labels.name: asdict(trial) for labels, trial in trials.items() if trial}
    lines = {"ranking_trial": listed.pop(FG.name, None), "other_ranking_trials": listed}
    return {name: json.dumps(value) for name, value in lines.items() if value}
