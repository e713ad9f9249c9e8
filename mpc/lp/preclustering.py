"""This module makes the easy decisions about a clustering, so that the search for an optimum shrinks.

It finds *atoms*, which are groups that an optimum keeps together, and *admissible* pairs, which are the only ones that
an optimum may join.

The steps are those of "Static to Dynamic Correlation Clustering", section 4. Its rule for admissible pairs gives up
a factor 1 + ε. The rules here give up nothing, so a bound on the searches that they shrink holds for the whole graph;
docs/bounds.md has the proofs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpc.core.clustering import first_members
from mpc.core.compiled import Flags, Ints, Rows, kernel
from mpc.core.components import components
from mpc.core.graph import Graph
from mpc.core.indexing import bucket, inverse, number

AGREEMENT = 6  # the closed neighbourhood of an atom's member differs from the atom by less than 1/6 of its size
CLEANING_PASSES = 4


class GraphPart(NamedTuple):
    """One independent part of a graph: its number, its nodes in ascending order, and the graph that they induce."""

    number: int
    nodes: Ints
    graph: Graph


class Contracted(NamedTuple):
    """A part in which each atom has become one node.

    ``cost`` is the cost with every atom as a cluster, and joining the atoms i and j lowers it by ``saving[i, j]``.
    """

    atom: Ints  # the atom of each node of the part
    saving: Rows
    admissible: Flags
    cost: int


@dataclass(frozen=True)
class Preclustering:
    """A division of a graph into atoms, and into parts such that no optimal cluster spans two.

    ``atom`` and ``part`` label the nodes, and a node in no atom counts as an atom of its own.

    ``graph`` has the edges inside the *open* parts, those of several atoms. ``fixed_cost`` is what every optimum pays
    elsewhere: the edges between parts, and the missing edges inside the parts that are one atom.
    """

    atom: Ints
    part: Ints
    is_open: Flags
    graph: Graph
    fixed_cost: int

    def costs(self, cluster: Ints) -> Ints:
        """Return the cost of a labelling within each open part, and 0 for the other parts."""
        graph, parts = self.graph, len(self.is_open)
        pieces, piece = number(self.part.astype(np.int64) << 32 | cluster)
        size = np.bincount(piece, minlength=len(pieces))
        cost = np.zeros(parts, np.int64)
        np.add.at(cost, pieces >> 32, size * (size - 1) // 2)
        np.add.at(cost, self.part[graph.later], np.where(piece[graph.later] == piece[graph.earlier], -1, 1))
        return cost * self.is_open

    def parts(self, chosen: Flags, most_nodes: int) -> Iterator[GraphPart]:
        """Yield the chosen open parts that have at most ``most_nodes`` nodes, smallest first."""
        graph, parts = self.graph, len(self.is_open)
        node_order, node_start = bucket(self.part, parts)
        edge_order, edge_start = bucket(self.part[graph.later], parts)
        local = (inverse(node_order) - node_start[self.part]).astype(np.int32)
        wanted = np.flatnonzero(chosen & self.is_open & (np.diff(node_start) <= most_nodes))
        for part in wanted[np.argsort(np.diff(node_start)[wanted], kind="stable")].tolist():
            nodes = node_order[node_start[part] : node_start[part + 1]]
            edges = edge_order[edge_start[part] : edge_start[part + 1]]
            yield GraphPart(part, nodes, Graph(len(nodes), local[graph.later[edges]], local[graph.earlier[edges]]))


def precluster(graph: Graph, cluster: Ints) -> Preclustering:
    """Clean any labelling in 0 .. n-1 into atoms, and split the graph where no edge is admissible."""
    atom = clean(graph, cluster)
    joinable = _admissible_edges(graph, atom)
    roots, part = number(components(graph.nodes, graph.later[joinable], graph.earlier[joinable]))
    is_open = np.bincount(part[atom == np.arange(graph.nodes)], minlength=len(roots)) > 1
    inside = part[graph.later] == part[graph.earlier]
    kept = inside & is_open[part[graph.later]]
    size = np.bincount(part, minlength=len(roots))[~is_open]
    missing = (size * (size - 1) // 2).sum() - np.count_nonzero(inside & ~kept)
    searched = Graph(graph.nodes, graph.later[kept], graph.earlier[kept])
    return Preclustering(atom, part, is_open, searched, int(missing + np.count_nonzero(~inside)))


def clean(graph: Graph, cluster: Ints) -> Ints:
    """Find atoms by removing from each cluster the members whose neighbourhoods differ too much from it.

    Return each node's atom, named by its first member.
    """
    alone = graph.nodes + np.arange(graph.nodes)
    for passes_left in reversed(range(CLEANING_PASSES)):
        cluster = first_members(cluster)
        size, difference = _differences(graph, cluster)
        marked = (AGREEMENT * difference >= size) & (size > 1)
        if not marked.any():
            break
        cluster = np.where(marked if passes_left else np.isin(cluster, cluster[marked]), alone, cluster)
    return first_members(cluster)


def contract(graph: Graph, atom: Ints) -> Contracted:
    """Describe a small graph by matrices over its atoms.

    Nodes outside atoms that have the same closed neighbourhood are merged into an atom too.

    Two nodes are admissible if they are adjacent or have two common neighbours, and two atoms if all their pairs are.
    """
    closed = np.eye(graph.nodes, dtype=np.float32)
    closed[graph.later, graph.earlier] = closed[graph.earlier, graph.later] = 1
    atom = first_members(atom)
    neighborhood = np.unique(np.packbits(closed > 0, axis=1), axis=0, return_inverse=True)[1].reshape(-1)
    names, atom = number(np.where(np.bincount(atom)[atom] > 1, atom, graph.nodes + neighborhood))
    order, start = bucket(atom, len(names))

    def between_atoms(pairs: np.ndarray) -> Rows:
        rows = np.add.reduceat(pairs[order].astype(np.int64), start[:-1])
        return np.ascontiguousarray(np.add.reduceat(rows[:, order], start[:-1], axis=1))

    saving = between_atoms(2 * closed - 1)
    cost = graph.edges - (int(saving.trace()) - graph.nodes) // 2
    np.fill_diagonal(saving, 0)
    return Contracted(atom, saving, between_atoms((closed == 0) & (closed @ closed < 2)) == 0, cost)


def _differences(graph: Graph, cluster: Ints) -> tuple[Ints, Ints]:
    """Return the size of each node's cluster, and the number of nodes in which it differs from the node's
    neighbourhood.
    """
    size = np.bincount(cluster, minlength=graph.nodes)[cluster]
    return size, size - 1 + _outside_less_inside(graph.later, graph.earlier, cluster)


def _admissible_edges(graph: Graph, atom: Ints) -> Flags:
    """Flag the edges that an optimum may keep inside a cluster.

    A node with e edges into an atom C, whose members' neighbourhoods differ from C in at most D nodes, can join it only
    if 2·(e + D) > |C|.
    """
    size, difference = _differences(graph, atom)
    most = np.zeros(graph.nodes, np.int64)
    np.maximum.at(most, atom, difference)
    admissible, crossing = np.ones(graph.edges, np.bool_), atom[graph.later] != atom[graph.earlier]
    leaving = [np.flatnonzero(crossing & (size > 1)[end]) for end in (graph.later, graph.earlier)]
    member = np.append(graph.later[leaving[0]], graph.earlier[leaving[1]])
    outsider = np.append(graph.earlier[leaving[0]], graph.later[leaving[1]])
    link = number(atom[member] << 32 | outsider)[1]
    admissible[np.concatenate(leaving)[2 * (np.bincount(link)[link] + most[atom[member]]) <= size[member]]] = False
    return admissible


@kernel
def _outside_less_inside(later: Ints, earlier: Ints, cluster: Ints) -> Ints:
    """Count each node's edges that leave its cluster, less those that stay inside."""
    count = np.zeros(len(cluster), np.int64)
    for i in range(len(later)):
        sign = -1 if cluster[later[i]] == cluster[earlier[i]] else 1
        count[later[i]] += sign
        count[earlier[i]] += sign
    return count
