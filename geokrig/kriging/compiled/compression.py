"""Replace each grain by as few weighted points as a tolerance allows.

A grain is cut into ever more clusters. Their centres, stretched to keep the grain's variance on
each axis, stand for it as soon as they give nearly its correlation with every probe point.
"""

from typing import Any

import numpy as np

from geokrig.kriging.compiled.lanes import LANES, absolute, compiled, inlined, most, total, zeros
from geokrig.kriging.compiled.profiles import correlations, squared_distances
from geokrig.kriging.compiled.sums import Cloud
from geokrig.kriging.grains import offsets_of, ranges
from geokrig.threads import in_threads

# An entry of K has the errors of two grains, and the probes may miss the worst point.
PROBE_SHARE = 0.4
CENTRE_PROBES, POINT_PROBES = 32, 8
BATCH_POINTS = 25_000


@inlined
def _describe(
    axes: np.ndarray, weights: np.ndarray, begin: int, end: int, centres: np.ndarray, cluster: int
) -> tuple[float, float, int]:
    """Store a cluster's centre; return its mass, its weighted scatter and its widest axis."""
    span = range(np.uint64(begin), np.uint64(end))
    mass = 0.0
    for b in span:
        mass += weights[b]
    scatter, widest, largest = 0.0, 0, 0.0
    for axis in range(axes.shape[0]):
        # Measured from a member, so that equal coordinates give their exact value back.
        anchor, shift, spread = axes[axis, begin], 0.0, 0.0
        for b in span:
            shift += weights[b] * (axes[axis, b] - anchor)
        centre = anchor + shift / mass if shift != 0.0 else anchor
        for b in span:
            spread += weights[b] * (axes[axis, b] - centre) ** 2
        centres[axis, cluster] = centre
        scatter += spread
        if spread > largest:
            widest, largest = axis, spread
    return mass, scatter, widest


@inlined
def _partition(
    axes: np.ndarray, weights: np.ndarray, begin: int, end: int, axis: int, cut: float
) -> int:
    """Move the points below the cut to the front, and return where the others start."""
    low, high = begin, end - 1
    while low <= high:
        if axes[axis, low] < cut:
            low += 1
        elif axes[axis, high] >= cut:
            high -= 1
        else:
            weights[low], weights[high] = weights[high], weights[low]
            for k in range(axes.shape[0]):
                axes[k, low], axes[k, high] = axes[k, high], axes[k, low]
    return min(max(low, begin + 1), end - 1)


@inlined
def _correlations(
    profile: int,
    points: np.ndarray,
    weights: np.ndarray,
    count: int,
    probes: np.ndarray,
    first: int,
) -> Any:
    """Of the first points of a grain with some probes."""
    sums = zeros(probes)
    for b in range(np.uint64(count)):
        squares = squared_distances(profile, probes, first, points, b)
        sums += correlations(profile, squares)[0] * weights[b]
    return sums


@inlined
def _stretch(
    centres: np.ndarray, masses: np.ndarray, count: int, moments: np.ndarray, out: np.ndarray
) -> None:
    """Give the centres the grain's variance on each axis along which they are spread."""
    for axis in range(centres.shape[0]):
        mean, variance, spread = moments[0, axis], moments[1, axis], 0.0
        for c in range(count):
            spread += masses[c] * (centres[axis, c] - mean) ** 2
        factor = np.sqrt(variance / spread) if spread > 0.25 * variance > 0.0 else 1.0
        for c in range(count):
            out[axis, c] = mean + factor * (centres[axis, c] - mean)


