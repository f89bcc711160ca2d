"""Who is solved with whom: blocks for the Vecchia likelihood, and windows for prediction.

Both depend on the observations alone. A target's prediction is therefore the same whatever other
targets are asked for, and however a territory is cut into tiles.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from geokrig.kriging.grains import Grains
from geokrig.kriging.kernels import Anisotropy, Kernel, turned
from geokrig.threads import in_threads

BLOCK_SIZE, BLOCK_NEIGHBOURS = 90, 64
FIRST_BLOCK = 192
NEIGHBOURS = 64  # of each point from which a window is sought, by default
# A place is in a gap if this share of the ball that holds its neighbours is empty around it.
EMPTY_SHARE = 1 / 8
REACH = 4  # of a window, in radii of its cell's widest gap
THINNING = 3  # the least ratio between the sizes of two successive thinned sets


@dataclass(frozen=True)
class Locality:
    """What "near" means: distance on `axes`, in units of `lengths`.

    The `far` components do not decay on those axes, so they are carried as a low-rank term.
    With `spans_gaps`, windows reach beyond a dense line or cluster.
    """

    axes: tuple[int, ...]
    lengths: tuple[float, ...]
    far: tuple[int, ...]
    neighbours: int
    anisotropy: Anisotropy = None
    spans_gaps: bool = False

    @classmethod
    def infer(cls, kernel: Kernel, grains: Grains, neighbours: int) -> "Locality":
        """Follow the component that tells most observations apart."""
        spread = grains.centres.std(axis=0)
        ranged = [c for c in kernel.components if c._has_lengths] or list(kernel.components)
        finest = max(ranged, key=lambda c: np.prod(1 + spread[c._axes(grains)] * c._scale(grains)))
        axes = finest._axes(grains)
        far = [
            index
            for index, component in enumerate(kernel.components)
            if not set(axes) & set(component._axes(grains))
        ]
        lengths = tuple(1 / finest._scale(grains))
        anisotropy = finest._anisotropy_pair
        return cls(tuple(axes), lengths, tuple(far), neighbours, anisotropy, spans_gaps=True)

    def positions(self, grains: Grains) -> np.ndarray:
        return turned(grains.centres[:, self.axes], self.anisotropy) / self.lengths

    def windows(self, positions: np.ndarray) -> "Windows":
        return (GapSpanningWindows if self.spans_gaps else Windows)(positions, self.neighbours)


class Cells:
    """Boxes that tile space, each with `size` observations at most: the leaves of a k-d tree."""

    def __init__(self, positions: np.ndarray, size: int) -> None:
        self.members = [np.arange(len(positions))]
        self.boxes = [np.array([positions.min(axis=0), positions.max(axis=0)])]
        self.levels: list[tuple[np.ndarray, np.ndarray]] = []
        while len(self.members[-1]) > size:  # the last cell is always a largest one
            members, boxes, axes, cuts = [], [], [], []
            for rows, box in zip(self.members, self.boxes, strict=True):
                inside = np.ascontiguousarray(positions[rows].T)
                axis = np.ptp(inside, axis=1).argmax()
                rows = rows[inside[axis].argsort(kind="stable")]
                half = len(rows) // 2
                cut = (positions[rows[half - 1], axis] + positions[rows[half], axis]) / 2
                below, above = box.copy(), box.copy()
                below[1, axis] = above[0, axis] = cut
                members += [rows[:half], rows[half:]]
                boxes += [below, above]
                axes.append(axis)
                cuts.append(cut)
            self.members, self.boxes = members, boxes
            self.levels.append((np.array(axes), np.array(cuts)))

    def locate(self, positions: np.ndarray) -> np.ndarray:
        cell, everyone = np.zeros(len(positions), np.int64), np.arange(len(positions))
        for axes, cuts in self.levels:
            cell = 2 * cell + (positions[everyone, axes[cell]] >= cuts[cell])
        return cell


class Windows:
    """For each cell, its observations and the nearest ones to points all over it."""

    def __init__(self, positions: np.ndarray, neighbours: int) -> None:
        self.positions, self.tree = positions, cKDTree(positions)
        self.neighbours = min(neighbours, len(positions))
        self.cells = Cells(positions, max(32, neighbours))
        dimension = positions.shape[1]
        # Corners see across gaps in the data; beyond three axes there are too many of them.
        corners = list(product((0, 1), repeat=dimension)) if dimension <= 3 else []
        self.corners = np.array(corners, int).reshape(-1, dimension)
        self._found: dict[int, np.ndarray] = {}

    def rows(self, cell: int) -> np.ndarray:
        if cell not in self._found:
            self._found[cell] = self._search(cell)
        return self._found[cell]

    def _search(self, cell: int) -> np.ndarray:
        members = self.cells.members[cell]
        corners = np.where(self.corners, *self.cells.boxes[cell])
        probes = np.concatenate([self.positions[members[:: 1 + len(members) // 9]], corners])
        rows = np.concatenate([members, self.tree.query(probes, self.neighbours)[1].ravel()])
        rows.sort()  # several times quicker than np.unique, at this size
        return rows[np.concatenate([[True], rows[1:] != rows[:-1]])]


class GapSpanningWindows(Windows):
    """Windows that also surround the empty parts of their cell.

    Beside a survey line or a cluster, the nearest observations all lie in one short stretch. Such
    a window gains the nearest of ever thinner sets, until it reaches well across the gap. Most
    windows of an even sample have no such gap, and gain nothing.
    """

    def __init__(self, positions: np.ndarray, neighbours: int) -> None:
        super().__init__(positions, neighbours)
        dimension = positions.shape[1]
        steps = product((0, 0.5, 1), repeat=dimension) if dimension <= 3 else [[0.5]]
        self._lattice = np.array(list(steps))

    def _search(self, cell: int) -> np.ndarray:
        low, high = self.cells.boxes[cell]
        probes, rows = low + self._lattice * (high - low), super()._search(cell)
        gaps = self.tree.query(probes)[0]
        radius = self.tree.query(probes[gaps.argmax()], [min(NEIGHBOURS, self.tree.n)])[0][0]
        if gaps.max() <= radius * EMPTY_SHARE ** (1 / len(low)):
            return rows
        for kept, tree in self._thinned:
            distances, nearest = tree.query(probes, range(1, min(self.neighbours, tree.n) + 1))
            rows = np.union1d(rows, kept[nearest])
            if not len(probes := probes[distances[:, -1] < REACH * gaps.max()]):
                break
        return rows

    @cached_property
    def _thinned(self) -> list[tuple[np.ndarray, cKDTree]]:
        """Ever fewer rows, with their trees: one in each box of an ever coarser grid."""
        random, offsets = np.random.default_rng(0), self.positions - self.positions.min(axis=0)
        rows = np.lexsort(offsets.T)[random.permutation(len(offsets))]
        multipliers = random.integers(2**63, size=offsets.shape[1])  # hash a box to one number
        sets, count = [], len(rows)
        for boxes_across in 2.0 ** np.arange(24, -1, -1):
            boxes = (offsets[rows] * (boxes_across / offsets.max())).astype(np.int64)
            rows = rows[np.sort(np.unique(boxes @ multipliers, return_index=True)[1])]
            if count > self.neighbours and len(rows) <= count / THINNING:
                sets.append((rows, cKDTree(self.positions[rows])))
                count = len(rows)
        return sets


class Block(NamedTuple):
    """`rows[given:]` are scored conditionally on `rows[:given]`."""

    rows: np.ndarray
    given: int


def vecchia_blocks(positions: np.ndarray, most: int | None = None) -> list[Block]:
    """Compact blocks, from a sparse cover of the territory to the full density.

    Sparse levels show the long ranges and dense ones the short. To score about `most`
    observations only, blocks are left out but keep their true neighbours.
    """
    random = np.random.default_rng(0)
    order = np.lexsort(positions.T)[random.permutation(len(positions))]
    ends = [len(order)]
    while ends[0] > FIRST_BLOCK:
        ends.insert(0, ends[0] // 4)
    levels = np.split(order, ends[:-1])
    groups = [[levels[0]]] + [
        [level[rows] for rows in Cells(positions[level], BLOCK_SIZE).members]
        for level in levels[1:]
    ]
    order = np.concatenate([rows for level in groups for rows in level])
    blocks, start, budget = [Block(levels[0], 0)], len(levels[0]), most or len(order)
    for index, level in enumerate(groups[1:], 1):
        starts = start + np.cumsum([0, *map(len, level)])
        start = starts[-1]
        # The densest level gets two shares of what is left, every other level one.
        allowance = budget if index == len(groups) - 1 else budget / (len(groups) - index + 1)
        count = round(len(level) * min(1, allowance / len(levels[index]))) if most else len(level)
        tree = cKDTree(positions[order[:start]])
        chosen = np.unique(np.linspace(0, len(level) - 1, max(count, 1)).round().astype(int))
        tasks = [(tree, positions[level[block]], starts[block]) for block in chosen]
        found = in_threads(lambda task: _nearest_earlier(*task), tasks)
        for block, given in zip(chosen, found, strict=True):
            blocks.append(Block(np.concatenate([order[given], level[block]]), len(given)))
            budget -= len(level[block])
    return blocks


def _nearest_earlier(tree: cKDTree, points: np.ndarray, earlier: int) -> np.ndarray:
    """Everyone's nearest earlier point first, then everyone's second nearest, and so on."""
    wanted, searched = min(BLOCK_NEIGHBOURS, earlier), BLOCK_NEIGHBOURS // 2
    while True:
        searched = min(searched, tree.n)
        found = tree.query(points, searched)[1]
        usable = found < earlier
        ranked = found[usable][np.argsort(usable.cumsum(axis=1)[usable], kind="stable")]
        distinct = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
        if len(distinct) >= wanted or searched == tree.n:
            return distinct[:wanted]
        searched *= 2
