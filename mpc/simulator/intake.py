"""Reading the user's rows, exactly once, into words. How many there are decides how many machines there will be."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mpc.core.compiled import Ints, Rows
from mpc.core.errors import InputError
from mpc.core.keyed import bucket
from mpc.simulator import wire
from mpc.simulator.grid import BUCKETS, digests, homes, task_words
from mpc.simulator.memory import PeakMemory

SKETCH_KEYS = 256
PLACE_BITS = 40
SLICE_ROWS = 2**14
BATCH_ROWS = 2**18
WORDS_PER_ROW = 32  # that encoding a row may take; a task encodes no more rows at once than it has room for


class Encoded(NamedTuple):
    """A batch of the user's rows as tables, with counts to add up and the uniform hashes whose number is wanted."""

    tables: list[Rows]
    counts: dict[str, int]
    keys: Ints


@dataclass(frozen=True)
class Reader:
    """What a reading task does. ``encode`` also gets its batch's place: partition · 2⁴⁰ + row.

    ``decode`` comes first, and may make many rows of one. Each batch of a table is sorted into buckets by its rows'
    homes, but for the first table of an ``ordered`` input.
    """

    encode: Callable[[pa.Table, int], Encoded]
    tables: list[int]
    with_digest: bool
    machine_words: int
    ordered: bool = False
    decode: Callable[[pa.Table], pa.Table] | None = None

    def run(self, sender: int, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Yield unaddressed pieces and a note."""
        seen = 0
        note: dict[str, Any] = {"counts": Counter(), "rows": [0] * len(self.tables), "readings": Counter()}
        sketches = [np.empty(0, np.int64) for _ in self.tables]  # of the keys, and then of each side table's rows
        buckets, digest = np.zeros(BUCKETS, np.int64), hashlib.sha256()
        with PeakMemory(task_words(self.machine_words)) as watch:
            try:
                for batch in self._decoded(batches):
                    encoded = self.encode(batch, (sender << PLACE_BITS) + seen)
                    seen += len(batch)
                    note["readings"].update(bytes=batch.nbytes)
                    note["counts"].update(encoded.counts)
                    for at, rows in enumerate(encoded.tables):
                        sketches[at] = _smallest(sketches[at], digests(rows) if at else encoded.keys)
                        home: int | Ints = 0
                        if at or not self.ordered:
                            rows, home, sizes = _by_bucket(rows)
                            buckets += 0 if at else sizes * rows.shape[1]
                        yield from wire.cut(self.tables[at], home, sender, rows, note["rows"][at])
                        note["rows"][at] += len(rows)
                        if self.with_digest:
                            digest.update(np.ascontiguousarray(rows).tobytes())
            except InputError as error:
                note["error"] = str(error)
        note.update(sketches=[each.tolist() for each in sketches], buckets=buckets.tolist(), digest=digest.hexdigest())
        yield wire.note(sender, {**note, "task_bytes": watch.bytes})

    def _decoded(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
        most = task_words(self.machine_words) // WORDS_PER_ROW
        for table in _larger(batches, min(most, BATCH_ROWS)):
            decoded = self.decode(table) if self.decode else table
            for first in range(0, len(decoded), most):
                yield decoded.slice(first, most)


@dataclass
class Intake:
    """What the readers saw."""

    counts: Counter[str] = field(default_factory=Counter)
    smallest: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    rows: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    bucket_words: dict[int, Ints] = field(default_factory=dict)  # for each input's first table
    distinct_rows: dict[int, float] = field(default_factory=dict)  # for its other tables

    @property
    def distinct_keys(self) -> float:
        """About how many the inputs have together."""
        return _distinct(self.smallest)

    def add(self, tables: list[int], notes: list[dict[str, Any]]) -> None:
        """Take in one input's notes."""
        self.bucket_words[tables[0]] = np.zeros(BUCKETS, np.int64)
        sketches = [self.smallest, *(np.empty(0, np.int64) for _ in tables[1:])]
        for note in notes:
            self.bucket_words[tables[0]] += note["buckets"]
            self.counts.update(note["counts"])
            for at, table in enumerate(tables):
                sketches[at] = _smallest(sketches[at], np.array(note["sketches"][at], np.int64))
                self.rows[table].append(note["rows"][at])
        self.smallest = sketches[0]
        self.distinct_rows.update(zip(tables[1:], map(_distinct, sketches[1:]), strict=True))


def _distinct(smallest: Ints) -> float:
    """Exact below ``SKETCH_KEYS``; above, the k-minimum-values estimate, with a standard error of 6%."""
    if len(smallest) < SKETCH_KEYS:
        return len(smallest)
    return (SKETCH_KEYS - 1) * 2.0**64 / (int(smallest[-1]) + 2**63 + 1)


def _by_bucket(rows: Rows) -> tuple[Rows, Ints, Ints]:
    """The rows in the order of their buckets, each row's bucket, and each bucket's size."""
    order, start = bucket(homes(rows, BUCKETS), BUCKETS)
    return rows.take(order, axis=0), np.repeat(np.arange(BUCKETS, dtype=np.int32), np.diff(start)), np.diff(start)


def _smallest(known: Ints, keys: Ints) -> Ints:
    """Keys are taken in slices, so that a full sketch soon rules out nearly all of them."""
    for start in range(0, len(keys), SLICE_ROWS):
        some = keys[start : start + SLICE_ROWS].reshape(-1)
        known = np.union1d(known, some[some < known[-1]] if len(known) == SKETCH_KEYS else some)[:SKETCH_KEYS]
    return known


def _larger(batches: Iterable[pa.RecordBatch], enough: int) -> Iterator[pa.Table]:
    waiting, rows = [], 0
    for batch in batches:
        waiting.append(batch)
        rows += len(batch)
        if rows >= enough:
            yield pa.Table.from_batches(waiting)
            waiting, rows = [], 0
    if rows:
        yield pa.Table.from_batches(waiting)
