"""Which rows of a layer are the plots that were estimated, once it may have been edited."""

import numpy as np
import pandas as pd

# The ids may repeat, or have been edited. A plot's estimate is almost as good a name for it.
_KEYS = (["plot_id", "epc_mean"], ["plot_id"], ["epc_mean"])


def current_rows(written: pd.DataFrame, plots: pd.DataFrame) -> np.ndarray:
    """Return the position among `plots` of each plot that was `written`, or -1 if it is gone.

    `written` is indexed by the positions that the plots had. No row stands for two of them.
    """
    if plots.empty:
        return np.full(len(written), -1)
    written, plots = (_keys(frame) for frame in (written, plots.reset_index(drop=True)))
    rows, known = written.index.to_numpy(), list(plots)
    here = plots.iloc[rows.clip(max=len(plots) - 1)].set_axis(rows)
    found = np.where((here == written[known]).all(axis=1) & (rows < len(plots)), rows, -1)
    for key in _KEYS:
        if set(key) <= set(known) and len(lost := np.flatnonzero(found < 0)):
            free = plots.drop(index=found[found >= 0])
            if "epc_mean" in free:  # a plot with no estimate never had a part, whatever its id
                free = free[free["epc_mean"].notna() | plots["epc_mean"].isna().all()]
            at = _numbered(free[key]).get_indexer(_numbered(written[key].iloc[lost]))
            found[lost] = np.append(free.index, -1)[at]
    return found


def _keys(frame: pd.DataFrame) -> pd.DataFrame:
    keys = pd.DataFrame(index=frame.index)
    if "plot_id" in frame:
        keys["plot_id"] = frame["plot_id"].astype("string").fillna("")
    if "epc_mean" in frame:
        keys["epc_mean"] = pd.to_numeric(frame["epc_mean"], errors="coerce").astype(float)
    return keys


def _numbered(keys: pd.DataFrame) -> pd.MultiIndex:
    """Make keys unique, by the number of times that each has come before."""
    repeat = keys.groupby(list(keys), dropna=False).cumcount()
    return pd.MultiIndex.from_frame(keys.assign(repeat=repeat))
