"""Decide which clusters share a block, so that clusters between which nodes might move are searched together.

A *link* from one cluster to another has an *affinity*, which is high if members of the first would lose little by
moving to the second. The *sketch* is the small graph of each cluster's two strongest links. A machine that packs it
into blocks, with ``packing.py``, is a *packer*.

One packer does it all if the sketch fits a machine. Otherwise each cluster follows strongest links for a few steps to
an *anchor*, and the anchor determines its packer, so that linked clusters mostly reach the same one.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.keyed import as_floats, columns, concat, find, number, run_starts, scatter, sum_by_key, value_or
from mpc.core.tables import KEY, VALUE
from mpc.refine.on_machines.choices import Choice, SweepSettings
from mpc.refine.on_machines.instance import Node
from mpc.refine.on_machines.packing import MOST_AFFINITY, Link, SketchRow, pack_blocks
from mpc.refine.on_machines.totals import Total
from mpc.simulator.machines import HERE, Machines, Table
from mpc.simulator.trees import Aggregate, fetch, send_home, send_to_first, small_table_key_words

LINKS = 3  # a cluster keeps so many links on their way to its home; few senders have that many
TIE_AFFINITY = MOST_AFFINITY / 64  # a node's affinity for a cluster that it finds as good as its best one
JUMPS = 2  # how often the walks toward the anchors double in length
PACKER_FILL = 0.12  # a packer's rows for each word of S, which leaves room for its result and for uneven hashing
FULLEST_PACKER = 1.15  # a packer takes at most this many times its planned rows
NOISE_POWER = 0.25  # affinities are divided by this power of a uniform number, so that each pass has other blocks


class ClusterEstimate(NamedTuple):
    """What the driver knows about the number of clusters to pack, without spending a round to count them."""

    usual: int  # the likely number, or 0 if few are expected
    most: int  # an upper bound


def start_links(machines: Machines, nodes: Table, choices: Table, settings: SweepSettings) -> Aggregate:
    """Start to add up each cluster's links, from the ``nodes`` after a sweep and their ``choices`` in that sweep."""
    return send_links(
        machines, "link the clusters", machines.map(partial(_links, settings=settings), nodes.kept, choices)
    )


def send_links(machines: Machines, name: str, links: Table) -> Aggregate:
    """Send rows of ``Link`` toward their clusters' homes, keeping each cluster's strongest on the way."""
    return Aggregate(machines, name, links, strongest, small_table_key_words(2 * len(Link)))


def links_of(cluster: Ints, choices: Rows, settings: SweepSettings) -> Rows:
    """Return a row of ``Link`` for each row of ``choices``. ``cluster`` has one entry for each node in them.

    The less a move would lose against the node's best choice, the stronger is the link.
    """
    start = run_starts(choices[:, Choice.NODE])
    gain = (as_floats(choices[:, Choice.WEIGHT]) - as_floats(choices[:, Choice.PRICE])) / settings.usual_worth
    loss = np.repeat(np.maximum.reduceat(np.maximum(gain, 0), start[:-1]), np.diff(start)) - gain
    cluster, other = np.repeat(cluster, np.diff(start)), choices[:, Choice.CLUSTER]
    affinity = TIE_AFFINITY / (1 + loss) ** 2 / scatter(cluster ^ other, settings.salt) ** NOISE_POWER
    return columns(cluster, other, np.ceil(np.minimum(affinity, MOST_AFFINITY)).astype(np.int64) * (cluster != other))


def strongest(*tables: Rows) -> Rows:
    """Add up rows of ``Link``, and return each cluster's strongest ones, adjacent and by falling affinity."""
    links = sum_by_key(concat(*tables), key_columns=2)
    owner = number(links[:, Link.CLUSTER])[1].astype(np.int64)
    order = np.argsort(owner << 32 | (2**31 - np.minimum(links[:, Link.AFFINITY], 2**31)), kind="stable")
    start = run_starts(owner[order])
    return links.take(order[np.arange(len(order)) - np.repeat(start[:-1], np.diff(start)) < LINKS], axis=0)


