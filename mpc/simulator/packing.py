"""Compression of rows for the shuffle. Copying bytes through the JVM takes most of a round's time.

Many words resemble the one in the row above, so each is XORed with that one, and a 3-bit tag says how many bytes of
the result are stored. A packed piece holds the number of words that it stands for, their tags, and then those bytes.
A piece that this would enlarge holds that number, the word UNPACKED, and then the words as they are.
"""

import numba
import numpy as np
from numba.cpython.unsafe import numbers

from mpc.core.compiled import Ints, flat, kernel

BYTES = np.array([0, 1, 2, 3, 4, 5, 6, 8])  # for each tag
MASKS = np.array([256**count - 1 for count in BYTES.tolist()], np.uint64)
TAGS = np.searchsorted(8 * BYTES, 64 - np.arange(65)).astype(np.uint64)  # for each number of leading zero bits
TAG_BITS, TAGS_PER_WORD = 3, 21
UNPACKED = np.uint64(2**63)  # no word of tags has this bit
# The processor's instruction exists only in compiled code, and NUMBA_DISABLE_JIT runs the kernels as Python.
leading_zeros = (lambda word: 64 - int(word).bit_length()) if numba.config.DISABLE_JIT else numbers.leading_zeros


def pack_words(words: Ints, start: Ints, width: int) -> tuple[Ints, Ints]:
    """Pack each piece ``words[start[i]:start[i + 1]]`` of whole rows, and return the packed words and their starts."""
    out = np.empty(len(words) + len(words) // TAGS_PER_WORD + 4 * len(start), np.int64)
    packed_start = _pack(flat(words).view(np.uint64), flat(start), width, out.view(np.uint64), _at_each_byte(out))
    return out[: packed_start[-1]], packed_start


def unpack_words(packed: Ints, width: int, words: Ints) -> None:
    """Fill ``words`` from some packed pieces that lie end to end."""
    _unpack(packed.view(np.uint64), _at_each_byte(packed), width, words.view(np.uint64))


def _at_each_byte(words: Ints) -> Ints:
    """Return a view whose entry i is the word that begins at byte i."""
    return np.ndarray(words.nbytes - 7, np.uint64, words, strides=1)


@kernel
def _pack(words: Ints, start: Ints, width: int, out: Ints, stream: Ints) -> Ints:
    """Pack the pieces of ``words`` that ``start`` delimits into ``out``, and return where each begins there.

    ``stream`` is the view of ``out`` from ``_at_each_byte``.
    """
    packed_start = np.zeros(len(start), np.int64)
    for piece in range(len(start) - 1):
        own, head = words[start[piece] : start[piece + 1]], packed_start[piece]
        out[head], byte = len(own), 8 * (head + 1 + -(-len(own) // TAGS_PER_WORD))
        for first in range(0, len(own), TAGS_PER_WORD):
            tags = np.uint64(0)
            for i in range(first, min(len(own), first + TAGS_PER_WORD)):
                word = own[np.uint64(i)] ^ own[np.uint64(i - width)] if i >= width else own[i]
                tag = TAGS[leading_zeros(word)]
                tags |= tag << np.uint64(TAG_BITS * (i - first))
                stream[np.uint64(byte)] = word
                byte += BYTES[tag]
            out[head + 1 + first // TAGS_PER_WORD] = tags
        out[(byte >> 3) + 1] = stream[byte] = 0  # room for a reader that always takes a whole word
        packed_start[piece + 1] = (byte >> 3) + 2
        if packed_start[piece + 1] > head + 2 + len(own):
            out[head + 1], packed_start[piece + 1] = UNPACKED, head + 2 + len(own)
            for i in range(len(own)):
                out[head + 2 + i] = own[i]
    return packed_start


@kernel
def _unpack(packed: Ints, stream: Ints, width: int, words: Ints) -> None:
    """Fill ``words`` from the pieces in ``packed``. ``stream`` is the view of ``packed`` from ``_at_each_byte``."""
    head = done = 0
    while done < len(words):
        own = words[done : done + np.int64(packed[head])]
        if packed[head + 1] == UNPACKED:
            for i in range(len(own)):
                own[i] = packed[head + 2 + i]
            head, done = head + 2 + len(own), done + len(own)
            continue
        byte = 8 * (head + 1 + -(-len(own) // TAGS_PER_WORD))
        for first in range(0, len(own), TAGS_PER_WORD):
            tags = packed[head + 1 + first // TAGS_PER_WORD]
            for i in range(first, min(len(own), first + TAGS_PER_WORD)):
                tag, tags = tags & np.uint64(2**TAG_BITS - 1), tags >> np.uint64(TAG_BITS)
                word = stream[np.uint64(byte)] & MASKS[tag]
                own[np.uint64(i)] = word ^ own[np.uint64(i - width)] if i >= width else word
                byte += BYTES[tag]
        head, done = (byte >> 3) + 2, done + len(own)
