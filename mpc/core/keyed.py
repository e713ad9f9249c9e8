"""Hashing, numbering and joining of 64-bit keys.

The hash table here is two arrays. ``distinct`` lists the keys in order of first appearance, and a key's place in it is
its *number*. ``slots`` is addressed by hash, with linear probing, and holds numbers, or -1 where it is free.
"""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from mpc.core.compiled import Flags, Floats, Ints, Rows, kernel
from mpc.core.errors import TooManyWords
from mpc.core.tables import KEY, VALUE

MIX_1, MIX_2 = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
GOLDEN = 0x9E3779B97F4A7C15
GUESSES = 512  # the number of keys that are looked up together
FIRST_KEYS = 2**14  # the number of keys that a hash table has room for at first


@kernel
def mix(word: np.uint64) -> np.uint64:
    """Scramble a word with the SplitMix64 finaliser, which is a bijection on 64 bits."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(MIX_1)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(MIX_2)
    return word ^ (word >> np.uint64(31))


@kernel
def _first_slot(slots: Ints, key: int) -> np.int64:
    """Return the place in ``slots`` at which the search for a key begins."""
    return np.int64((np.uint64(key) * np.uint64(GOLDEN)) >> np.uint64(32)) & (len(slots) - 1)


@kernel
def _slot(slots: Ints, distinct: Ints, key: int) -> np.int64:
    """Return the place in ``slots`` that holds the key's number, or else the free place where it belongs."""
    at = _first_slot(slots, key)
    while slots[at] >= 0 and distinct[slots[at]] != key:
        at = (at + 1) & (len(slots) - 1)
    return at


@kernel
def _guess(slots: Ints, distinct: Ints, keys: Ints, index: Ints) -> None:
    """Set ``index[i]`` to the number of ``keys[i]`` if that lies in its first slot, and otherwise to -1.

    The loops have no branches, so their cache misses overlap.
    """
    for i in range(len(keys)):
        index[i] = slots[_first_slot(slots, keys[i])]
    for i in range(len(keys)):
        index[i] |= -np.int32(distinct[max(0, index[i])] != keys[i])


