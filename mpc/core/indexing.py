"""Numbering 64-bit keys, finding them, and sorting by their numbers.

The hash table here is two arrays. ``distinct`` lists the keys in order of first appearance, and a key's place in it is
its *number*. ``slots`` is addressed by hash, with linear probing, and holds numbers, or -1 where it is free.
"""

import numpy as np

from mpc.core.compiled import Ints, flat, kernel
from mpc.core.hashing import GOLDEN

GUESSES = 512  # the number of keys that are looked up together
FIRST_KEYS = 2**14  # the number of keys that a hash table has room for at first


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
    distinct, count, index, slots = _number(flat(haystack))
    first = np.full(count + 1, -1, np.int64)  # the extra entry answers for free slots, which hold -1
    found = _look_up(slots, distinct, index, first, flat(needles), np.empty(needles.size, np.int64))
    return found.reshape(needles.shape)


def bucket(index: Ints, count: int) -> tuple[Ints, Ints]:
    """Sort values below ``count`` stably: ``order[start[v]:start[v + 1]]`` are the places where ``index`` is v."""
    return _bucket(np.require(index, np.int32, ["C", "W"]), count, np.empty(len(index), np.int64))
