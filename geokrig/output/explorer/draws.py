"""The parts' draws of dwellings by label, with no loss, in a form that the page sums quickly.

Each part has some `sure` dwellings in every draw. What a draw adds to them is mostly zeros, so it
is kept as a byte with a bit for each label that has any, and then those labels' counts. A house's
draw compresses to about two bits.
"""

import numpy as np

from geokrig.columns.table import CERTIFIED
from geokrig.counting.parts import Parts
from geokrig.labels.letters import LETTERS
from geokrig.output.explorer.packing import Pack

_MORE = 255  # a byte of a count, to which the next one is added


def pack_draws(pack: Pack, parts: Parts, factor: int) -> None:
    """Pack the draws for `Parts.unpacked` in counts.js. `factor` is as in `Pack.numbers`."""
    sure, chunks = parts.table[list(CERTIFIED)].to_numpy(float, copy=True), []
    for rows, draws in parts.draws(np.ones(len(sure), bool)):
        labels = draws.labels
        least = labels.min(axis=2)
        sure[rows] += least
        added = (labels - least[..., None]).round().astype(np.int32)
        # Parts of one size compress better side by side. One that adds nothing is left out.
        sizes = added.sum(axis=(1, 2))
        order = np.argsort(sizes, kind="stable")[np.sum(sizes == 0) :]
        chunks.append((rows.start + order, *_sparse(added[order].transpose(0, 2, 1))))
    order, masks, counts, lengths = map(np.concatenate, zip(*chunks, strict=True))
    for letter, values in zip(LETTERS, sure.T, strict=True):
        pack.numbers(f"sure.{letter}", values, factor)
    pack.numbers("draws.part", order, steps=True)
    pack.numbers("draws.length", lengths)
    pack.noise("draws.masks", masks)
    pack.noise("draws.counts", counts)


def _sparse(added: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From (parts, draws, labels), return the masks, the counts' bytes, and each part's number."""
    is_held = added > 0
    values = added[is_held]
    ends = np.cumsum(values // _MORE + 1)
    counts = np.full(ends[-1] if len(ends) else 0, _MORE, np.uint8)
    counts[ends - 1] = values % _MORE
    masks = np.packbits(is_held, axis=2, bitorder="little").ravel()
    return masks, counts, (is_held + added // _MORE).sum(axis=(1, 2))