@inlined
def _place_probes(
    axes: np.ndarray,
    weights: np.ndarray,
    size: int,
    stand_ins: np.ndarray,
    count: int,
    moments: np.ndarray,
    probes: np.ndarray,
) -> int:
    """Errors peak at the stand-ins, at heavy points, and half a length outside the grain."""
    dimension, placed = axes.shape[0], 0
    for c in range(0, count, 1 + (count - 1) // CENTRE_PROBES):
        for axis in range(dimension):
            probes[axis, placed] = stand_ins[axis, c]
        placed += 1
    step = 1 + (size - 1) // POINT_PROBES
    for start in range(0, size, step):
        heaviest = start
        for b in range(start, min(start + step, size)):
            if weights[b] > weights[heaviest]:
                heaviest = b
        for axis in range(dimension):
            probes[axis, placed] = axes[axis, heaviest]
        placed += 1
    for one in range(dimension):
        for other in range(one + 1):
            if min(moments[1, one], moments[1, other]) == 0.0:
                continue
            distance = 0.4 + np.sqrt(max(moments[1, one], moments[1, other]))
            for signs in range(2 if one == other else 4):
                for axis in range(dimension):
                    probes[axis, placed] = moments[0, axis]
                probes[one, placed] += distance if signs % 2 else -distance
                if other != one:
                    probes[other, placed] += distance if signs // 2 else -distance
                placed += 1
    for spare in range(placed, -(-placed // LANES) * LANES):
        for axis in range(dimension):
            probes[axis, spare] = probes[axis, 0]
    return placed


@compiled
def _compress(
    profile: int,
    scale: np.ndarray,
    cloud: Cloud,
    allowed: float,
    first: int,
    last: int,
    out: Cloud,
) -> None:
    """Write each grain's stand-ins over its own slots in `out`, and their number in offsets."""
    dimension, room = len(scale), 1
    for grain in range(first, last):
        room = max(room, cloud.offsets[grain + 1] - cloud.offsets[grain])
    axes, weights = np.empty((dimension, room)), np.empty(room)
    centres, stand_ins = np.empty((dimension, room)), np.empty((dimension, room))
    masses, scatters = np.empty(room), np.empty(room)
    begins, ends = np.empty(room, np.int64), np.empty(room, np.int64)
    widest, moments = np.empty(room, np.int64), np.empty((2, dimension))
    probes = np.empty((dimension, CENTRE_PROBES + POINT_PROBES + 2 * dimension**2 + LANES))
    by_point, by_stand_in = axes.T, stand_ins.T

    for grain in range(first, last):
        start, size = cloud.offsets[grain], np.int64(0)  # a bare 0 would compile helpers twice
        origin = cloud.points[start]
        for b in range(start, cloud.offsets[grain + 1]):
            if cloud.weights[b] > 0.0:
                weights[size] = cloud.weights[b]
                for axis in range(dimension):
                    axes[axis, size] = (cloud.points[b, axis] - origin[axis]) * scale[axis]
                size += 1
        count, begins[0], ends[0] = np.int64(1), 0, size
        root = count - 1
        masses[0], scatters[0], widest[0] = _describe(axes, weights, root, size, centres, root)
        for axis in range(dimension):
            moments[0, axis], moments[1, axis] = centres[axis, 0], 0.0
            for b in range(size):
                moments[1, axis] += weights[b] * (axes[axis, b] - centres[axis, 0]) ** 2

        stretched = False
        while True:
            worst = 0.0
            for c in range(count):
                worst = max(worst, scatters[c])
            # No profile is steeper than 2, so a grain this small needs no probe.
            if worst == 0.0 or (count == 1 and 4.0 * worst <= allowed**2):
                break
            if allowed > 0.0:
                _stretch(centres, masses, count, moments, stand_ins)
                stretched = True
                placed = _place_probes(axes, weights, size, stand_ins, count, moments, probes)
                for p in range(0, placed, LANES):
                    exact = _correlations(profile, by_point, weights, size, probes, p)
                    errors = exact - _correlations(profile, by_stand_in, masses, count, probes, p)
                    if total(most(absolute(errors) - allowed, 0.0)) > 0:
                        stretched = False
                        break
                if stretched:
                    break
            for c in range(count):
                if scatters[c] >= 0.4 * worst:
                    cut = _partition(
                        axes, weights, begins[c], ends[c], widest[c], centres[widest[c], c]
                    )
                    begins[count], ends[count], ends[c] = cut, ends[c], cut
                    for half in (c, count):
                        masses[half], scatters[half], widest[half] = _describe(
                            axes, weights, begins[half], ends[half], centres, half
                        )
                    count += 1

        out.offsets[grain] = count
        for c in range(count):
            out.weights[start + c] = masses[c]
            for axis in range(dimension):
                scaled = stand_ins[axis, c] if stretched else centres[axis, c]
                out.points[start + c, axis] = origin[axis] + scaled / scale[axis]


def compress(profile: int, scale: np.ndarray, cloud: Cloud, tolerance: float) -> Cloud:
    """Stand-ins whose double sums are within `tolerance`; 0 only merges equal points."""
    count = len(cloud.offsets) - 1
    if len(cloud.points) == count:
        return cloud
    slots = Cloud(np.empty_like(cloud.points), np.empty_like(cloud.weights), np.empty(count, int))
    marks = np.arange(0, len(cloud.points), BATCH_POINTS)
    cuts = np.unique([*np.searchsorted(cloud.offsets, marks), count])

    def work(batch: int) -> None:
        allowed = PROBE_SHARE * tolerance
        _compress(profile, scale, cloud, allowed, cuts[batch], cuts[batch + 1], slots)

    list(in_threads(work, range(len(cuts) - 1)))
    kept = ranges(cloud.offsets[:-1], slots.offsets)
    return Cloud(slots.points[kept], slots.weights[kept], offsets_of(slots.offsets))
