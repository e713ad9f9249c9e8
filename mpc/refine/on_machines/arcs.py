"""Lay both directions of each edge on the machines, where they rest for a whole refinement.

An *arc* is one direction of an edge, from its *tail* to its *head*. Only rows about nodes travel to the arcs.
A node's arcs lie at its home. Each machine numbers the nodes that its arcs name, and a node's *slot* is its row in
whatever is delivered there.

A home that is too full cuts the arcs of its hubs into *pieces*, which go to several machines. A *hub* is a node with
more arcs than one piece. A hub that is cut can misjudge a move, since each piece reports only the clusters that attract
it most, and none that repel it. So only the fullest homes cut their hubs. If the others would then lack room for the
pieces, more homes cut theirs, and at last all do.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.indexing import number
from mpc.core.keyed import columns, has, run_starts, sum_by_key, value_or
from mpc.core.tables import ENDS, KEY, VALUE, Edge
from mpc.refine.on_machines.instance import InstanceTables, InstanceTraits, Node
from mpc.simulator.grid import digests, hashed_fill, homes
from mpc.simulator.machines import HERE, Input, Machines, Table, Tally
from mpc.simulator.subscriptions import Arrange, PendingSubscription, SubscriptionTree
from mpc.simulator.trees import Aggregate
from mpc.tables.edges import Edges, TurnedEdges, directed, first_keys, looked_up, node_keys, proper, turn, weights

PIECE_SHARE = 128  # a piece has about S over this many arcs, so that hashing spreads pieces evenly
SMALLEST_PIECE = 16
FULLEST = 0.75  # of S: hubs are cut only if some home's own nodes would bring it more
CUT_ABOVE = (FULLEST, 0.625, 0.5)  # of S: homes cut their hubs above the first of these that leaves room for the pieces
CHOOSING_WORDS, SENDING_WORDS = 40, 14  # a node's own rows while it chooses, and while its label is sent
HEAD, TO_EARLIER = 2**31 - 1, 2**31


class Arc(IntEnum):
    """The columns of an arc. The arcs of one tail are adjacent.

    SLOTS has the tail's slot in its upper half and the head's in the bits of HEAD. The bit TO_EARLIER is set in one of
    an edge's two arcs, that whose head comes earlier. WEIGHT is there if the edges have one.
    """

    SLOTS, WEIGHT = range(2)


class Tail(IntEnum):
    """The columns for one NODE's arcs on a machine: the number of ARCS there, and of PIECES on all machines."""

    NODE, ARCS, PIECES = range(3)


@dataclass(frozen=True)
class Arcs:
    """The arcs where they rest."""

    table: Table  # the rows of ``Arc``
    tails: Table  # the rows of ``Tail``
    most_pieces: int  # no node has more
    worths: Tally

    @property
    def usual_worth(self) -> float:
        """The geometric mean of the edges' worths, where those are positive."""
        return float(np.exp(self.worths.read()["logs"] / max(1, self.worths.read()["positive"])))


@dataclass(frozen=True)
class _Sizes:
    """What decides which hubs are cut: S, the number of machines, a piece's arcs, and a row's and an edge's words."""

    words: int
    machines: int
    piece: int
    row_words: int
    edge_words: int

    def arc_words(self, in_piece: bool) -> int:
        """Return the most words that an arc takes on its machine, in the round that lays it or in a sweep.

        While it is laid, the machine holds the edge that arrived, the arc and its head's key. The edges of a piece
        arrive with their hub's number of pieces. In a sweep, the machine holds the arc and its head's row.
        """
        at_rest = self.edge_words - 1  # both ends share one word
        return at_rest + max(self.edge_words + in_piece + 1, self.row_words)

    def load(self, degree: Ints) -> float:
        """Return the share of S that nodes of these degrees take at their home, if none of them is cut."""
        return float(self.arc_words(in_piece=False) * degree.sum() + CHOOSING_WORDS * len(degree)) / self.words

    def has_room(self, share: float, pieces: float) -> bool:
        """Tell whether homes that are filled to this share of S have room for so many hashed pieces in all."""
        room = int((1 - share) * self.words)
        piece_words = self.arc_words(in_piece=True) * self.piece + CHOOSING_WORDS
        return pieces * piece_words <= self.machines * room * hashed_fill(room, piece_words, self.machines)


