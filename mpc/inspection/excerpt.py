"""An *excerpt*: the clusters of a few records, with all their pairs and rules, found by scanning the inputs.

Scans go by ids without their sources, so they may bring a few rows too many. Those are harmless, since only the
clusters that were asked for count as complete.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.errors import InputError
from mpc.core.indexing import bucket
from mpc.core.keyed import spans
from mpc.core.ranks import as_integer
from mpc.io.filtering import decoded_once, rows_with
from mpc.io.problem import APART, TOGETHER, Problem, missing_node, repeated_node
from mpc.io.records import SEPARATOR, can_qualify, with_qualified_ids
from mpc.io.source import Source
from mpc.load.arrays import rules_of, sources_of
from mpc.load.numbering import ids_of, number_graph, with_distinct_records
from mpc.objective.instance import Instance
from mpc.objective.rules import Rules
from mpc.objective.weighing import weigh
from mpc.options import Options

ENDS, ID, LABEL = (0, 1), (0,), (1,)  # the columns to scan

Nodes = Sequence[int] | Ints


@dataclass(frozen=True)
class Excerpt:
    """A small weighed graph. Node u is the record ``names[u]``, which begins with its source if ids need one."""

    names: list[str]
    sources: list[str | None]
    cluster: list[str | None]  # None for a node whose cluster is not complete here
    instance: Instance
    numbers: Floats | None  # what the user gave for each edge
    rules: Rules
    is_qualified: bool
    has_text_ids: bool  # whether the ids go back to the user as text even if they spell integers

    @cached_property
    def members(self) -> dict[str | None, Ints]:
        """The nodes of each cluster."""
        groups = defaultdict(list)
        for node, cluster in enumerate(self.cluster):
            groups[cluster].append(node)
        return {cluster: np.array(nodes) for cluster, nodes in groups.items()}

    @cached_property
    def worth(self) -> Floats:
        """What joining each edge's ends gains."""
        return self.instance.worth

    @cached_property
    def _nodes(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for node, name in enumerate(self.names):
            own, source = self.id_of(node), self.sources[node]
            spellings = {name, own, own if source is None else source + SEPARATOR + own}
            for spelling in spellings if self.cluster[node] is not None else ():
                found[spelling].append(node)
        return found

    def node_of(self, name: str, origin: str) -> int:
        """Find a record of the complete clusters by its id, or by source-__-id."""
        nodes = self._nodes.get(name, [])
        if not nodes:
            raise InputError(f"{origin} has no record {name!r}. Check its spelling.")
        if len(nodes) > 1:
            choices = " or ".join(sorted(self.names[node] for node in nodes))
            raise InputError(f"The id {name!r} occurs under several sources. Write {choices}.")
        return nodes[0]

    def check_neighbors(self, nodes: Nodes, clusters: Source) -> None:
        """Refuse a table of clusters that lacks a neighbour of some nodes, whose rivals have been read."""
        for node in self.ends[self.edges_at(nodes)].reshape(-1).tolist():
            if self.cluster[node] is None:
                raise missing_node(clusters, self.shown(node))

    def id_of(self, node: int) -> str:
        """Give a node's id without its source."""
        return self.names[node].partition(SEPARATOR)[2] if self.is_qualified else self.names[node]

    def shown(self, node: int) -> int | str:
        """Give a node's name as the user knows it, which is an integer if the ids are."""
        return self.typed(self.names[node])

    def typed(self, text: str) -> int | str:
        """Give an id or a label as an integer, if it spells one and the input's ids are not text."""
        return text if self.has_text_ids or as_integer(text) is None else int(text)

    def flags(self, nodes: Nodes) -> Any:
        """Mark some nodes in an array with an entry for each."""
        marks = np.zeros(len(self.names), np.bool_)
        marks[np.asarray(nodes, np.int64)] = True
        return marks

    def edges_at(self, nodes: Nodes) -> Ints:
        """List the edges with an end among some nodes."""
        (order, start), at = self._incidence, np.asarray(nodes, np.int64)
        return np.unique(order[spans(start[at], start[at + 1] - start[at])] // 2)

    def edges_between(self, one: Nodes, other: Nodes) -> Ints:
        """List the edges with an end in each of two sets of nodes, which may overlap.

        Only the edges of the set that has fewer are looked at, so a hub's many rivals take little time each.
        """
        start, sets = self._incidence[1], [np.asarray(nodes, np.int64) for nodes in (one, other)]
        edges = self.edges_at(min(sets, key=lambda at: (start[at + 1] - start[at]).sum()))
        return edges[rows_between(self.ends[edges], *map(self.flags, sets))]

    @cached_property
    def _incidence(self) -> tuple[Ints, Ints]:
        """The places in ``ends``, counted flat and ordered by node, and where each node's begin."""
        return bucket(self.ends.reshape(-1).astype(np.int64), len(self.names))

    @cached_property
    def ends(self) -> Rows:
        """Each edge's two nodes."""
        return np.column_stack([self.instance.graph.later, self.instance.graph.earlier])


def rows_between(pairs: Rows, one: Any, other: Any) -> Ints:
    """List the rows of some pairs that have an end among each of two sets of flagged nodes."""
    u, v = pairs.T
    return np.flatnonzero(one[u] & other[v] | one[v] & other[u])


def excerpt_of(problem: Problem, options: Options, names: Collection[str], with_rivals: bool) -> Excerpt:
    """Read the clusters of the named records and, ``with_rivals``, all clusters that those records have pairs with."""
    assert problem.clusters is not None
    edges, clusters = decoded_once(problem.edges), decoded_once(problem.clusters)
    ids = {spelling for name in names for spelling in (name, name.partition(SEPARATOR)[2]) if spelling} | set(names)
    labels = _clusters_of(clusters, ids)
    pairs = rows_with(edges, ENDS, _texts(labels, ID))
    if with_rivals:
        labels = _clusters_of(clusters, _texts(rows_with(pairs, ENDS, ids), ENDS) | ids)
        if options.objective.reweighs:  # a member's mass follows from all of its pairs
            pairs = rows_with(edges, ENDS, _texts(labels, ID))
    members = _texts(labels, ID)
    rules: dict[str, Any] = {
        name: rows_with(source, ENDS, members) for name in TOGETHER + APART if (source := getattr(problem, name))
    }
    nodes = members | _texts(pairs, ENDS)
    vertices = [rows_with(source, ID, nodes) for source in problem.vertices if source.source_names]
    small = replace(problem, edges=pairs, clusters=labels, vertices=tuple(vertices), **rules)
    return _weighed(small, options, qualifies=can_qualify(problem))


def _clusters_of(clusters: Source, ids: Iterable[str]) -> Source:
    return rows_with(clusters, LABEL, _texts(rows_with(clusters, ID, ids), LABEL))


def _texts(source: Source, columns: Iterable[int]) -> set[str]:
    return {text for at in columns for text in ids_of(source, at).unique().cast(pa.large_string()).to_pylist()}


def _weighed(problem: Problem, options: Options, qualifies: bool) -> Excerpt:
    """Number and weigh the scanned rows as ``score`` would."""
    problem = with_qualified_ids(problem) if qualifies else with_distinct_records(problem)
    labels = problem.clusters
    assert labels is not None
    numbered = number_graph(problem, options.seed, options.threshold, (labels,))
    ids, graph, cluster_of = numbered.ids, numbered.graph, dict[str, str]()
    for name, label in zip(*(ids_of(labels, at).cast(pa.large_string()).to_pylist() for at in ENDS), strict=True):
        if cluster_of.setdefault(name, label) != label:
            raise repeated_node(labels, name)
    names = ids.cast(pa.large_string()).to_pylist()
    sources = sources_of(problem, ids) if problem.has_sources else None
    rules = rules_of(problem, options, ids, sources, is_excerpt=True)[0]
    kind = problem.edges.types[0]
    return Excerpt(
        names,
        [None] * len(names) if sources is None else sources.to_pylist(),
        [cluster_of.get(name) for name in names],
        weigh(graph, options.objective, rules.sources[:, 0]),
        graph.weight,
        rules,
        qualifies,
        has_text_ids=kind is not None and not pa.types.is_integer(kind),
    )
