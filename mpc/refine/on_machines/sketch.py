"""Which clusters share a block. Each keeps its two strongest links, and that small graph is packed by affinity.

One machine packs the *sketch* if it fits. Otherwise several do, and a cluster follows its strongest link a few times
to an *anchor*, which chooses its packer, so that linked clusters mostly meet.
"""

import heapq
import math
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows, kernel
from mpc.core.components import compiled_join, compiled_root
from mpc.core.keyed import as_floats, columns, concat, find, number, run_starts, scatter, sum_by_key, value_or
from mpc.core.tables import KEY, VALUE
from mpc.refine.on_machines.choices import Choice, Turn
from mpc.refine.on_machines.instance import Node
from mpc.refine.on_machines.sweeps import Total
from mpc.simulator.grid import OWN_PARTITION_WORDS
from mpc.simulator.machines import HERE, Machines, Table
from mpc.simulator.trees import Aggregate, fetch, send_home, small_table_key_words

LINKS = 3  # that a cluster keeps on their way to its home; few senders have that many
STRONGEST = 2**15 - 1  # affinity
TIED = STRONGEST / 64  # that of a link which a node finds as good as its own cluster
JUMPS = 2
PACKER_FILL = 0.12  # rows for each word of S: a row, its block, and room for uneven hashing
FULLEST_PACKER = 1.15  # times that
GROWTH = 8  # of the groups' words, from one level of the packing to the next
NOISE_POWER = 0.25  # affinities are divided by this power of a uniform number, so that each pass has other blocks


class Link(IntEnum):
    """The AFFINITY of a CLUSTER's members for an OTHER one."""

    CLUSTER, OTHER, AFFINITY = range(3)


class Sketch(IntEnum):
    """A CLUSTER's two strongest links, or itself. PACKED is its words << 30 | their two affinities, of 15 bits each."""

    CLUSTER, FIRST, SECOND, PACKED = range(4)


class Clusters(NamedTuple):
    """How many clusters there are: about, and at most."""

    usual: int
    most: int


def start_links(machines: Machines, nodes: Table, choices: Table, turn: Turn) -> Aggregate:
    """The clusters' links on their way home, from the nodes after a sweep and their choices in it."""
    return send_links(machines, "link the clusters", machines.map(partial(_links, turn=turn), nodes.kept, choices))


def send_links(machines: Machines, name: str, links: Table) -> Aggregate:
    """The strongest of some rows of ``Link``, on their way home."""
    return Aggregate(machines, name, links, strongest, small_table_key_words(2 * len(Link)))


def links_of(cluster: Ints, choices: Rows, turn: Turn) -> Rows:
    """A link for each choice of some nodes, given their clusters. The less a move would lose, the stronger it is."""
    start = run_starts(choices[:, Choice.NODE])
    gain = (as_floats(choices[:, Choice.WEIGHT]) - as_floats(choices[:, Choice.PRICE])) / turn.worth
    loss = np.repeat(np.maximum.reduceat(np.maximum(gain, 0), start[:-1]), np.diff(start)) - gain
    cluster, other = np.repeat(cluster, np.diff(start)), choices[:, Choice.CLUSTER]
    affinity = TIED / (1 + loss) ** 2 / scatter(cluster ^ other, turn.salt) ** NOISE_POWER
    return columns(cluster, other, np.ceil(np.minimum(affinity, STRONGEST)).astype(np.int64) * (cluster != other))


def strongest(*tables: Rows) -> Rows:
    """Each cluster's strongest links, adjacent and by falling affinity."""
    links = sum_by_key(concat(*tables), key_columns=2)
    owner = number(links[:, Link.CLUSTER])[1].astype(np.int64)
    order = np.argsort(owner << 32 | (2**31 - np.minimum(links[:, Link.AFFINITY], 2**31)), kind="stable")
    start = run_starts(owner[order])
    return links.take(order[np.arange(len(order)) - np.repeat(start[:-1], np.diff(start)) < LINKS], axis=0)


