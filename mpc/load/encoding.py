"""What a reading task makes of a batch of the user's rows. Nothing here holds a frame, so all of it can be shipped."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa

from mpc.core import spelling
from mpc.core.arrow import from_bytes, from_numpy
from mpc.core.compiled import Ints, Rows
from mpc.core.errors import InputError
from mpc.core.ids import as_ids, is_text
from mpc.core.keyed import as_bits, columns, concat
from mpc.core.pairs import distinct_pairs
from mpc.core.ranks import spelled_integers
from mpc.core.tables import ENDS, KEY, Edge
from mpc.io.problem import edge_values, rank_values, row_counts
from mpc.io.records import bare, sources_in
from mpc.io.source import Source
from mpc.io.warn.graph import listings, signs
from mpc.load.keys import Keys, texts_with_keys
from mpc.simulator.intake import Encoded

SORTABLE = pa.schema(
    {"nearest": pa.float64(), "remainder": pa.int64(), "other": pa.int64(), "integer": pa.int64()}
    | {"id": pa.string(), "error": pa.string()}
)
SORT_ORDER = ["nearest", "remainder", "other", "integer", "id"]
Role = Literal["edges", "vertices", "ranks", "labels", "rules"]


@dataclass(frozen=True)
class Encoder:
    """Gives a role's rows, the nodes that only dropped edges name, rows (node, source), and ``Keys.names``.

    Edges, vertices and rules become rows (later, earlier[, weight]) of ``width`` words, labels become (node, label),
    and ranks, which arrive sorted from ``sortable_ranks``, become (node, position, nearest, remainder).
    """

    role: Role
    source: Source
    keys: Keys
    width: int
    threshold: float | None = None
    clashing: tuple[int, ...] = ()  # keys whose ids are wanted among the counts
    ends: tuple[int, ...] = ()  # keys of some of the edges' ends, which vertices should list

    def __call__(self, batch: pa.Table, place: int) -> Encoded:
        counts: dict[str, int] = {}
        encode: Callable[..., tuple[list[pa.Array], list[Ints], Rows]] = getattr(self, f"_{self.role}")
        ids, keys, rows = encode(batch, place, counts)
        if self.role in ("edges", "vertices") and self.keys.textual:
            own = [bare(column) for column in ids] if self.source.qualified else ids
            counts["text nodes"] = sum(is_text(each.type) and not spelled_integers(each)[1].all() for each in own)
        sources = [] if self.role == "ranks" else sources_in(self.source, batch)
        ids, keys = [*ids, *sources], [*keys, *map(self.keys.of, sources)]
        held = [columns(node, source) for node, source in zip(keys, keys[len(keys) - len(sources) :], strict=False)]
        names = self.keys.names(ids, keys)
        if len(names[0]):
            counts[f"rows per id:{spelling.rows_for(names[0][:, spelling.Spelling.PLACE] >> 32).max()}"] = 1
        for column, key in zip(ids, keys, strict=True) if self.clashing else ():
            counts.update({f"clash:{text}": 1 for text in texts_with_keys(column, key, list(self.clashing))})
        nodes, lone = rows[:, ENDS] if self.role in ("edges", "vertices") else rows[:0, KEY], rows[:0]
        if self.role == "edges" and len(self.source.names) > 2:  # how often these repeat depends on the batches
            loops = rows[:, Edge.LATER] == rows[:, Edge.EARLIER]
            rows, lone = (rows[~loops], rows[loops]) if loops.any() else (rows, lone)
        return Encoded([rows, lone, distinct_pairs(concat(np.empty((0, 2), np.int64), *held)), *names], counts, nodes)

    def _edges(self, batch: pa.Table, place: int, counts: dict[str, int]) -> tuple[list[pa.Array], list[Ints], Rows]:
        src, dst, weight, kept = edge_values(self.source, self.source.decode(batch), self.threshold)
        u, v = self.keys.of(src), self.keys.of(dst)
        if self.role == "edges":
            counts.update(row_counts(u == v, kept) | signs(self.source.names, src, dst, weight, kept))
        rows = columns(np.maximum(u, v), np.minimum(u, v), *([] if weight is None else [as_bits(weight)]))
        if kept is not None:
            alone = np.unique(np.concatenate([u[~kept], v[~kept]]))
            rows = concat(rows[kept], columns(alone, alone, 0)[:, : self.width])
        return [src, dst], [u, v], rows

    _rules = _edges

    def _vertices(self, batch: pa.Table, place: int, counts: dict[str, int]) -> tuple[list[pa.Array], list[Ints], Rows]:
        ids = as_ids(self.source.decode(batch).column(0), self.source.where(0))
        key = self.keys.of(ids)
        if self.ends:
            counts.update(listings(len(key), int(np.isin(key[key <= max(self.ends)], self.ends).sum())))
        return [ids], [key], columns(key, key, 0)[:, : self.width]

    def _labels(self, batch: pa.Table, place: int, counts: dict[str, int]) -> tuple[list[pa.Array], list[Ints], Rows]:
        decoded = self.source.decode(batch)
        ids = [as_ids(decoded.column(at), self.source.where(at)) for at in range(2)]
        keys = [self.keys.of(column) for column in ids]
        counts[f"text labels:{self.source.origin}"] = int(self.keys.textual and not spelled_integers(ids[1])[1].all())
        return ids, keys, columns(*keys)

    def _ranks(self, batch: pa.Table, place: int, _: dict[str, int]) -> tuple[list[pa.Array], list[Ints], Rows]:
        for error in batch["error"].drop_null()[:1].to_pylist():
            raise InputError(error)
        ids = as_ids(batch["id"], self.source.where(0))
        key = self.keys.of(ids)
        nearest, remainder = (batch[name].to_numpy().view(np.int64) for name in SORT_ORDER[:2])
        return [ids], [key], columns(key, place + np.arange(len(key)), nearest, remainder)


def sortable_ranks(source: Source, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Given ranks as rows of ``SORTABLE``. A fault travels as a row, so that the user gets its message alone."""
    for batch in batches:
        try:
            decoded = source.decode(pa.Table.from_batches([batch]))
            ids = as_ids(decoded.column(0), source.where(0)).cast(pa.string())
            numbers, errors = rank_values(source, decoded), pa.nulls(len(ids), pa.string())
        except InputError as error:
            ids = errors = from_bytes([str(error).encode()], pa.string())
            numbers = np.zeros(1), np.zeros(1, np.int64)
        integer, spelled = spelled_integers(ids)
        values = [*numbers, (~spelled).astype(np.int64), integer]
        yield pa.RecordBatch.from_arrays([*map(from_numpy, values), ids, errors], schema=SORTABLE)
