"""Dependent positions: parts that several grains share, with one draw for each part."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geokrig.errors import InputError
from geokrig.kriging.grains import Grains, offsets_of


@dataclass(frozen=True)
class SharedParts:
    labels: np.ndarray
    grains: Grains  # one for each label
    masses: sparse.csr_array  # the chance that a grain's position falls in a part


def shared_parts(grains: Grains) -> SharedParts | None:
    if grains._shared is None:
        return None
    labelled = np.flatnonzero((grains._shared >= 0) & (grains.weights > 0))
    if not labelled.size:
        return None
    labels, part = np.unique(grains._shared[labelled], return_inverse=True)
    owner = np.repeat(np.arange(len(grains)), grains._sizes)[labelled]
    weights = grains.weights[labelled]
    masses = sparse.csr_array((weights, (owner, part)), shape=(len(grains), len(labels)))

    first_owner = np.full(len(labels), len(grains))
    np.minimum.at(first_owner, part, owner)
    kept = np.flatnonzero(owner == first_owner[part])
    kept = kept[np.argsort(part[kept], kind="stable")]
    points = grains.points[labelled]
    parts = Grains(points[kept], weights[kept], offsets_of(np.bincount(part[kept])))

    shifts = weights[:, None] * (points - parts.centres[part])
    for shift, extent in zip(shifts.T, np.ptp(points, axis=0), strict=True):
        drift = sparse.coo_array(sparse.csr_array((shift, (owner, part)), shape=masses.shape))
        if (astray := abs(drift.data) > 1e-6 * extent + 1e-8).any():
            raise InputError(
                f"The shared part {labels[drift.col[astray.argmax()]]} differs from one grain to "
                "another. Give it the same points, in the same proportions, in each."
            )
    return SharedParts(labels, parts, masses)
