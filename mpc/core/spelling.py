"""Storing text ids in tables of words, with 24 bytes of the text in each row. A long id takes several rows."""

from enum import IntEnum

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mpc.core.arrow import from_buffers, from_numpy, text_buffers
from mpc.core.compiled import Ints, Rows, kernel
from mpc.core.hashing import GOLDEN
from mpc.core.indexing import bucket, find, number
from mpc.core.keyed import run_starts

ROW_BYTES = 24
WIDTH = 2 + ROW_BYTES // 8


class Spelling(IntEnum):
    """The columns of the rows that spell the text id of the node KEY.

    PLACE is the id's length · 2³² + this row's offset in it. The words from TEXT on hold the bytes.
    """

    KEY, PLACE, TEXT = range(3)


def rows_for(length: Ints) -> Ints:
    """Return how many rows texts of these lengths take."""
    return np.maximum(1, -(-length // ROW_BYTES))


def spell(keys: Ints, texts: pa.Array) -> Rows:
    """Return the rows that spell each text, under the key at the same place in ``keys``."""
    start, data = text_buffers(texts)
    rows = np.zeros((rows_for(np.diff(start)).sum(), WIDTH), np.int64)
    _write(np.array(keys, np.int64), start, data, rows, rows.view(np.uint8))
    return rows


def merge(rows: Rows) -> Rows:
    """Return each row once, with the rows of one key adjacent and in their order."""
    digest = np.zeros(len(rows), np.uint64)
    for column in rows.view(np.uint64).T:
        digest = (digest ^ digest >> np.uint64(29) ^ column) * np.uint64(GOLDEN)
    first = find(digest.view(np.int64), digest.view(np.int64))
    rows = rows[(first == np.arange(len(rows))) | (rows != rows.take(first, axis=0)).any(axis=1)]
    keys, index = number(rows[:, Spelling.KEY])
    return rows.take(bucket(index, len(keys))[0], axis=0)


def clashes(rows: Rows) -> Ints:
    """Return the keys that two different texts share. After ``merge``, those have more rows than one text takes."""
    start = run_starts(rows[:, Spelling.KEY])
    return rows[start[:-1], Spelling.KEY][np.diff(start) > rows_for(rows[start[:-1], Spelling.PLACE] >> 32)]


def texts_of(rows: Rows, keys: Ints) -> pa.Array:
    """Return the text of each key, from merged rows that have them all."""
    length = rows[:, Spelling.PLACE] >> 32
    used = np.arange(ROW_BYTES) < (length - (rows[:, Spelling.PLACE] & 0xFFFFFFFF))[:, None]
    data = np.ascontiguousarray(rows[:, Spelling.TEXT :]).view(np.uint8)[used]
    first = run_starts(rows[:, Spelling.KEY])[:-1]
    texts = from_buffers(np.append(0, np.cumsum(length[first])), data)
    return texts.take(from_numpy(find(rows[first, Spelling.KEY], keys)))


@kernel
def _write(keys: Ints, start: Ints, data: NDArray[np.uint8], rows: Rows, row_bytes: NDArray[np.uint8]) -> None:
    """Write each text ``data[start[i]:start[i + 1]]`` into the zeroed ``rows``, which ``row_bytes`` views as bytes."""
    row = 0
    for i in range(len(keys)):
        length = start[i + 1] - start[i]
        for offset in range(0, max(1, length), ROW_BYTES):
            rows[row, Spelling.KEY], rows[row, Spelling.PLACE] = keys[i], length << 32 | offset
            for byte in range(min(ROW_BYTES, length - offset)):
                row_bytes[row, 16 + byte] = data[start[i] + offset + byte]
            row += 1
