"""Lay both directions of each edge on the machines, where they rest for a whole refinement.

An *arc* is one direction of an edge, from its *tail* to its *head*. Only rows about nodes travel to the arcs.
A node's arcs lie at its home. Those of a *hub*, which would crowd it, are cut into pieces for several machines.
Each machine numbers the nodes that its arcs name, and a node's *slot* is its row in whatever is delivered there.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.keyed import columns, number, run_starts, sum_by_key, value_or
from mpc.core.tables import ENDS, KEY, VALUE, Edge
from mpc.refine.on_machines.instance import InstanceTables, InstanceTraits, Node
from mpc.simulator.grid import digests, homes
from mpc.simulator.machines import HERE, Input, Machines, Table, Tally
from mpc.simulator.subscriptions import Arrange, PendingSubscription, SubscriptionTree
from mpc.simulator.trees import Aggregate
from mpc.tables.edges import Edges, TurnedEdges, directed, first_keys, node_keys, proper, turn, weights

PIECE_SHARE = 128  # a piece has about S over this many arcs, so that hashing spreads pieces evenly
SMALLEST_PIECE = 16
FULLEST = 0.75  # of S: the most that a home's own nodes may bring it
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
    most_pieces: int  # of any node
    worths: Tally

    @property
    def usual_worth(self) -> float:
        """The geometric mean of the edges' worths, where those are positive."""
        return float(np.exp(self.worths.read()["logs"] / max(1, self.worths.read()["positive"])))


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
        plan = partial(_hubs, piece=piece, words=machines.words, machines=count, row_words=row_words, traits=traits)
        hubs, loads = machines.map_and_tally(plan, degrees.kept)
        key_words *= loads.read().pop("flooded", 0) > 0
        is_overfull = loads.read().pop("overfull", 0) > 0
        most_pieces = max(loads.read()) if is_overfull else 1
        if most_pieces > 1:
            machines.drop(turned.table)
            known = edges.at_ends("hubs to the edges", hubs)
            arriving = [machines.send("lay the arcs", edges.table.kept, partial(_to_pieces, machines=count), known)]
        else:
            machines.drop(hubs)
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
    share = piece_arcs(machines) // machines.size
    return share < SMALLEST_PIECE or max(turned.busiest.read()) > share


def _worths(edges: Rows, traits: InstanceTraits) -> dict[str, float]:
    edges = proper(edges)
    weight = weights(edges)
    worth = (np.ones(min(1, len(edges))) if weight is None else weight) - traits.usual_price
    positive = worth[worth > 0]
    return {"positive": len(positive), "logs": float(np.log(positive).sum())}


def _degrees(edges: Rows) -> Rows:
    nodes, index = number(proper(edges)[:, ENDS])
    return columns(nodes, np.bincount(index.reshape(-1), minlength=len(nodes)))


def _hubs(
    degrees: Rows, piece: int, words: int, machines: int, row_words: int, traits: InstanceTraits
) -> tuple[Rows, dict[int | str, int]]:
    """Return rows (hub, pieces) for the nodes that have more arcs than a piece.

    The tally has the most pieces as a key. Its "overfull" says whether this home has no room for its nodes' arcs. If
    any has none, the hubs of all homes are cut, since all get pieces. Its "flooded" says whether answering every
    machine that may ask for these nodes would overfill this one.
    """
    node, degree = degrees.T
    overfull = (traits.edge_words - 1 + row_words) * degree.sum() + CHOOSING_WORDS * len(node) > FULLEST * words
    flooded = (row_words + 2) * np.minimum(degree, machines).sum() + SENDING_WORDS * len(node) > FULLEST * words
    hubs = columns(node, -(-degree // piece))[degree > piece]
    return hubs, {int(hubs[:, VALUE].max(initial=1)): 1, "overfull": int(overfull), "flooded": int(flooded)}


def _to_pieces(edges: Rows, hubs: Rows, machine: int, machines: int) -> tuple[Rows, Ints]:
    """Route each arc to its piece, from the tail's home on. A last column has the tail's number of pieces."""
    rows = directed(edges, both=True)
    pieces = value_or(hubs, rows[:, KEY], 1)
    piece = digests(rows[:, ENDS]) % np.minimum(pieces, machines)
    return np.column_stack([rows, pieces]), (homes(rows, machines) + piece) % machines


def _numbered(machine: int, *parts: Rows, arrange: Arrange, edge_words: int) -> tuple[Rows, Rows, Rows]:
    """Return this machine's rows of ``Arc`` and of ``Tail``, and the key of each slot."""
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
    pieces = value_or(parts[0], node, 1, edge_words) if parts[0].shape[1] > edge_words else 1
    return arcs, columns(node, np.diff(start), pieces), columns(keys)


def _with_edge_words(nodes: Rows, degrees: Rows, edge_words: int) -> Rows:
    nodes = nodes.copy()
    nodes[:, Node.WORDS] += (edge_words * value_or(degrees, nodes[:, Node.NODE], 0) + 1) // 2
    return nodes