def assign_blocks(
    machines: Machines, totals: Table, links: Table, clusters: ClusterEstimate, most_words: int, salt: int
) -> tuple[Table, int]:
    """Pack the clusters in ``totals``, each of which fits a block, into blocks of at most ``most_words``.

    Return rows (cluster, block) at the clusters' homes, and the number of blocks. A single node without links gets no
    block, since no search would move it.
    """
    sketch = machines.map(_sketch, totals, links)
    room = max(1, int(PACKER_FILL * machines.words))
    if clusters.most > room and clusters.usual <= 2 * room:  # counting costs a round, but one packer may do
        clusters = ClusterEstimate(*[machines.count(sketch)] * 2)
    packers = min(machines.grid.machines, -(-clusters.usual // room))
    if packers <= 1:
        sent = send_to_first(machines, "pack the blocks", sketch)
    else:
        anchors = _anchors(machines, sketch)
        loads = machines.tally(partial(_loads, packers=packers, salt=salt), anchors.kept).read()
        spare = min(machines.grid.machines, 2 * packers + sum(loads.values()) // room)
        load, most = np.array([loads[packer] for packer in range(spare)]), FULLEST_PACKER * room
        shares, free = np.minimum(1, most / np.maximum(1, load[:packers])), np.maximum(1, most - load)
        spill = partial(_to_packers, shares=shares, free=np.cumsum(free), salt=salt)
        sent = machines.send("pack the blocks", sketch, spill, anchors)
    pack = partial(pack_blocks, most_words=most_words, cores=machines.backend.cores if packers <= 1 else 1)
    blocks, counts = machines.map_and_tally(pack, sent, HERE)
    returned = send_home(machines, "return the blocks", blocks)
    packer, count = np.array(sorted(counts.read().items()), np.int64).reshape(-1, 2).T
    return machines.map(partial(_numbered, first=columns(packer, np.cumsum(count) - count)), returned), int(count.sum())


def _anchors(machines: Machines, sketch: Table) -> Table:
    """Walk along strongest links from each cluster of the sketch.

    Return rows (cluster, the walk's last cluster but one, its last cluster), in the order of the sketch.
    """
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


def _links(nodes: Rows, choices: Rows, settings: SweepSettings) -> Rows:
    at = find(nodes[:, Node.NODE], choices[run_starts(choices[:, Choice.NODE])[:-1], Choice.NODE])
    links = links_of(nodes[at, Node.CLUSTER], choices, settings)
    return strongest(links.compress(links[:, Link.AFFINITY] > 0, axis=0))


def _sketch(totals: Rows, links: Rows) -> Rows:
    """Return a ``SketchRow`` for each cluster that has a link or several members."""
    cluster, packed, others = totals[:, Total.CLUSTER], totals[:, Total.WORDS], []
    row, links = find(links[:, Link.CLUSTER], cluster), concat(links, np.zeros((2, len(Link)), np.int64))
    for link in (links[row], links[row + 1]):
        own = (row >= 0) & (link[:, Link.CLUSTER] == cluster)
        others.append(np.where(own, link[:, Link.OTHER], cluster))
        packed = packed << 15 | np.minimum(link[:, Link.AFFINITY], MOST_AFFINITY) * own
    linked = (row >= 0) | (totals[:, Total.MEMBERS] > 1)
    return columns(cluster, *others, packed)[linked]


def _first_steps(sketch: Rows) -> Rows:
    return sketch[:, [SketchRow.CLUSTER, SketchRow.CLUSTER, SketchRow.FIRST]]


def _walk_ends(walks: Rows) -> Rows:
    return walks[:, -1:]


def _walked(walks: Rows, onward: Rows) -> Rows:
    """Extend each walk by the walk that starts where it ends."""
    row, walks = find(onward[:, KEY], walks[:, -1]), walks.copy()
    walks[row >= 0, 1:] = onward[row[row >= 0], 1:]
    return walks


def _packers(walks: Rows, packers: int, salt: int) -> Ints:
    """Return the packer of each walk's anchor.

    Most walks end between two clusters that choose each other, and the lesser of the two is the anchor.
    """
    return np.ceil(scatter(walks[:, 1:].min(axis=1), salt) * packers).astype(np.int64) - 1


def _loads(walks: Rows, packers: int, salt: int) -> dict[int, int]:
    """Tally how many clusters choose each packer."""
    return dict(
        zip(*(part.tolist() for part in np.unique(_packers(walks, packers, salt), return_counts=True)), strict=True)
    )


def _to_packers(sketch: Rows, walks: Rows, machine: int, shares: Floats, free: Floats, salt: int) -> tuple[Rows, Ints]:
    """Route the sketch's rows to their packers.

    A packer takes only its entry in ``shares`` of the rows that choose it. The others are spread in proportion to the
    room that machines have left, of which ``free`` is the running sum.
    """
    packer, luck = _packers(walks, len(shares), salt), scatter(sketch[:, KEY], salt + 1)
    elsewhere = np.searchsorted(free, free[-1] * scatter(sketch[:, KEY], salt + 2))
    return sketch, np.where(luck <= shares[packer], packer, elsewhere)


def _numbered(blocks: Rows, first: Rows) -> Rows:
    """Number the blocks of all packers in one sequence, given rows (packer, the number of its first block)."""
    return columns(blocks[:, KEY], value_or(first, blocks[:, VALUE] >> 32, 0) + (blocks[:, VALUE] & 2**32 - 1))