def assign_blocks(
    machines: Machines, totals: Table, links: Table, clusters: Clusters, most_words: int, salt: int
) -> tuple[Table, int]:
    """Rows (cluster, block) at home for these clusters, each of which fits a block, and the number of blocks."""
    sketch = machines.map(_sketch, totals, links)
    room = max(1, int(PACKER_FILL * machines.words))
    if clusters.most > room and clusters.usual <= 2 * room:  # worth a round, since one machine may do
        clusters = Clusters(*[machines.count(sketch)] * 2)
    packers = min(machines.grid.machines, -(-clusters.usual // room))
    if packers <= 1:
        sent = machines.send("pack the blocks", sketch, _to_first)
    else:
        anchors = _anchors(machines, sketch)
        loads = machines.tally(partial(_loads, packers=packers, salt=salt), anchors.kept).read()
        spare = min(machines.grid.machines, 2 * packers + sum(loads.values()) // room)
        load, most = np.array([loads[packer] for packer in range(spare)]), FULLEST_PACKER * room
        shares, free = np.minimum(1, most / np.maximum(1, load[:packers])), np.maximum(1, most - load)
        spill = partial(_to_packers, shares=shares, free=np.cumsum(free), salt=salt)
        sent = machines.send("pack the blocks", sketch, spill, anchors)
    pack = partial(_pack, most_words=most_words, cores=machines.backend.cores if packers <= 1 else 1)
    blocks, counts = machines.map_and_tally(pack, sent, HERE)
    returned = send_home(machines, "return the blocks", blocks)
    packer, count = np.array(sorted(counts.read().items()), np.int64).reshape(-1, 2).T
    return machines.map(partial(_numbered, first=columns(packer, np.cumsum(count) - count)), returned), int(count.sum())


def _anchors(machines: Machines, sketch: Table) -> Table:
    """Beside the sketch, rows (cluster, the last but one and the last cluster of a walk along strongest links)."""
    walks = machines.map(_first_steps, sketch.kept)
    for jump in range(JUMPS):
        onward = fetch(
            machines,
            f"follow the links {jump + 1}",
            machines.map(_walk_ends, walks.kept),
            walks.kept,
            small_table_key_words(3),
        )
        walks = machines.map(_walked, walks, onward)
    return walks


def _links(nodes: Rows, choices: Rows, turn: Turn) -> Rows:
    at = find(nodes[:, Node.NODE], choices[run_starts(choices[:, Choice.NODE])[:-1], Choice.NODE])
    links = links_of(nodes[at, Node.CLUSTER], choices, turn)
    return strongest(links.compress(links[:, Link.AFFINITY] > 0, axis=0))


def _sketch(totals: Rows, links: Rows) -> Rows:
    cluster, packed, others = totals[:, Total.CLUSTER], totals[:, Total.WORDS], []
    row, links = find(links[:, Link.CLUSTER], cluster), concat(links, np.zeros((2, len(Link)), np.int64))
    for link in (links[row], links[row + 1]):
        own = (row >= 0) & (link[:, Link.CLUSTER] == cluster)
        others.append(np.where(own, link[:, Link.OTHER], cluster))
        packed = packed << 15 | np.minimum(link[:, Link.AFFINITY], STRONGEST) * own
    linked = (row >= 0) | (totals[:, Total.MEMBERS] > 1)
    return columns(cluster, *others, packed)[linked]


def _first_steps(sketch: Rows) -> Rows:
    return sketch[:, [Sketch.CLUSTER, Sketch.CLUSTER, Sketch.FIRST]]


def _walk_ends(walks: Rows) -> Rows:
    return walks[:, -1:]


def _walked(walks: Rows, onward: Rows) -> Rows:
    row, walks = find(onward[:, KEY], walks[:, -1]), walks.copy()
    walks[row >= 0, 1:] = onward[row[row >= 0], 1:]
    return walks


def _packers(walks: Rows, packers: int, salt: int) -> Ints:
    """Most walks end between two clusters that choose each other, and the lesser is the anchor."""
    return np.ceil(scatter(walks[:, 1:].min(axis=1), salt) * packers).astype(np.int64) - 1


def _loads(walks: Rows, packers: int, salt: int) -> dict[int, int]:
    return dict(
        zip(*(part.tolist() for part in np.unique(_packers(walks, packers, salt), return_counts=True)), strict=True)
    )


def _to_first(sketch: Rows, machine: int) -> tuple[Rows, Ints]:
    return sketch, np.zeros(len(sketch), np.int64)


def _to_packers(sketch: Rows, walks: Rows, machine: int, shares: Floats, free: Floats, salt: int) -> tuple[Rows, Ints]:
    """A packer takes only its share of those that choose it. The rest go by the running sum of the ``free`` rows."""
    packer, luck = _packers(walks, len(shares), salt), scatter(sketch[:, KEY], salt + 1)
    elsewhere = np.searchsorted(free, free[-1] * scatter(sketch[:, KEY], salt + 2))
    return sketch, np.where(luck <= shares[packer], packer, elsewhere)


def _pack(sketch: Rows, machine: int, most_words: int, cores: int) -> tuple[Rows, dict[int, int]]:
    """Rows (cluster, this machine << 32 | its block here). The blocks are even, and as many as keep the cores busy."""
    if not len(sketch):
        return sketch[:, :2], {}
    packed = sketch[:, Sketch.PACKED]
    words, other = packed >> 30, find(sketch[:, KEY], sketch[:, [Sketch.FIRST, Sketch.SECOND]])
    links = columns(
        np.repeat(np.arange(len(sketch)), 2), other.reshape(-1), columns(packed >> 15, packed).reshape(-1) & STRONGEST
    )
    blocks = math.ceil(words.sum() / most_words)
    blocks = math.ceil(blocks / cores) * cores if most_words >= OWN_PARTITION_WORDS else blocks
    group, group_words = _grouped(
        words, links[links[:, Link.OTHER] >= 0], min(most_words, int(1.1 * words.sum() / blocks))
    )
    block = _dealt(group_words, np.argsort(-group_words, kind="stable"), blocks, most_words).take(group)
    return columns(sketch[:, KEY], machine << 32 | block), {machine: int(block.max()) + 1}


def _grouped(words: Ints, links: Rows, most_words: int) -> tuple[Ints, Ints]:
    """Each cluster's group, and each group's words. Groups grow level by level, so that links add up between them."""
    group, levels = np.arange(len(words)), int(math.log(max(1, most_words / words.mean()), GROWTH))
    for limit in [*(most_words // GROWTH**level for level in reversed(range(levels))), most_words]:
        ends = links[:, : Link.AFFINITY]
        links = sum_by_key(
            columns(ends.max(axis=1), ends.min(axis=1), links[:, Link.AFFINITY])[np.not_equal(*ends.T)], 2
        )
        closeness = links[:, Link.AFFINITY] / np.sqrt(words[links[:, : Link.AFFINITY]].prod(axis=1, dtype=np.float64))
        merged = number(_joined(links.take(np.argsort(-closeness, kind="stable"), axis=0), words.copy(), limit))[1]
        group, words = merged.take(group), np.bincount(merged, words).astype(np.int64)
        links[:, : Link.AFFINITY] = merged[links[:, : Link.AFFINITY]]
    return group, words


@kernel
def _joined(links: Rows, words: Ints, limit: int) -> Ints:
    """Each node's first fellow, after joining along the links in turn while the words stay within the limit."""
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
    """Each group goes to the emptiest block, or to a new one if it does not fit there."""
    block, loads = np.empty(len(words), np.int64), [(0, at) for at in range(blocks)]
    for group in order:
        load, block[group] = heapq.heappop(loads) if loads[0][0] + words[group] <= most_words else (0, len(loads))
        heapq.heappush(loads, (load + words[group], block[group]))
    return block


def _numbered(blocks: Rows, first: Rows) -> Rows:
    return columns(blocks[:, KEY], value_or(first, blocks[:, VALUE] >> 32, 0) + (blocks[:, VALUE] & 2**32 - 1))