def list_nodes(machines: Machines, edges: Edges, turned: TurnedEdges | None) -> Table:
    """List each node at its home. That takes no round if its edges are on their way there and cannot flood it."""
    if turned and not _may_have_hubs(machines, turned):
        return machines.map(first_keys, edges.table.kept, turned.table.kept)
    return node_keys(machines, edges.table.kept).finish()


def lay_arcs(machines: Machines, instance: InstanceTables, row_words: int) -> tuple[Arcs, PendingSubscription, Table]:
    """Lay the arcs, and subscribe each machine to a row of ``row_words`` words about each node that they name.

    The third result is the instance's nodes, whose WORDS now include their edges.
    """
    edges, traits, count = instance.edges, instance.traits, machines.grid.machines
    turned = instance.turned or turn(edges)
    arriving: list[Input] = [turned.table, *[edges.table.kept] * edges.at_home]
    worths, piece = machines.tally(partial(_worths, traits=traits), edges.table.kept), piece_arcs(machines)
    most_pieces, key_words, degrees = 1, row_words, None
    if _may_have_hubs(machines, turned):  # then the degrees come first
        edges.ends.send()
        degrees = Aggregate(machines, "find the hubs", machines.map(_degrees, edges.table.kept), sum_by_key, 2).finish()
        sizes = _Sizes(machines.words, count, piece, row_words, traits.edge_words)
        loads = machines.tally(partial(_loads, sizes=sizes), degrees.kept).read()
        key_words = row_words if loads["flooded"] else 0  # with 0, the homes answer without a tree
        if loads[f"above {FULLEST}"]:
            share = next((share for share in CUT_ABOVE if sizes.has_room(share, loads[f"above {share}"])), 0)
            hubs = machines.map(partial(_hubs, sizes=sizes, share=share), degrees.kept)
            most_pieces = max(key for key in loads if not isinstance(key, str))
            machines.drop(turned.table)
            known = edges.at_ends("hubs to the edges", hubs)
            arriving = [
                machines.send("lay the pieces", edges.table.kept, partial(_to_pieces, machines=count), known.kept),
                machines.send("lay the arcs", edges.table.kept, partial(_to_homes, machines=count), known),
            ]
    tree = SubscriptionTree(machines, "ends of arcs", key_words)
    numbered = partial(_numbered, arrange=tree.arrange, edge_words=traits.edge_words)
    table, tails, keys = machines.split(3, numbered, HERE, *arriving)
    weigh = partial(_with_edge_words, edge_words=traits.edge_words)
    nodes = machines.map(weigh, instance.nodes, degrees or tails.kept)
    return Arcs(table, tails, most_pieces, worths), tree.ask(keys), nodes


def ends_of(arcs: Rows) -> tuple[Ints, Ints]:
    """Return the slots of the tails and of the heads."""
    return arcs[:, Arc.SLOTS] >> 32, arcs[:, Arc.SLOTS] & HEAD


