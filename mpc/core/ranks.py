"""The order of the nodes. A rank is a signed 64-bit hash of the seed and the id; lower goes first, and ties go by id.

On integers the hash is a bijection, so an integer's rank is also its name. Text that spells an int64 the usual
way ("7", but not "007" or "+7") ranks as that integer. Stored clusterings depend on these functions: never change them.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mpc.core.arrow import text_buffers, to_numpy
from mpc.core.compiled import Flags, Ints, kernel
from mpc.core.hashing import GOLDEN, MIX_1, MIX_2, mix

MASK = 2**64 - 1
Id = int | str


def _mix(word: int) -> int:
    """Compute ``hashing.mix`` on a Python integer."""
    word = (word ^ word >> 30) * MIX_1 & MASK
    word = (word ^ word >> 27) * MIX_2 & MASK
    return word ^ word >> 31


def _salt(seed: int) -> int:
    """Turn a seed into the word that every hash of an id starts from."""
    return _mix((seed + 1) * GOLDEN & MASK)


def as_integer(node: Id) -> int | None:
    """Return the int64 that an id is or spells, or None if there is none."""
    if isinstance(node, str):
        digits = node.removeprefix("-")
        if not (digits.isascii() and digits.isdigit() and len(digits) < 20 and str(int(node)) == node):
            return None
    return int(node) if -(2**63) <= int(node) < 2**63 else None


def tie_break(node: Id) -> tuple[int, int, str]:
    """Return a sort key for ids of equal rank: integers go by value, and then other text by code point."""
    value = as_integer(node)
    return (1, 0, str(node)) if value is None else (0, value, "")


def rank(node: Id, seed: int) -> int:
    """Return one node's rank. ``ranks`` gives the same for an array."""
    salt = _salt(seed)
    word = as_integer(node)
    if word is None:
        data = str(node).encode()
        word = _mix(salt ^ len(data))
        for at in range(0, len(data), 8):
            word = _mix(word ^ int.from_bytes(data[at : at + 8], "little"))
    word = _mix((word * GOLDEN + salt) & MASK)
    return word - (word >> 63 << 64)


@kernel
def _scramble(words: NDArray[np.uint64], salt: np.uint64) -> None:
    """Replace each of the ``words`` by its rank, in place."""
    for i in range(len(words)):
        words[i] = mix(words[i] * np.uint64(GOLDEN) + salt)


@kernel
def _parse(start: Ints, data: NDArray[np.uint8]) -> tuple[NDArray[np.uint64], Flags]:
    """Return the integer that each text ``data[start[i]:start[i + 1]]`` spells, and flags for those that spell one."""
    values = np.zeros(len(start) - 1, np.uint64)
    spelled = np.zeros(len(start) - 1, np.bool_)
    for i in range(len(values)):
        at, end = start[i], start[i + 1]
        negative = at < end and data[at] == 45
        at += negative
        if not 0 < end - at < 20 or (data[at] == 48 and (negative or end - at > 1)):
            continue
        value = np.uint64(0)
        while at < end and 48 <= data[at] <= 57:
            value = value * np.uint64(10) + np.uint64(data[at] - 48)
            at += 1
        if at == end and value <= np.uint64(2**63 - 1) + np.uint64(negative):
            values[i] = np.uint64(0) - value if negative else value
            spelled[i] = True
    return values, spelled


@kernel
def _digest(start: Ints, data: NDArray[np.uint8], skip: Flags, salt: np.uint64, words: NDArray[np.uint64]) -> None:
    """Hash each text ``data[start[i]:start[i + 1]]`` into ``words[i]``, unless ``skip[i]`` is set."""
    for i in range(len(words)):
        if skip[i]:
            continue
        digest = mix(salt ^ np.uint64(start[i + 1] - start[i]))
        for at in range(start[i], start[i + 1], 8):
            word = np.uint64(0)
            for byte in range(min(8, start[i + 1] - at)):
                word |= np.uint64(data[at + byte]) << np.uint64(8 * byte)
            digest = mix(digest ^ word)
        words[i] = digest


def spelled_integers(texts: pa.Array) -> tuple[Ints, Flags]:
    """Apply ``as_integer`` to an array of text, and return the values and flags for the texts that spell one."""
    values, spelled = _parse(*text_buffers(texts))
    return values.view(np.int64), spelled


def ranks(ids: pa.Array, seed: int) -> Ints:
    """Return the ranks of ids that are int64 or text."""
    salt = np.uint64(_salt(seed))
    if pa.types.is_integer(ids.type):
        words = to_numpy(ids, np.int64).astype(np.uint64)
    else:
        start, data = text_buffers(ids)
        words, spelled = _parse(start, data)
        _digest(start, data, spelled, salt, words)
    _scramble(words, salt)
    return words.view(np.int64)


def integers_of(ranked: Ints, seed: int) -> Ints:
    """Return the integer ids that have these ranks, by undoing the hash."""
    words = ranked.astype(np.uint64)
    for shift, factor in ((31, MIX_2), (27, MIX_1), (30, 1)):
        words ^= (words >> np.uint64(shift)) ^ (words >> np.uint64(2 * shift))
        words *= np.uint64(pow(factor, -1, 2**64))
    return ((words - np.uint64(_salt(seed))) * np.uint64(pow(GOLDEN, -1, 2**64))).view(np.int64)


def order_by(values: NDArray[np.number], ids: pa.Array) -> Ints:
    """Return the permutation that sorts nodes by value, with ties in the order of ``tie_break``."""
    order = np.argsort(values)
    ascending = values[order]
    if not (ascending[1:] == ascending[:-1]).any():
        return order
    if pa.types.is_integer(ids.type):
        return np.lexsort((to_numpy(ids, np.int64), values))
    integers, spelled = spelled_integers(ids)
    alphabetical = np.argsort(to_numpy(pc.sort_indices(ids), np.int64))
    return np.lexsort((alphabetical, integers, ~spelled, values))
