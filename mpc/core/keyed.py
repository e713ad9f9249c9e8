"""Building, joining and reducing tables of rows whose first column is a key."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from mpc.core.compiled import Flags, Floats, Ints, Rows, flat, kernel
from mpc.core.errors import TooManyWords
from mpc.core.hashing import mix
from mpc.core.indexing import find, number
from mpc.core.tables import KEY, VALUE


def run_starts(keys: Ints) -> Ints:
    """Return where each run of equal keys begins, and then the length of ``keys``."""
    edge = np.ones(len(keys) + 1, np.bool_)
    edge[1:-1] = keys[1:] != keys[:-1]
    return np.flatnonzero(edge)


def spans(start: Ints, length: Ints) -> Ints:
    """Return the ``length[i]`` integers from ``start[i]`` on, for each i, end to end."""
    return np.repeat(start - (np.cumsum(length) - length), length) + np.arange(length.sum())


def join(table: Rows, keys: Ints, most_words: int) -> tuple[Rows, Ints]:
    """Return the rows of ``table`` that begin with each key in turn, and for each such row the key's place in ``keys``.

    Rows with one key must be adjacent in ``table``. A result above ``most_words`` raises TooManyWords.
    """
    first, length = _runs_of(flat(table[:, KEY]), flat(keys))
    words = int(length.sum()) * table.shape[1]
    if words > most_words:
        raise TooManyWords(words)
    row, asker = _joined(first, length)
    return table.take(row, axis=0), asker


def _runs_of(haystack: Ints, needles: Ints) -> tuple[Ints, Ints]:
    """Return where each needle's first run in the haystack begins, and the length of that run."""
    start = run_starts(haystack)
    run = find(haystack[start[:-1]], needles)
    first = start.take(run)  # a needle without a run gets the end, and the length 0
    return first, np.where(run < 0, 0, start.take(run + 1) - first)


@kernel
def _joined(first: Ints, length: Ints) -> tuple[Ints, Ints]:
    """List the ``length[i]`` row numbers from ``first[i]`` on, for each i, and beside each of them that i."""
    row, asker, at = np.empty(length.sum(), np.int64), np.empty(length.sum(), np.int64), 0
    for i in range(len(first)):
        for offset in range(length[i]):
            row[at], asker[at] = first[i] + offset, i
            at += 1
    return row, asker


def columns(*values: Ints | int) -> Rows:
    """Build rows from columns. The first must be an array, and any other may be a constant."""
    rows = np.empty((np.size(values[0]), len(values)), np.int64)
    for column, value in enumerate(values):
        rows[:, column] = value
    return rows


def concat(*tables: Rows) -> Rows:
    """Stack the rows of several tables of one width."""
    return np.concatenate(tables)


def distinct_rows(rows: Rows) -> Rows:
    """Return each row once, in ascending order."""
    rows = rows[np.lexsort(rows.T[::-1])]
    fresh = np.ones(len(rows), np.bool_)
    fresh[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return rows[fresh]


def sum_by_key(rows: Rows, key_columns: int = 1) -> Rows:
    """Return one row for each value of the leading ``key_columns``, with the other columns added up."""
    rows = np.require(rows, np.int64, ["C", "W"])
    for salt in itertools.count():  # a second try is needed only if two keys have one 64-bit hash
        hashes, group = number(_hashed_keys(rows, key_columns, salt))
        summed = np.empty((len(hashes), rows.shape[1]), np.int64)
        if _add_up(rows, key_columns, group, summed):
            break
    return summed


@kernel
def _hashed_keys(rows: Rows, key_columns: int, salt: int) -> Ints:
    """Hash the leading ``key_columns`` of each row to one word. A single column is taken as it is."""
    hashes = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        word = np.uint64(rows[i, KEY])
        for column in range(1, key_columns):
            word = mix(word + np.uint64(salt)) + np.uint64(rows[i, column])
        hashes[i] = np.int64(word)
    return hashes


@kernel
def _add_up(rows: Rows, key_columns: int, group: Ints, summed: Rows) -> bool:
    """Add each row to that of its ``group`` in ``summed``, and tell whether the rows of each group have one key.

    The groups are numbered in order of first appearance.
    """
    seen, is_sound = 0, True
    for i in range(len(rows)):
        own = group[i]
        if own == seen:
            seen += 1
            for column in range(rows.shape[1]):
                summed[own, column] = rows[i, column]
            continue
        for column in range(key_columns):
            is_sound &= summed[own, column] == rows[i, column]
        for column in range(key_columns, rows.shape[1]):
            summed[own, column] += rows[i, column]
    return is_sound


def least_by_key(rows: Rows) -> Rows:
    """Return, for each value of the first column, the row that sorts first."""
    keys, index = number(rows[:, KEY])
    return rows.take(_least(np.require(rows, np.int64, ["C", "W"]), index, len(keys)), axis=0)


@kernel
def _least(rows: Rows, index: Ints, count: int) -> Ints:
    """Return the place of the least row in each of ``count`` groups. ``index[i]`` is the group of ``rows[i]``."""
    best = np.full(count, -1, np.int64)
    for i in range(len(rows)):
        rival, column = best[index[i]], 1
        while rival >= 0 and column < rows.shape[1] - 1 and rows[i, column] == rows[rival, column]:
            column += 1
        if rival < 0 or rows[i, column] < rows[rival, column]:
            best[index[i]] = i
    return best


def value_or(table: Rows, keys: Ints, missing: Ints | int, column: int = VALUE) -> Ints:
    """Look up each key, and return a column of its first row in the table, or ``missing`` if it has no row."""
    row = find(table[:, KEY], keys)
    return np.where(row < 0, missing, np.append(table[:, column], 0)[row])


def has(table: Rows, keys: Ints) -> Flags:
    """Flag the keys that have a row in the table."""
    return find(table[:, KEY], keys) >= 0


def as_bits(values: ArrayLike) -> Ints:
    """View floats as int64, so that they can be stored as the words of a table."""
    return np.asarray(values, np.float64).view(np.int64)


def as_floats(bits: Ints) -> Floats:
    """View the words from ``as_bits`` as floats again."""
    return bits.view(np.float64)
