"""The unit of every sum: a building's share of a plot, with its expected figures and its draws.

They are stored in chunks, each a Parquet file with a row for each part:

    plot_row, plot_id      its plot's position among the result's, from 1, and its id
    building_row, is_main  its building's row in the input, and whether it is the largest part
    x, y                   the point that decides its zone, in the CRS of the file's metadata
    type, year, period     "house" or "flat", and the register's year
    area_m2                its living area
    a_dwellings to g_, a_certified to g_, primary_mwh, final_mwh, co2_t, n_outside
    epc_mean, p_fg         its plot's
    fg_certified_m2, uncertified_m2
    fg_size_ratio          the mean area of its uncertified dwellings in F or G, over that of all
    label_draws            its uncertified dwellings by label and draw, as little-endian uint16
    error_draws            ERRORS by draw, as int8, in units of the float32 `error_steps`

The last three are absent where the model gives no intervals. An amended result has the columns of
`amendments.UNCHANGED` too.
"""

import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj

from geokrig.columns.table import CERTIFIED, DWELLINGS, ENERGY
from geokrig.counting.amendments import UNCHANGED, amended_figures, amended_labels, is_changed
from geokrig.labels.letters import N_LABELS, LabelSet

N_DRAWS = 192
CHUNK = 2048  # parts
MOST_DWELLINGS = 2**16 - 1  # uncertified, in one draw of one part
# The errors of the totals, and the relative error of `epc_mean`.
ERRORS = (*ENERGY, "epc_mean")
STEPS_PER_SD = 2.5  # rounding to such a step adds 1% to a part's own variance, and shares none
MOST_CACHED = 24  # decoded chunks: a town's stay in memory, and a region's are streamed
_DRAWS = {  # the type and the shape of one part's
    "label_draws": ("<u2", (N_LABELS, N_DRAWS)),
    "error_draws": ("i1", (len(ERRORS), N_DRAWS)),
    "error_steps": ("<f4", (len(ERRORS),)),
}
_REWRITTEN = ("plot_row", "plot_id", "epc_mean", "p_fg", *UNCHANGED)  # after an edit or a change


