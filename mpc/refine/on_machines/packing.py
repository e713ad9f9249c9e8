"""Pack clusters into blocks on one machine, keeping strongly linked clusters together.

Clusters are joined into groups along their links, strongest first, and the groups are dealt to blocks of even size.
``sketch.py`` gathers the links and sends them here.
"""

import heapq
import math
from enum import IntEnum

import numpy as np

from mpc.core.compiled import Ints, Rows, kernel
from mpc.core.components import compiled_join, compiled_root
from mpc.core.indexing import find, number_ids
from mpc.core.keyed import columns, sum_by_key
from mpc.core.tables import KEY
from mpc.simulator.grid import OWN_PARTITION_WORDS

MOST_AFFINITY = 2**15 - 1  # an affinity has 15 bits
GROWTH = 8  # the limit on a group's words grows by this factor from one level of the packing to the next


class Link(IntEnum):
    """The columns of a link, which says how strong an AFFINITY the members of a CLUSTER have for an OTHER cluster."""

    CLUSTER, OTHER, AFFINITY = range(3)


class SketchRow(IntEnum):
    """The columns for a CLUSTER and the targets of its FIRST and SECOND strongest links.

    A cluster names itself where it lacks a link. PACKED is ``words << 30 | first affinity << 15 | second affinity``.
    """

    CLUSTER, FIRST, SECOND, PACKED = range(4)


def pack_blocks(sketch: Rows, machine: int, most_words: int, cores: int) -> tuple[Rows, dict[int, int]]:
    """Return rows (cluster, this machine << 32 | its block here), and tally the number of blocks by machine.

    The blocks are of even size. If they are large, their number is a multiple of ``cores``, so that no core idles.
    """
    if not len(sketch):
        return sketch[:, :2], {}
    packed = sketch[:, SketchRow.PACKED]
    words, other = packed >> 30, find(sketch[:, KEY], sketch[:, [SketchRow.FIRST, SketchRow.SECOND]])
    links = columns(
        np.repeat(np.arange(len(sketch)), 2),
        other.reshape(-1),
        columns(packed >> 15, packed).reshape(-1) & MOST_AFFINITY,
    )
    blocks = math.ceil(words.sum() / most_words)
    blocks = math.ceil(blocks / cores) * cores if most_words >= OWN_PARTITION_WORDS else blocks
    group, group_words = _grouped(
        words, links.compress(links[:, Link.OTHER] >= 0, axis=0), min(most_words, int(1.1 * words.sum() / blocks))
    )
    block = _dealt(group_words, np.argsort(-group_words, kind="stable"), blocks, most_words).take(group)
    return columns(sketch[:, KEY], machine << 32 | block), {machine: int(block.max()) + 1}


def _grouped(words: Ints, links: Rows, most_words: int) -> tuple[Ints, Ints]:
    """Join linked clusters into groups of at most ``most_words``. Return each cluster's group and each group's words.

    The limit grows level by level, so that the links between small groups add up before larger ones form.
    """
    group, levels = np.arange(len(words)), int(math.log(max(1, most_words / words.mean()), GROWTH))
    for limit in [*(most_words // GROWTH**level for level in reversed(range(levels))), most_words]:
        one, other, affinity = links.compress(links[:, Link.CLUSTER] != links[:, Link.OTHER], axis=0).T
        links = sum_by_key(columns(np.maximum(one, other), np.minimum(one, other), affinity), 2)
        merged = number_ids(_joined(links.take(_closest_first(links, words), axis=0), words.copy(), limit))[1]
        group, words = merged.take(group), np.bincount(merged, words).astype(np.int64)
        links[:, : Link.AFFINITY] = merged.take(links[:, : Link.AFFINITY])
    return group, words


def _closest_first(links: Rows, words: Ints) -> Ints:
    """Order the links by falling affinity, divided by the geometric mean of their two groups' ``words``."""
    roots = np.sqrt(words, dtype=np.float32)
    closeness = links[:, Link.AFFINITY].astype(np.float32)
    closeness /= roots.take(links[:, Link.CLUSTER]) * roots.take(links[:, Link.OTHER])
    # The bits of positive floats sort as the floats do, and sorting words is far quicker than finding their order.
    return np.sort(-closeness.view(np.int32).astype(np.int64) << 32 | np.arange(len(links))) & (2**32 - 1)


@kernel
def _joined(links: Rows, words: Ints, limit: int) -> Ints:
    """Join groups along the ``links``, in their order, while their ``words`` stay within the limit.

    Return for each old group the first one of its new group. ``words`` is overwritten.
    """
    parent = np.arange(len(words))
    for i in range(len(links)):
        u, v = compiled_root(parent, links[i, Link.CLUSTER]), compiled_root(parent, links[i, Link.OTHER])
        if u != v and words[u] + words[v] <= limit:
            words[min(u, v)] = words[u] + words[v]
            compiled_join(parent, u, v)
    for u in range(len(parent)):
        parent[u] = parent[parent[u]]
    return parent


@kernel
def _dealt(words: Ints, order: Ints, blocks: int, most_words: int) -> Ints:
    """Return a block for each group, given the groups' ``words`` and the ``order`` in which to deal them.

    Each group goes to the emptiest block, or to a new one if it does not fit there.
    """
    block, loads = np.empty(len(words), np.int64), [(0, at) for at in range(blocks)]
    for group in order:
        load, block[group] = heapq.heappop(loads) if loads[0][0] + words[group] <= most_words else (0, len(loads))
        heapq.heappush(loads, (load + words[group], block[group]))
    return block
