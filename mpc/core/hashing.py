"""Hashing 64-bit keys to words and to pseudo-random numbers."""

import numpy as np

from mpc.core.compiled import Floats, Ints, flat, kernel

MIX_1, MIX_2 = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
GOLDEN = 0x9E3779B97F4A7C15


@kernel
def mix(word: np.uint64) -> np.uint64:
    """Scramble a word with the SplitMix64 finaliser, which is a bijection on 64 bits."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(MIX_1)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(MIX_2)
    return word ^ (word >> np.uint64(31))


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
