"""Keep track of the sources that each cluster holds, so that no move puts two records of one source together.

The array ``held`` is a hash set with linear probing, whose entries are ``cluster << 32 | source``.
"""

import numpy as np

from mpc.core.compiled import Ints, kernel
from mpc.core.hashing import mix
from mpc.refine.network import Network

EMPTY = -1


def held_sources(network: Network, cluster: Ints) -> Ints:
    """Build the hash set for a clustering that keeps the rule. It is empty if no node has a source."""
    if not len(network.source):
        return np.empty(0, np.int64)
    held = np.full(1 << (3 * len(network.source)).bit_length(), EMPTY, np.int64)
    _add_all(held, cluster.take(network.source_owner).astype(np.int64) << 32 | network.source)
    return held


@kernel
def clashes(held: Ints, source: Ints, first: int, end: int, cluster: int) -> bool:
    """Return whether ``cluster`` already holds one of the sources ``source[first:end]``, by the set ``held``."""
    clash = False
    for at in range(first, end):
        clash |= held[_slot(held, np.int64(cluster) << 32 | source[at])] != EMPTY
    return clash


@kernel
def move_sources(held: Ints, source: Ints, first: int, end: int, old: np.uint32, new: int) -> None:
    """Record in ``held`` that the sources ``source[first:end]`` leave the cluster ``old`` and join ``new``."""
    mask = len(held) - 1
    for at in range(first, end):
        slot = _slot(held, np.int64(old) << 32 | source[at])
        held[slot] = EMPTY
        while held[(slot + 1) & mask] != EMPTY:  # the entries behind the hole find their places anew
            slot = (slot + 1) & mask
            entry, held[slot] = held[slot], EMPTY
            held[_slot(held, entry)] = entry
        entry = np.int64(new) << 32 | source[at]
        held[_slot(held, entry)] = entry


@kernel
def _slot(held: Ints, entry: np.int64) -> np.int64:
    """Return the place of ``entry`` in ``held``, or the free place where it belongs."""
    mask = len(held) - 1
    slot = np.int64(mix(np.uint64(entry)) >> np.uint64(1)) & mask
    while held[slot] != EMPTY and held[slot] != entry:
        slot = (slot + 1) & mask
    return slot


@kernel
def _add_all(held: Ints, entries: Ints) -> None:
    """Put each of the ``entries`` into ``held``."""
    for entry in entries:
        held[_slot(held, entry)] = entry
