"""The form in which tables travel: a few large binary pieces, so that the JVM never handles a single record.

A *piece* is (table, target partition, sender partition, position, data). All the rows that one sender has for one
target form a *stream*, which holds packed rows, machine after machine, and is cut into pieces. If the target hosts
several machines, a piece with their row counts goes first.

Freshly loaded pieces hold rows that are not packed, and have a bucket of homes in place of a target.
"""

import json
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_buffers, from_numpy
from mpc.core.compiled import Ints, Rows
from mpc.core.indexing import bucket
from mpc.core.keyed import run_starts
from mpc.simulator.grid import Grid
from mpc.simulator.packing import pack_words, unpack_words

COLUMNS = ["table", "target", "sender", "position", "data"]
NOTE = -1  # the table that carries each task's meter readings, as JSON
PIECE_WORDS = 2**15
BATCH_WORDS = 2**19
COUNTS = -1  # the position of a stream's row counts


class Piece(NamedTuple):
    """A run of one table's bytes, on its way from one partition to another.

    Pieces sort into the order in which their senders wrote them, whatever order the shuffle took.
    """

    table: int
    target: int
    sender: int
    position: int
    data: pa.Buffer


def batch_of(table: int, target: int | Ints, sender: int, position: Ints, start: Ints, data: Any) -> pa.RecordBatch:
    """Build a batch of pieces of one table, in which piece i is the bytes ``data[start[i]:start[i + 1]]``."""
    labels = [from_numpy(np.full(len(position), value, np.int32)) for value in (table, target, sender)]
    pieces = from_buffers(start, data, pa.large_binary()).cast(pa.binary())
    return pa.RecordBatch.from_arrays([*labels, from_numpy(position.astype(np.int64)), pieces], COLUMNS)


def single(table: int, sender: int, data: Any) -> pa.RecordBatch:
    """Build a batch with one piece that is complete in itself, and so needs no target or position."""
    return batch_of(table, 0, sender, np.zeros(1, np.int64), np.array([0, len(data)]), data)


def note(sender: int, readings: dict[str, Any]) -> pa.RecordBatch:
    """Build the piece with a task's readings. They travel as data, so a task that is retried is still counted once."""
    return single(NOTE, sender, json.dumps(readings).encode())


def cut(
    table: int, target: int | Ints, sender: int, rows: Ints, position: int = 0, packed: bool = False
) -> Iterator[pa.RecordBatch]:
    """Cut rows into pieces, each labelled with the position of its first row. ``target`` may differ from row to row."""
    width = rows.size // max(1, len(rows)) or 1
    piece_rows, batch_rows = max(1, PIECE_WORDS // width), max(1, BATCH_WORDS // width)
    for first in range(0, len(rows), batch_rows):
        part = np.ascontiguousarray(rows[first : first + batch_rows])
        start = np.append(np.arange(0, len(part), piece_rows), len(part))
        to = target
        if not isinstance(target, int):
            start = np.union1d(start, run_starts(target[first : first + batch_rows]))
            to = target[first + start[:-1]]
        words, bounds = pack_words(part.reshape(-1), start * width, width) if packed else (part, start * width)
        yield batch_of(table, to, sender, position + first + start[:-1], bounds * 8, words)


def pack(table: int, sender: int, grid: Grid, rows: Rows, to: Ints) -> Iterator[pa.RecordBatch]:
    """Yield the streams that take row i to the machine ``to[i]``. The rows for one machine keep their order."""
    order, start = bucket(to, grid.machines)
    if grid.hosted > 1 and len(rows):
        counts = np.diff(start).reshape(-1, grid.hosted)
        targets = np.flatnonzero(counts.any(axis=1))
        yield _counts(table, targets, sender, counts[targets])
    batch_rows = max(1, BATCH_WORDS // rows.shape[1])
    for first in range(0, len(rows), batch_rows):
        some = order[first : first + batch_rows]
        yield from cut(table, to.take(some) // grid.hosted, sender, rows.take(some, axis=0), first, packed=True)


def stream(table: int, target: int, sender: int, counts: Ints, rows: Rows) -> Iterator[pa.RecordBatch]:
    """Yield one stream. ``rows`` lie machine after machine, and ``counts`` says how many each machine has."""
    if len(counts) > 1 and len(rows):
        yield _counts(table, target, sender, counts.astype(np.int64).reshape(1, -1))
    yield from cut(table, target, sender, rows, packed=True)


def _counts(table: int, target: int | Ints, sender: int, counts: Rows) -> pa.RecordBatch:
    """Build the pieces that open streams: each row of ``counts`` has the row counts of one target's machines."""
    start = 8 * counts.shape[1] * np.arange(len(counts) + 1)
    return batch_of(table, target, sender, np.full(len(counts), COUNTS), start, counts)


def pieces(batches: Iterable[pa.RecordBatch]) -> Iterator[Piece]:
    """Yield the pieces in a task's input batches."""
    for batch in batches:
        labels = [column.to_pylist() for column in batch.columns[:4]]
        for table, target, sender, position, data in zip(*labels, batch.column(4), strict=True):
            yield Piece(table, target, sender, position, data.as_buffer())


def batched(parts: Iterable[Piece], enough: int = BATCH_WORDS) -> Iterator[list[Piece]]:
    """Group pieces into lists of about ``enough`` words each."""
    waiting, words = [], 0
    for part in parts:
        waiting.append(part)
        words += part.data.size // 8
        if words >= enough:
            yield waiting
            waiting, words = [], 0
    if waiting:
        yield waiting


def slices(rows: Rows, start: Ints) -> list[Rows]:
    """Return the rows ``start[i]`` to ``start[i + 1]``, for each i."""
    return [rows[begin:end] for begin, end in pairwise(start.tolist())]


def words_of(parts: list[Piece]) -> Ints:
    """Return the words of some pieces, end to end."""
    return np.concatenate([np.empty(0, np.int64), *(np.frombuffer(part.data, np.int64) for part in parts)])


def packed_words(piece: Piece) -> int:
    """Return the number of words that a packed piece stands for."""
    return int(np.frombuffer(piece.data, np.int64, 1)[0])


def unpack(parts: list[Piece], hosted: int, width: int) -> list[Rows]:
    """Return the rows of each hosted machine, from the sorted pieces of one table for one target."""
    packed = [part for part in parts if part.position != COUNTS]
    words, done = np.empty(sum(map(packed_words, packed)), np.int64), 0
    for some in batched(packed, PIECE_WORDS):
        count = sum(map(packed_words, some))
        unpack_words(words_of(some), width, words[done : done + count])
        done += count
    rows = words.reshape(-1, width)
    if hosted == 1:
        return [rows]
    counts = words_of([part for part in parts if part.position == COUNTS]).reshape(-1, hosted)
    if len(counts) > 1:
        machine = np.repeat(np.tile(np.arange(hosted, dtype=np.int32), len(counts)), counts.reshape(-1))
        rows = rows.take(bucket(machine, hosted)[0], axis=0)
    return slices(rows, np.append(0, np.cumsum(counts.sum(axis=0))))
