"""Reading the user's rows, exactly once, into tables of words.

The number of machines is not known yet, since it depends on how many rows there are. So the readers store their
tables without addresses, and the first round that needs one deals it out.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mpc.core.compiled import Ints, Rows
from mpc.core.errors import InputError
from mpc.core.indexing import bucket
from mpc.core.summary import DistinctSketch, Same, Summary
from mpc.simulator import wire
from mpc.simulator.grid import BUCKETS, digests, homes, task_words
from mpc.simulator.memory import PeakMemory

PLACE_BITS = 40
BATCH_ROWS = 2**18
WORDS_PER_ROW = 32  # that encoding a row may take; a task encodes no more rows at once than it has room for


class Encoded(NamedTuple):
    """A batch of the user's rows as tables, and what the driver should learn of that batch."""

    tables: list[Rows]
    summary: Summary = Summary()


@dataclass(frozen=True)
class Reader:
    """What a task does with one partition of an input.

    ``decode`` comes first, and may make many rows of one. ``encode`` gets each decoded batch and its place, which is
    partition · 2⁴⁰ + row. The first ``main_tables`` of its tables hold the input's own rows, and the others hold
    side information. Rows are sorted into buckets by their homes, except in the main tables of an ``ordered`` input.
    """

    encode: Callable[[pa.Table, int], Encoded]
    tables: list[int]
    with_digest: bool
    machine_words: int
    ordered: bool = False
    decode: Callable[[pa.Table], pa.Table] | None = None
    main_tables: int = 1

    def run(self, sender: int, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Yield the pieces of the tables, and then a note for the driver."""
        seen, summary, digest = 0, None, hashlib.sha256()
        note: dict[str, Any] = {"rows": [0] * len(self.tables), "readings": Counter()}
        buckets = np.zeros((self.main_tables, BUCKETS), np.int64)
        sketches = dict.fromkeys(range(self.main_tables, len(self.tables)), DistinctSketch())
        with PeakMemory(task_words(self.machine_words)) as watch:
            try:
                for batch in self._decoded(batches):
                    encoded = self.encode(batch, (sender << PLACE_BITS) + seen)
                    seen += len(batch)
                    note["readings"].update(bytes=batch.nbytes)
                    summary = encoded.summary if summary is None else summary + encoded.summary
                    for at, rows in enumerate(encoded.tables):
                        home: int | Ints = 0
                        if at in sketches:
                            sketches[at] += DistinctSketch.of(digests(rows))
                            rows, home, _ = _by_bucket(rows)
                        elif not self.ordered:
                            rows, home, sizes = _by_bucket(rows)
                            buckets[at] += sizes * rows.shape[1]
                        yield from wire.cut(self.tables[at], home, sender, rows, note["rows"][at])
                        note["rows"][at] += len(rows)
                        if self.with_digest:
                            digest.update(np.ascontiguousarray(rows).tobytes())
            except InputError as error:
                note["error"] = str(error)
        note.update(sketches=[each.to_json() for each in sketches.values()], summary=summary and summary.to_json())
        note.update(buckets=buckets.tolist(), digest=digest.hexdigest(), task_bytes=watch.bytes)
        yield wire.note(sender, note)

    def _decoded(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
        most = task_words(self.machine_words) // WORDS_PER_ROW
        for table in _larger(batches, min(most, BATCH_ROWS)):
            decoded = self.decode(table) if self.decode else table
            for first in range(0, len(decoded), most):
                yield decoded.slice(first, most)


@dataclass
class Intake:
    """What the readers reported about each loaded table, by the table's number."""

    rows: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))  # from each reader
    bucket_words: dict[int, Ints] = field(default_factory=dict)  # of the main tables
    distinct_rows: dict[int, float] = field(default_factory=dict)  # estimated, of the other tables
    _summaries: dict[int, list[Any]] = field(default_factory=dict)  # under an input's first table

    def add(self, reader: Reader, notes: list[dict[str, Any]]) -> None:
        """Take in the notes of the tasks that have read one input."""
        for at, table in enumerate(reader.tables):
            self.rows[table] = [note["rows"][at] for note in notes]
        for at, table in enumerate(reader.tables[: reader.main_tables]):
            self.bucket_words[table] = sum((note["buckets"][at] for note in notes), np.zeros(BUCKETS, np.int64))
        for at, table in enumerate(reader.tables[reader.main_tables :]):
            sketches = (DistinctSketch.from_json(note["sketches"][at]) for note in notes)
            self.distinct_rows[table] = sum(sketches, DistinctSketch()).estimate
        self._summaries[reader.tables[0]] = [note["summary"] for note in notes if note["summary"] is not None]

    def summary(self, first_table: int, kind: type[Same]) -> Same:
        """Add up the summaries of all batches of the input that begins with this table."""
        return sum(map(kind.from_json, self._summaries[first_table]), kind())


def _by_bucket(rows: Rows) -> tuple[Rows, Ints, Ints]:
    """Give the rows in the order of their buckets, each row's bucket, and each bucket's size."""
    order, start = bucket(homes(rows, BUCKETS), BUCKETS)
    return rows.take(order, axis=0), np.repeat(np.arange(BUCKETS, dtype=np.int32), np.diff(start)), np.diff(start)


def _larger(batches: Iterable[pa.RecordBatch], enough: int) -> Iterator[pa.Table]:
    """Join small batches until each has enough rows."""
    waiting, rows = [], 0
    for batch in batches:
        waiting.append(batch)
        rows += len(batch)
        if rows >= enough:
            yield pa.Table.from_batches(waiting)
            waiting, rows = [], 0
    if rows:
        yield pa.Table.from_batches(waiting)
