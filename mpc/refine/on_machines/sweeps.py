"""Sweeps: every node sees the last round's clusters, and most take their best move at once.

Edges stay where they are and only labels travel, so no cluster has to fit anywhere. A sweep takes three trees: masses
to the clusters' homes, totals back to the members, and labels to the arcs. Hubs add one, for their pieces' choices.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Rows
from mpc.core.keyed import as_bits, as_floats, columns, find, least_by_key, sum_by_key, value_or
from mpc.core.pairs import distinct_pairs
from mpc.core.tables import KEY
from mpc.refine.on_machines import choices
from mpc.refine.on_machines.arcs import Arc, ends_of, lay_arcs
from mpc.refine.on_machines.choices import Choice, Turn, known_width
from mpc.refine.on_machines.instance import Node, Shape, Spread
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate, Request, small_table_key_words

SPARE_WORDS = 64  # of a block, for its tallies
CALM_CROWD = 8  # a cluster whose words are at most this many times its members squared draws no crowd


class Total(IntEnum):
    """A cluster at its home, with the sums of its members' columns of ``Node``."""

    CLUSTER, MEMBERS, MASS, MASK, WORDS = range(5)


class Sweeps:
    """A clustering under way. Once it is held, the totals of its clusters are on their way to their homes."""

    def __init__(self, machines: Machines, instance: Spread, seed: int) -> None:
        self.machines, self.shape, self.block_words = machines, instance.shape, machines.words - SPARE_WORDS
        self._salt = seed % 2**62 * 1000 % 2**62
        self.arcs, nodes = lay_arcs(machines, instance, known_width(self.shape))
        self._squares = machines.tally(partial(squares, unit=self.shape.unit, column=Node.MASS), nodes.kept)
        self.hold(nodes)
        self.node_count = machines.count(nodes)
        # As of the last sweep. Large clusters fit no block, and bulky ones fit one, but not two at a time.
        self.clusters = self.large = self.bulky = 0

    def salt(self) -> int:
        """A number that no other step of this refinement gets."""
        self._salt += 1
        return self._salt

    def hold(self, nodes: Table) -> None:
        """Make these the nodes, in the order that they always have."""
        machines, self.nodes = self.machines, nodes
        self._totals = Aggregate(
            machines,
            "weigh the clusters",
            machines.map(_as_totals, nodes.kept),
            _added,
            small_table_key_words(len(Total)),
        )
        self._arrived: Table | None = None
        self._members = Request(machines, "clusters", [machines.map(_clusters, nodes.kept)], small_table_key_words(4))

    def totals(self) -> Table:
        """The rows of ``Total``. One call of ``answer`` has to follow, and then one of ``hold``."""
        return self._arrived or self._totals.finish()

    def answer(self, name: str, table: Table, standing: bool = False) -> Table:
        """Beside the nodes, the rows of their clusters from a table at the clusters' homes."""
        return self._members.answer(table, name=name, standing=standing)[0]

    def cancel(self) -> None:
        """Give up the totals that a look has kept."""
        self.machines.drop(self.totals())
        self._members.cancel()

    def pair_price(self, cluster_squares: float) -> float:
        """What all pairs within clusters cost, given the sum of their squared masses."""
        return self.shape.resolution * (cluster_squares - self._squares.read()["squares"]) / 2

    def look(self, heat: float, keep_totals: bool = False) -> "Look":
        """Each node's choices, at its home. One call of ``hold`` has to follow, once any kept totals are used."""
        machines, shape, arcs = self.machines, self.shape, self.arcs
        turn, totals = Turn(shape, arcs.usual_worth, heat, self.salt()), self.totals()
        sums = machines.tally(partial(_sums, unit=shape.unit, block_words=self.block_words), totals.kept)
        self._arrived = totals if keep_totals else None
        about = machines.map(partial(_about, shape=shape), totals.kept if keep_totals else totals)
        about = self.answer("totals to the members", about, standing=keep_totals)
        known = machines.map(partial(_known, width=known_width(shape)), self.nodes.kept, about)
        if not arcs.subscription.is_open:  # in the round of its first use, which spares a reading of its plan
            arcs.subscription.open(self.nodes.kept)
        at_arcs = arcs.subscription.deliver("labels to the arcs", known.kept)
        rows, inside = machines.map_and_tally(
            partial(choices.choices, turn=turn), arcs.table.kept, arcs.tails.kept, at_arcs
        )
        if arcs.most_pieces > 1:
            words = len(Choice) * (1 + choices.OTHERS)
            words *= arcs.most_pieces * words > machines.words // 8  # with few pieces, no tree is needed
            rows = Aggregate(machines, "add up the hubs' choices", rows, choices.combined, words).finish()
        self.clusters, self.large = sums.read()["clusters"], sums.read()["large"]
        if shape.resolution == 0 or shape.unit < 1:  # otherwise a merger takes so many edges that nodes move first
            self.bulky = sums.read()["bulky"]
        return Look(turn, known, rows, lambda: inside.read()["inside"] - self.pair_price(sums.read()["squares"]))

    def move(self, look: "Look", keep_choices: bool = False) -> None:
        """Let the nodes choose."""
        inputs = (look.known.kept, look.choices.kept) if keep_choices else (look.known, look.choices)
        self.hold(self.machines.map(partial(choices.chosen, turn=look.turn), self.nodes, *inputs))

    def join_large(self) -> None:
        """Let whole clusters join those that fit no block, which no block's search can do."""
        self._join(self.block_words, only_those=False)

    def join_bulky(self) -> None:
        """Let clusters merge of which no block holds two."""
        self._join(self.block_words // 2, only_those=True)

    def _join(self, words: int, only_those: bool) -> None:
        """Clusters may join those of more than so many words."""
        machines, shape, arcs, totals = self.machines, self.shape, self.arcs, self.totals()
        about = self.answer("totals to the members", machines.map(partial(_sized, words=words), totals))
        at_arcs = arcs.subscription.deliver("labels to the arcs", machines.map(_of_members, self.nodes.kept, about))
        request = Request(
            machines, "merges", [machines.map(_clusters, self.nodes.kept)], small_table_key_words(len(Merge))
        )
        links = machines.map(partial(_links_to_large, shape=shape, only_large=only_those), arcs.table.kept, at_arcs)
        links = Aggregate(
            machines, "link to the large clusters", links, _added_links, small_table_key_words(len(Link)), 2
        ).finish()
        best = Aggregate(
            machines, "choose a merge", machines.map(_merges, links), least_by_key, small_table_key_words(len(Merge))
        ).finish()
        self.hold(machines.map(_merged, self.nodes, *request.answer(best)))


class Look(NamedTuple):
    """The nodes' rows of ``Known`` and of ``Choice``, and a function for the value of the clusters that they saw."""

    turn: Turn
    known: Table
    choices: Table
    value: Callable[[], float]


class Link(IntEnum):
    """The WEIGHT between a CLUSTER and a LARGE one, and the PRICE of merging them, as the bits of floats."""

    CLUSTER, LARGE, WEIGHT, PRICE = range(4)


class Merge(IntEnum):
    """The least row of a CLUSTER has its best gain, since the bits of positive floats sort as they do."""

    CLUSTER, MINUS_GAIN, LARGE = range(3)


def squares(rows: Rows, unit: float, column: int) -> dict[str, float]:
    """The sum of some squared masses."""
    return {"squares": float(np.square(unit * rows[:, column]).sum())}


def _clusters(nodes: Rows) -> Rows:
    return nodes[:, [Node.CLUSTER]]


def _as_totals(nodes: Rows) -> Rows:
    return columns(nodes[:, Node.CLUSTER], 1, *nodes[:, Node.MASS :].T)


def _added(totals: Rows) -> Rows:
    summed = sum_by_key(totals)
    if totals[:, Total.MASK].any():
        summed[:, Total.MASK] = 0
        np.bitwise_or.at(summed[:, Total.MASK], find(summed[:, KEY], totals[:, KEY]), totals[:, Total.MASK])
    return summed


def _sums(totals: Rows, unit: float, block_words: int) -> dict[str, float]:
    words = totals[:, Total.WORDS]
    return {
        **squares(totals, unit, Total.MASS),
        "clusters": len(totals),
        "large": int((words > block_words).sum()),
        "bulky": int(((words > block_words // 2) & (words <= block_words)).sum()),
    }


def _about(totals: Rows, shape: Shape) -> Rows:
    """Rows (cluster, mass, crowd, mask). Where missing pairs are free, a crowd does no harm."""
    crowd = totals[:, Total.WORDS] // (CALM_CROWD * totals[:, Total.MEMBERS] ** 2) * (shape.resolution > 0)
    return columns(totals[:, Total.CLUSTER], totals[:, Total.MASS], crowd, totals[:, Total.MASK])


def _of_members(nodes: Rows, about: Rows) -> Rows:
    return about.take(find(about[:, KEY], nodes[:, Node.CLUSTER]), axis=0)


def _known(nodes: Rows, about: Rows, width: int) -> Rows:
    cluster, total, crowd, mask = _of_members(nodes, about).T
    return columns(*[cluster, total, crowd, nodes[:, Node.MASS], nodes[:, Node.MASK], mask][:width])


def _sized(totals: Rows, words: int) -> Rows:
    """Rows (cluster, mass, its words if it is large or else 0, mask)."""
    cluster, _, mass, mask, own_words = totals.T
    return columns(cluster, mass, np.where(own_words > words, own_words, 0), mask)


def _links_to_large(arcs: Rows, sized: Rows, shape: Shape, only_large: bool) -> Rows:
    """Of two large clusters only the smaller may join the other."""
    (cluster, mass, words, mask), (tail, head) = sized.T, ends_of(arcs)
    larger = (words[head] > words[tail]) | ((words[head] == words[tail]) & (cluster[head] < cluster[tail]))
    wanted = np.flatnonzero((words[tail if only_large else head] > 0) & larger & (mask[head] & mask[tail] == 0))
    tail, head = tail[wanted], head[wanted]
    weight = arcs[wanted, Arc.WEIGHT] if arcs.shape[1] > Arc.WEIGHT else as_bits(np.ones(len(wanted)))
    price = shape.resolution * (shape.unit * mass[tail]) * (shape.unit * mass[head])
    return _added_links(columns(cluster[tail], cluster[head], weight, as_bits(price)))


def _added_links(links: Rows) -> Rows:
    return distinct_pairs(links, add=True)


def _merges(links: Rows) -> Rows:
    gain = as_floats(links[:, Link.WEIGHT]) - as_floats(links[:, Link.PRICE])
    return columns(links[:, Link.CLUSTER], -as_bits(gain), links[:, Link.LARGE])[gain > 0]


def _merged(nodes: Rows, merges: Rows) -> Rows:
    nodes = nodes.copy()
    nodes[:, Node.CLUSTER] = value_or(merges, nodes[:, Node.CLUSTER], nodes[:, Node.CLUSTER], Merge.LARGE)
    return nodes
