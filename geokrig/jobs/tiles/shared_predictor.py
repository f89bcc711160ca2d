"""The predictor, handed to the workers once and not with every task."""

import hashlib
import pickle  # nosec B403
import threading
import uuid
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from geokrig.epc.model.field import Posterior
from geokrig.epc.model.labelling import Labelling
from geokrig.epc.predictor import Predictor
from geokrig.errors import InputError
from geokrig.jobs.tiles.store import PASSING, Store
from geokrig.stock.stock import Stock

_LARGE, _ALIGNMENT = 65_536, 64  # bytes
_loading = threading.Lock()


@dataclass(frozen=True)
class SharedPredictor:
    """A pickle in the shared folder. Its digest travels with the task and never touches the disk,
    so a worker loads nothing but what this very run wrote."""

    path: Path
    digest: str
    spans: tuple[tuple[int, int], ...]  # of the large arrays, then of the pickle

    def posteriors(self) -> tuple[Posterior, Posterior | None]:
        with _loading:
            energy, emissions, _ = _load(self)
        return _fresh(energy), emissions and _fresh(emissions)

    def predictor(self, stock: Stock) -> Predictor:
        energy, emissions = self.posteriors()
        return Predictor.on(stock, energy, emissions, _load(self)[2])


@lru_cache(maxsize=1)
def _load(shared: SharedPredictor) -> tuple[Posterior, Posterior | None, Labelling]:
    content = np.fromfile(shared.path, np.uint8).data
    if hashlib.sha256(content).hexdigest() != shared.digest:
        raise InputError(f"{shared.path} changed during the run. Run the command again.")
    *arrays, rest = (content[start:end] for start, end in shared.spans)
    return pickle.loads(rest, buffers=arrays)  # nosec B301


def forget() -> None:
    _load.cache_clear()


def _fresh(posterior: Posterior) -> Posterior:
    """With an empty cache of features, which would grow to the whole territory's."""
    posterior = copy(posterior)
    posterior.system = copy(posterior.system)
    posterior.system.features = copy(posterior.system.features)
    return posterior


def share(predictor: Predictor, store: Store) -> SharedPredictor:
    """Large arrays lie outside the pickle, so that a worker uses them where it read them."""
    pieces: list[memoryview] = []

    def is_small(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes >= _LARGE:
            pieces.append(buffer.raw())
        return buffer.raw().nbytes < _LARGE

    state = predictor.energy, predictor.emissions, predictor.labelling
    rest = pickle.dumps(state, 5, buffer_callback=is_small)
    name, digest, spans = f"{PASSING}predictor-{uuid.uuid4().hex}", hashlib.sha256(), []
    with store.writing(name) as file:
        for piece in (*pieces, memoryview(rest)):
            spans.append((file.tell(), file.tell() + piece.nbytes))
            for content in (piece, bytes(-piece.nbytes % _ALIGNMENT)):
                digest.update(content)
                file.write(content)
    return SharedPredictor(store.folder / name, digest.hexdigest(), tuple(spans))
