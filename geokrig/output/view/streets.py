"""Where to write the names of streets, worked out from the plots' addresses alone."""

import numpy as np
import pandas as pd

from geokrig.output import places

_FEWEST = 3  # addresses that it takes to tell a street's course
_STRETCH = 16  # addresses that are taken for a straight stretch
_LONGEST = 500.0  # m: addresses that lie further apart than this make no one stretch


def street_labels(addresses: pd.Series, xy: np.ndarray) -> pd.DataFrame:
    """Return the `name`, `x`, `y` and `angle` of labels for streets, the longest streets first.

    `xy` is in metres. Houses line both sides, so the principal axis of a stretch is the street.
    """
    names = places.streets(addresses).to_numpy(object)
    kept = (names != "") & np.isfinite(xy).all(axis=1)
    names, xy = names[kept], xy[kept]
    street = pd.factorize(pd.Series(names, dtype="string").str.lower())[0]
    length = np.bincount(street)[street]
    # Cut each street into stretches along its own main axis.
    axis = _axes(street, xy)["angle"].to_numpy()[street]
    along = pd.Series(xy[:, 0] * np.cos(axis) + xy[:, 1] * np.sin(axis))
    position = along.groupby(street).rank(method="first").to_numpy() - 1
    pieces = np.maximum(1, np.round(length / _STRETCH))
    piece = (position * pieces // length).astype(np.int64)
    _, first, stretch = np.unique(
        street * (len(street) + 1) + piece, return_index=True, return_inverse=True
    )
    labels = _axes(stretch, xy).assign(name=names[first], length=length[first])
    labels["off_centre"] = np.abs(piece + 0.5 - pieces / 2)[first] // 1
    labels = labels[(labels["length"] >= _FEWEST) & (labels["spread"] < _LONGEST / 3)]
    labels = labels.sort_values(["off_centre", "length", "name"], ascending=[True, False, True])
    return labels[["name", "x", "y", "angle"]].reset_index(drop=True)


def _axes(group: np.ndarray, xy: np.ndarray) -> pd.DataFrame:
    """Return each group's centre, spread and first principal axis: tan 2θ = 2 Sxy / (Sxx − Syy)."""

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, values) / np.bincount(group)

    x, y = mean(xy[:, 0]), mean(xy[:, 1])
    dx, dy = xy[:, 0] - x[group], xy[:, 1] - y[group]
    sxx, syy, sxy = mean(dx * dx), mean(dy * dy), mean(dx * dy)
    elongated = np.hypot(2 * sxy, sxx - syy) > 0.4 * (sxx + syy)  # else a square, or an estate
    angle = np.where(elongated, np.arctan2(2 * sxy, sxx - syy) / 2, 0)
    return pd.DataFrame({"x": x, "y": y, "angle": angle, "spread": np.sqrt(sxx + syy)})
