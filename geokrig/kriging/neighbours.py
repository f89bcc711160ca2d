"""Who is solved with whom: blocks for the Vecchia likelihood, and windows for prediction.

Both depend on the observations alone. A target's prediction is therefore the same whatever other
targets are asked for, and however a territory is cut into tiles.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from geokrig.kriging.grains import Grains
from geokrig.kriging.kernels import Anisotropy, Kernel, turned
from geokrig.threads import in_threads

BLOCK_SIZE, BLOCK_NEIGHBOURS = 90, 64
FIRST_BLOCK = 192


@dataclass(frozen=True)
class Locality:
    """What "near" means: distance on `axes`, in units of `lengths`.

    The `far` components do not decay on those axes, so they are carried as a low-rank term.
    """

    axes: tuple[int, ...]
    lengths: tuple[float, ...]
    far: tuple[int, ...]
    neighbours: int
    anisotropy: Anisotropy = None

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
        return cls(tuple(axes), lengths, tuple(far), neighbours, finest._anisotropy_pair)

    def positions(self, grains: Grains) -> np.ndarray:
        return turned(grains.centres[:, self.axes], self.anisotropy) / self.lengths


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