@kernel
def _insert(slots: Ints, distinct: Ints, count: int, keys: Ints, index: Ints) -> tuple[int, int]:
    """Enter the first ``count`` keys of ``distinct`` into empty ``slots``, and then number ``keys`` into ``index``.

    It stops once a third of the slots are taken. It returns the new count of distinct keys, and how many of ``keys``
    are done.
    """
    for known in range(count):
        slots[_slot(slots, distinct, distinct[known])] = known
    done = 0
    while done < len(keys) and 3 * count < len(slots):
        end = min(len(keys), done + min(GUESSES, len(slots) // 4))
        _guess(slots, distinct, keys[done:end], index[done:end])
        for i in range(done, end):
            if index[i] < 0:
                at = _slot(slots, distinct, keys[i])
                if slots[at] < 0:
                    slots[at], distinct[count] = count, keys[i]
                    count += 1
                index[i] = slots[at]
        done = end
    return count, done


def _number(keys: Ints) -> tuple[Ints, int, Ints, Ints]:
    """Build a hash table of the keys, and return ``distinct``, its used length, each key's number, and ``slots``.

    The arrays are made outside the kernels because NumPy asks for huge pages, in which random reads are far quicker.
    """
    distinct, index = np.empty(len(keys) + 1, np.int64), np.empty(len(keys), np.int32)
    size, count, done = 4 << min(len(keys), FIRST_KEYS).bit_length(), 0, 0
    while True:
        slots = np.full(size, -1, np.int32)
        count, more = _insert(slots, distinct, count, keys[done:], index[done:])
        size, done = 4 * size, done + more
        if done == len(keys):
            return distinct, count, index, slots


def _find(haystack: Ints, needles: Ints) -> Ints:
    """Compute ``find`` for flat arrays."""
    distinct, count, index, slots = _number(haystack)
    first = np.full(count + 1, -1, np.int64)  # the extra entry answers for free slots, which hold -1
    return _look_up(slots, distinct, index, first, needles, np.empty(len(needles), np.int64))


@kernel
def _look_up(slots: Ints, distinct: Ints, index: Ints, first: Ints, needles: Ints, found: Ints) -> Ints:
    """Fill ``found`` with the first place of each needle in a haystack, or -1, and return it.

    ``slots``, ``distinct`` and ``index`` come from ``_number`` of the haystack. ``first`` comes filled with -1, and
    gets the first place of each number.
    """
    for i in range(len(index) - 1, -1, -1):
        first[index[i]] = i
    guess = np.empty(min(GUESSES, len(needles)), np.int32)
    for done in range(0, len(needles), GUESSES):
        some = needles[done : done + GUESSES]
        _guess(slots, distinct, some, guess)
        for i in range(len(some)):
            if guess[i] < 0:
                guess[i] = slots[_slot(slots, distinct, some[i])]
        for i in range(len(some)):
            found[done + i] = first[guess[i]]
    return found


@kernel
def _bucket(index: Ints, count: int, order: Ints) -> tuple[Ints, Ints]:
    """Fill ``order`` by a counting sort of ``index``, whose values are below ``count``. Return it and the starts."""
    start = np.zeros(count + 1, np.int64)
    for value in index:
        start[value + 1] += 1
    for value in range(count):
        start[value + 1] += start[value]
    free = start.copy()
    for i in range(len(index)):
        order[free[index[i]]] = i
        free[index[i]] += 1
    return order, start


def flat(keys: Ints) -> Ints:
    """Return the keys as a flat, writable int64 array. With one layout, each kernel is compiled only once."""
    words = np.ascontiguousarray(keys, np.int64).reshape(-1)
    return words if words.flags.writeable else words.copy()


def number(keys: Ints) -> tuple[Ints, Ints]:
    """Return the distinct keys in order of first appearance, and each key's place among them."""
    distinct, count, index, _ = _number(flat(keys))
    return distinct[:count].copy(), index.reshape(keys.shape)


def number_ids(ids: Ints) -> tuple[Ints, Ints]:
    """Do what ``number`` does, but without hashing if the ids fill much of a range, as users' integers often do."""
    low, high = int(ids.min(initial=2**63 - 1)), int(ids.max(initial=-(2**63)))
    if not 0 <= high - low < 2 * len(ids):
        return number(ids)
    return _number_range(flat(ids), low, high - low + 1)


@kernel
def _number_range(ids: Ints, low: int, span: int) -> tuple[Ints, Ints]:
    """Number ``ids`` that lie between ``low`` and ``low + span - 1``, with an array in place of a hash table."""
    place, index = np.full(span, -1, np.int32), np.empty(len(ids), np.int32)
    distinct, count = np.empty(min(span, len(ids)), np.int64), 0
    for i in range(len(ids)):
        if place[ids[i] - low] < 0:
            place[ids[i] - low], distinct[count] = count, ids[i]
            count += 1
        index[i] = place[ids[i] - low]
    return distinct[:count].copy(), index


def number_in_order(keys: Ints) -> tuple[Ints, Ints]:
    """Return the distinct keys in ascending order, and each key's place among them."""
    distinct, index = number(keys)
    order = np.argsort(distinct)
    return distinct[order], inverse(order).take(index)


def inverse(order: Ints) -> Ints:
    """Return the inverse of a permutation."""
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order), dtype=np.int32)
    return place


def find(haystack: Ints, needles: Ints) -> Ints:
    """Return the first place of each needle in the haystack, or -1 if it is not there."""
    return _find(flat(haystack), flat(needles)).reshape(needles.shape)


def bucket(index: Ints, count: int) -> tuple[Ints, Ints]:
    """Sort values below ``count`` stably: ``order[start[v]:start[v + 1]]`` are the places where ``index`` is v."""
    return _bucket(np.require(index, np.int32, ["C", "W"]), count, np.empty(len(index), np.int64))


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
    run = _find(haystack[start[:-1]], needles)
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


def scatter(keys: Ints, salt: int) -> Floats:
    """Hash each key to a pseudo-random number in (0, 1]. Different salts give independent numbers."""
    return _scatter(flat(keys), np.uint64(salt % 2**64))


@kernel
def _scatter(keys: Ints, salt: np.uint64) -> Floats:
    """Compute ``scatter`` for flat ``keys``, from the top 53 bits of each hash."""
    numbers = np.empty(len(keys))
    for i in range(len(keys)):
        numbers[i] = ((mix(np.uint64(keys[i]) + mix(salt + np.uint64(GOLDEN))) >> np.uint64(11)) + 1.0) / 2.0**53
    return numbers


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