def encode(
    table: pd.DataFrame, crs: pyproj.CRS, draws: tuple[np.ndarray, np.ndarray] | None = None
) -> bytes:
    """Return a chunk. `draws` are the parts' labels and errors, shaped as in `Draws`."""
    chunk = pa.Table.from_pandas(table, preserve_index=False)
    if draws is not None:
        labels, errors = draws
        steps = np.maximum(errors.std(axis=2) / STEPS_PER_SD, abs(errors).max(axis=2) / 127)
        # Dither, or the many draws of 0 that an unlikely home has would all be rounded one way.
        dither = np.arange(N_DRAWS) * 0.618034 + table[["building_row"]].to_numpy() * 0.754878
        rounded = errors / steps.clip(1e-20)[..., None]
        rounded += (dither - np.floor(dither)).astype(np.float32)[:, None]
        rounded = np.floor(rounded, out=rounded).clip(-127, 127, out=rounded)
        for (name, (dtype, _)), array in zip(_DRAWS.items(), (labels, rounded, steps), strict=True):
            data = pa.py_buffer(np.ascontiguousarray(array, dtype))
            kind = pa.binary(data.size // len(array))
            chunk = chunk.append_column(name, pa.Array.from_buffers(kind, len(array), [None, data]))
    return _as_bytes(chunk.replace_schema_metadata({"crs": crs.to_wkt()}))


def _as_bytes(chunk: pa.Table) -> bytes:
    file = io.BytesIO()
    pq.write_table(chunk, file, compression="zstd", use_dictionary=False, write_statistics=False)
    return file.getvalue()


@dataclass(frozen=True, eq=False)
class Parts:
    table: pd.DataFrame  # all but the draws, indexed by position in the chunks, end to end
    chunks: tuple[bytes, ...]
    ends: np.ndarray  # of each chunk, among those positions
    crs: pyproj.CRS
    has_draws: bool
    _decoded: dict[tuple[int, str], np.ndarray] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, chunks: Sequence[bytes], *, with_changes: bool = True) -> "Parts":
        """Read one chunk or more, and apply the changes that they hold."""
        files = [pq.ParquetFile(pa.BufferReader(chunk)) for chunk in chunks]
        schema = files[0].schema_arrow
        names = [name for name in schema.names if name not in _DRAWS]
        names = [name for name in names if with_changes or name not in UNCHANGED]
        tables = [file.read(names, use_threads=False) for file in files]
        table = pa.concat_tables(tables).to_pandas(ignore_metadata=True)
        table = amended_figures(table) if "new_label" in table else table
        ends = np.cumsum([len(each) for each in tables])
        crs = pyproj.CRS(schema.metadata[b"crs"].decode())
        return cls(table, tuple(chunks), ends, crs, "label_draws" in schema.names)

    def keeping(self, kept: np.ndarray) -> "Parts":
        """Return only the parts that a mask of the table's rows keeps."""
        return replace(self, table=self.table[kept])

    @property
    def starts(self) -> np.ndarray:
        """The position of each chunk's first part."""
        return np.r_[0, self.ends[:-1]]

    @property
    def is_amended(self) -> bool:
        """Whether the table has the columns of changes, with `n_amended` and `n_excluded`."""
        return "n_amended" in self.table

    def as_estimated(self) -> "Parts":
        """Return the same parts as the model estimated them, before any change."""
        if not self.is_amended:
            return self
        whole = Parts.of(self.chunks, with_changes=False)
        plots = self.table[["plot_row", "plot_id"]]  # which an edit may have moved or renamed
        return replace(whole, table=whole.table.loc[self.table.index].assign(**plots))

    def encoded(self) -> Iterator[bytes]:
        """Yield chunks of the parts that remain, with the plots and changes that the table has."""
        positions = self.table.index
        names = [name for name in _REWRITTEN if name in self.table]
        for chunk, start, end in zip(self.chunks, self.starts, self.ends, strict=True):
            now = self.table.iloc[slice(*positions.searchsorted([start, end]))][names]
            file, columns = pq.ParquetFile(pa.BufferReader(chunk)), pa.Table.from_pandas(now)
            stored = file.read(names)  # of which it skips those that it lacks
            if stored.column_names == names and columns.select(names).cast(stored.schema) == stored:
                yield chunk
            elif len(now):
                table = file.read().take(now.index.to_numpy() - start)
                for name in names:
                    if name in stored.column_names:
                        at = table.column_names.index(name)
                        table = table.set_column(at, name, columns[name].cast(table[name].type))
                    else:
                        table = table.append_column(name, columns[name])
                yield _as_bytes(table)

    def dwellings(self, labels: LabelSet) -> np.ndarray:
        return labels.total(self.table[list(DWELLINGS)].to_numpy())

    def certified(self, labels: LabelSet) -> np.ndarray:
        return labels.total(self.table[list(CERTIFIED)].to_numpy())

    def amended(self, labels: LabelSet) -> np.ndarray:
        """Return each part's dwellings that are in the labels because a change says so."""
        return self.dwellings(labels) * is_changed(self.table)

    def draws(self, wanted: np.ndarray) -> list[tuple[slice, "Draws"]]:
        """Return the rows of the table that each chunk has, and their draws.

        A chunk is skipped if `wanted`, a mask of the rows, has none of them.
        """
        spans = map(slice, *np.searchsorted(self.table.index, [self.starts, self.ends]))
        return [
            (rows, Draws(self, number, rows))
            for number, rows in enumerate(spans)
            if wanted[rows].any()
        ]

    def decoded(self, number: int, name: str) -> np.ndarray:
        """Return a column of draws of one chunk, with a first axis for all its parts."""
        if (array := self._decoded.get((number, name))) is None:
            file = pq.ParquetFile(pa.BufferReader(self.chunks[number]))
            cells = file.read([name], use_threads=False)[name].combine_chunks()
            dtype, shape = _DRAWS[name]
            array = np.frombuffer(cells.buffers()[1], dtype, len(cells) * math.prod(shape))
            array = array.reshape(-1, *shape)
            if len(self.chunks) <= MOST_CACHED:
                self._decoded[number, name] = array
        return array


@dataclass(frozen=True)
class Draws:
    """Those of one chunk's parts, after any changes. Reading an array may decode it."""

    parts: Parts
    number: int  # of the chunk
    rows: slice  # of the parts' table

    @property
    def labels(self) -> np.ndarray:
        """The uncertified dwellings, as (parts, labels, draws)."""
        labels = self._kept("label_draws")
        return amended_labels(self._table, labels) if self.parts.is_amended else labels

    @property
    def errors(self) -> np.ndarray:
        """The errors in `steps`, as (parts, ERRORS, draws)."""
        return self._kept("error_draws")

    @property
    def steps(self) -> np.ndarray:
        """The unit of the `errors`, as (parts, ERRORS). A changed part's energy has no error."""
        steps = self._kept("error_steps")
        return steps * ~is_changed(self._table)[:, None] if self.parts.is_amended else steps

    @property
    def _table(self) -> pd.DataFrame:
        return self.parts.table.iloc[self.rows]

    def _kept(self, name: str) -> np.ndarray:
        array, positions = self.parts.decoded(self.number, name), self.parts.table.index[self.rows]
        if len(positions) == len(array):
            return array
        return array[positions - self.parts.starts[self.number]]