def piece_arcs(machines: Machines) -> int:
    """Return about how many arcs a piece of a hub has."""
    return max(SMALLEST_PIECE, machines.words // PIECE_SHARE)


def _may_have_hubs(machines: Machines, turned: TurnedEdges) -> bool:
    """Tell whether some machine has so many edges of one node that the node may be a hub."""
    on_each = piece_arcs(machines) // machines.size
    return on_each < SMALLEST_PIECE or max(turned.busiest.read()) > on_each


def _worths(edges: Rows, traits: InstanceTraits) -> dict[str, float]:
    edges = proper(edges)
    weight = weights(edges)
    worth = (np.ones(min(1, len(edges))) if weight is None else weight) - traits.usual_price
    positive = worth[worth > 0]
    return {"positive": len(positive), "logs": float(np.log(positive).sum())}


def _degrees(edges: Rows) -> Rows:
    nodes, index = number(proper(edges)[:, ENDS])
    return columns(nodes, np.bincount(index.reshape(-1), minlength=len(nodes)))


def _hubs(degrees: Rows, sizes: _Sizes, share: float) -> Rows:
    """Return rows (hub, pieces) for the nodes with more arcs than a piece, if this home's load is above the share."""
    node, degree = degrees.T
    return columns(node, -(-degree // sizes.piece))[(degree > sizes.piece) & (sizes.load(degree) > share)]


def _loads(degrees: Rows, sizes: _Sizes) -> dict[int | str, int]:
    """Tally, for each share in CUT_ABOVE, the pieces that this home would make.

    A tally can only add, so the most pieces of any node travel as a key, and the driver takes the largest such key.
    The count "flooded" says whether answering every machine that may ask for these nodes would overfill this one.
    """
    degree = degrees[:, VALUE]
    answers = (sizes.row_words + 2) * np.minimum(degree, sizes.machines).sum() + SENDING_WORDS * len(degree)
    pieces: dict[int | str, int] = {f"above {s}": int(_hubs(degrees, sizes, s)[:, VALUE].sum()) for s in CUT_ABOVE}
    most_pieces = -(-int(degree.max(initial=1)) // sizes.piece)
    return {**pieces, "flooded": int(answers > FULLEST * sizes.words), most_pieces: 1}


def _to_pieces(edges: Rows, hubs: Rows, machine: int, machines: int) -> tuple[Rows, Ints]:
    """Route each arc of a hub to its piece, with the hub's number of pieces in a last column.

    Piece i lies i machines after the hub's home, and no machine gets two pieces of one hub.
    """
    rows = directed(edges, both=True)
    rows = rows.compress(has(hubs, rows[:, KEY]), axis=0)
    pieces = np.minimum(looked_up(hubs, rows[:, KEY]), machines)
    piece = digests(rows[:, ENDS]) % pieces
    return np.column_stack([rows, pieces]), (homes(rows, machines) + piece) % machines


def _to_homes(edges: Rows, hubs: Rows, machine: int, machines: int) -> tuple[Rows, Ints]:
    """Route the arcs of all other nodes to their tails' homes."""
    rows = directed(edges, both=True)
    rows = rows.compress(~has(hubs, rows[:, KEY]), axis=0)
    return rows, homes(rows, machines)


def _numbered(machine: int, *parts: Rows, arrange: Arrange, edge_words: int) -> tuple[Rows, Rows, Rows]:
    """Return this machine's rows of ``Arc`` and of ``Tail``, and the key of each slot.

    The ``parts`` are the tables of edges that have arrived. At most one holds pieces, and has a column more.
    """
    parts = tuple(map(proper, parts))
    owners, owner = number(np.concatenate([rows[:, KEY] for rows in parts]))  # few, and so quick to number
    keys, slots = arrange(np.concatenate([owners, *(rows[:, VALUE] for rows in parts)]), machine)
    arcs = columns((slots[: len(owners)].astype(np.int64) << 32).take(owner) | slots[len(owners) :])
    arcs[:, Arc.SLOTS] |= TO_EARLIER * np.concatenate([rows[:, KEY] > rows[:, VALUE] for rows in parts])
    del owner, slots
    if edge_words > Edge.WEIGHT:
        order = np.argsort(arcs[:, Arc.SLOTS])
        arcs = columns(arcs[order, Arc.SLOTS], np.concatenate([rows[:, Edge.WEIGHT] for rows in parts])[order])
    else:
        arcs.sort(axis=0)
    start = run_starts(arcs[:, Arc.SLOTS] >> 32)
    node = keys[arcs[start[:-1], Arc.SLOTS] >> 32]
    pieces = next((value_or(rows, node, 1, edge_words) for rows in parts if rows.shape[1] > edge_words), 1)
    return arcs, columns(node, np.diff(start), pieces), columns(keys)


def _with_edge_words(nodes: Rows, degrees: Rows, edge_words: int) -> Rows:
    nodes = nodes.copy()
    nodes[:, Node.WORDS] += (edge_words * value_or(degrees, nodes[:, Node.NODE], 0) + 1) // 2
    return nodes
