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

from mpc.core.compiled import Floats, Ints, Rows, flat, kernel
from mpc.core.hashing import scatter
from mpc.core.indexing import find, number
from mpc.core.keyed import as_floats, columns, concat, has, run_starts, sum_by_key, value_or
from mpc.core.tables import KEY, VALUE
from mpc.refine.on_machines.choices import Choice, SweepSettings
from mpc.refine.on_machines.instance import Node
from mpc.refine.on_machines.packing import MOST_AFFINITY, Link, SketchRow, pack_blocks
from mpc.refine.on_machines.sweeps import SweepGraph
from mpc.refine.on_machines.totals import ClusterTotals, Total, squared_masses
from mpc.simulator.machines import HERE, Machines, Table, Tally
from mpc.simulator.trees import Aggregate, fetch, send_home, send_to_first, small_table_key_words

LINKS = 3  # a cluster keeps so many links on their way to its home; few senders have that many
TIE_AFFINITY = MOST_AFFINITY / 64  # a node's affinity for a cluster that it finds as good as its best one
JUMPS = 2  # how often the walks toward the anchors double in length
PACKER_FILL = 0.12  # a packer's rows for each word of S, which leaves room for its result and for uneven hashing
FULLEST_PACKER = 1.15  # a packer takes at most this many times its planned rows
ASKS_SHARE = 5  # a single packer answers the members itself if their requests take at most S divided by this


class Packed(NamedTuple):
    """The clusters' blocks, as rows (cluster, block) on each machine that has a member, and the number of blocks."""

    at_members: Table
    blocks: int
    left_out: Tally  # of the clusters without a block: their squared masses, and how many are "shared" by several nodes

    def is_whole(self) -> bool:
        """Tell whether every cluster with several members has a block."""
        return not self.left_out.read()["shared"]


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
    start, choices = run_starts(choices[:, Choice.NODE]), np.require(choices, np.int64, ["C", "W"])
    links = columns(np.repeat(cluster, np.diff(start)), choices[:, Choice.CLUSTER], 0)
    luck = scatter(links[:, Link.CLUSTER] ^ links[:, Link.OTHER], settings.salt)
    _set_affinities(links, as_floats(choices), start, luck, settings.usual_worth)
    return links


@kernel
def _set_affinities(links: Rows, choices: Floats, start: Ints, luck: Floats, usual_worth: float) -> None:
    """Fill in the affinity of each link between two clusters, from its row of ``choices``, which is seen as floats.

    A node's rows are ``start[node]:start[node + 1]``. Affinities are divided by the fourth root of the uniform numbers
    in ``luck``, so that each pass has other blocks.
    """
    for node in range(len(start) - 1):
        best = 0.0
        for row in range(start[node], start[node + 1]):
            best = max(best, choices[row, Choice.WEIGHT] - choices[row, Choice.PRICE])
        for row in range(start[node], start[node + 1]):
            loss = (best - (choices[row, Choice.WEIGHT] - choices[row, Choice.PRICE])) / usual_worth
            affinity = TIE_AFFINITY / ((1 + loss) * (1 + loss) * np.sqrt(np.sqrt(luck[row])))
            if links[row, Link.CLUSTER] != links[row, Link.OTHER] and affinity > 0:
                links[row, Link.AFFINITY] = np.ceil(min(affinity, MOST_AFFINITY))


def strongest(*tables: Rows) -> Rows:
    """Add up rows of ``Link``, and return each cluster's strongest ones, adjacent and by falling affinity."""
    links = sum_by_key(concat(*tables), key_columns=2)
    clusters, owner = number(links[:, Link.CLUSTER])
    best = _best_rows(owner, flat(links[:, Link.AFFINITY]), np.full((len(clusters), LINKS), -1, np.int32)).reshape(-1)
    return links.take(best[best >= 0], axis=0)


@kernel
def _best_rows(owner: Ints, affinity: Ints, best: Ints) -> Ints:
    """Fill each owner's row of ``best``, which comes full of -1, with its links by falling affinity, and return it."""
    for link in range(len(owner)):
        waiting = link
        for place in range(LINKS):
            rival = best[owner[link], place]
            if rival < 0 or affinity[link] > affinity[rival]:
                best[owner[link], place], waiting = waiting, rival
            if rival < 0:
                break
    return best


def assign_blocks(
    graph: SweepGraph, totals: ClusterTotals, wanted: Table, links: Table, usual_clusters: int, salt: int
) -> Packed:
    """Pack clusters into blocks, and tell their members. ``wanted`` has those of the ``totals`` that may get a block.

    A single node without links gets no block, since no search would move it. ``usual_clusters`` is the likely number
    of clusters to pack, or 0 if few are expected.
    """
    machines, sketch = graph.machines, graph.machines.map(_sketch, wanted, links)
    left_out = machines.tally(partial(_left_out, unit=graph.traits.mass_unit), totals.table, sketch.kept)
    room = max(1, int(PACKER_FILL * machines.words))
    if graph.node_count > room and usual_clusters <= 2 * room:  # counting costs a round, but one packer may do
        usual_clusters = machines.count(sketch)
    packers = min(machines.grid.machines, -(-usual_clusters // room))
    is_direct = packers <= 1 and totals.members.forward_to_first("pack the blocks", machines.words // ASKS_SHARE)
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
    pack = partial(pack_blocks, most_words=graph.block_words, cores=-(-machines.backend.cores // max(1, packers)))
    blocks, counts = machines.map_and_tally(pack, sent, HERE)
    if is_direct:
        return Packed(totals.tell_members("blocks to the members", blocks), counts.read()[0], left_out)
    returned = send_home(machines, "return the blocks", blocks)
    packer, count = np.array(sorted(counts.read().items()), np.int64).reshape(-1, 2).T
    places = machines.map(partial(_numbered, first=columns(packer, np.cumsum(count) - count)), returned)
    return Packed(totals.tell_members("blocks to the members", places), int(count.sum()), left_out)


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


def _left_out(totals: Rows, sketch: Rows, unit: float) -> dict[str, float]:
    rest = totals[~has(sketch, totals[:, KEY])]
    return {**squared_masses(rest, unit, Total.MASS), "shared": int((rest[:, Total.MEMBERS] > 1).sum())}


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
