"""``DynamicPivot`` and ``RobustClustering`` share this code, which translates the user's ids to node numbers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from mpc.core.checks import check_threshold
from mpc.core.clustering import MEMBER, first_members
from mpc.core.compiled import Ints
from mpc.core.errors import InputError
from mpc.core.graph import Graph
from mpc.core.ids import is_text
from mpc.core.ranks import Id
from mpc.identity.names import named
from mpc.io.source import Source
from mpc.io.warn.graph import warn_of_ids, warn_of_name
from mpc.load.numbering import distinct_ids, earlier_clustering, ids_of, number_graph, with_distinct_records
from mpc.load.opening import Columns, open_problem
from mpc.online.dynamic.state import PrunedState
from mpc.online.nodes import Nodes, checked, identity
from mpc.online.robust.state import RobustState
from mpc.online.saved import FilePath


class LiveClustering(ABC):
    """The base class of the clusterings that are kept up to date while edges are inserted and deleted."""

    _state: PrunedState | RobustState

    def __init__(self) -> None:
        self._nodes = Nodes()

    def insert(self, u: Any, v: Any) -> set[Id]:
        """Add the edge between two nodes, and update the clusters.

        Nodes that are new are added. Inserting an edge that is present changes nothing.

        Parameters
        ----------
        u, v : int or str
            The ids of the edge's ends. If they are equal, only the node is added.

        Returns
        -------
        set
            The ids of the nodes for which ``cluster_of`` now gives another answer.

        Raises
        ------
        ValueError
            If an id is neither an integer nor text, or if ``ranks`` were given and lack a new node.
            The clustering is then unchanged.

        Examples
        --------
        >>> from mpc import DynamicPivot
        >>> live = DynamicPivot(ranks={"a": 1, "b": 2})
        >>> live.insert("a", "b")
        {'b'}
        >>> live.insert("a", "b")
        set()
        """
        first, second = self._nodes.find(u), self._nodes.find(v)
        if first is None or second is None:
            new = {identity(name): name for name in (checked(v), checked(u)) if self._nodes.find(name) is None}
            self._add(list(new.values())[::-1])
            return self.insert(u, v)
        return self._update(first, second, True)

    def delete(self, u: Any, v: Any) -> set[Id]:
        """Remove the edge between two nodes, and update the clusters.

        The nodes stay in the graph. Deleting an edge that is absent changes nothing.

        Parameters
        ----------
        u, v : int or str
            The ids of the edge's ends.

        Returns
        -------
        set
            The ids of the nodes for which ``cluster_of`` now gives another answer.

        Raises
        ------
        ValueError
            If an id is neither an integer nor text.

        Examples
        --------
        >>> from mpc import DynamicPivot
        >>> live = DynamicPivot.from_edges([("a", "b")], ranks={"a": 1, "b": 2})
        >>> live.delete("a", "b")
        {'b'}
        >>> live.cluster_of("b")
        'b'
        """
        first, second = self._nodes.find(u), self._nodes.find(v)
        return set() if first is None or second is None else self._update(first, second, False)

    def cluster_of(self, u: Any) -> Id:
        """Return the name of a node's cluster, which is the id of one of its members.

        Parameters
        ----------
        u : int or str
            The id of the node. A node that was never inserted is alone in its cluster.

        Returns
        -------
        int or str
            An id that is the same for all members of the cluster.

        Raises
        ------
        ValueError
            If ``u`` is neither an integer nor text.

        Examples
        --------
        >>> from mpc import DynamicPivot
        >>> live = DynamicPivot.from_edges([("a", "b")], ranks={"a": 1, "b": 2})
        >>> live.cluster_of("b"), live.cluster_of("unknown")
        ('a', 'unknown')
        """
        number = self._nodes.find(u)
        return checked(u) if number is None else self._nodes.names[self._state.cluster_of(number)]

    def clusters(self) -> dict[Id, Id]:
        """Return the present cluster of every node.

        Returns
        -------
        dict
            A new dictionary from each node's id to the name of its cluster. Later updates do not change it.

        Examples
        --------
        >>> from mpc import DynamicPivot
        >>> live = DynamicPivot.from_edges([("a", "b"), ("c", "c")], ranks={"a": 1, "b": 2, "c": 3})
        >>> sorted(live.clusters().items())
        [('a', 'a'), ('b', 'a'), ('c', 'c')]
        """
        names = self._nodes.names
        return {name: names[self._state.cluster_of(number)] for number, name in enumerate(names)}

    @abstractmethod
    def save(self, path: FilePath) -> None:
        """Write the state to a file, which is replaced in one step or not at all."""

    def _update(self, u: int, v: int, present: bool) -> set[Id]:
        changed = self._state.update(u, v, present) if u != v else None
        return set(map(self._nodes.names.__getitem__, changed)) if changed else set()

    @abstractmethod
    def _add(self, names: list[Id]) -> None:
        """Add all of these new nodes, or raise and add none."""


def contents(live: LiveClustering) -> tuple[Nodes, PrunedState | RobustState]:
    """Return a clustering's nodes and internal state, for the commands and the measurements of this package."""
    return live._nodes, live._state


def read_graph(
    edges: Any,
    seed: int,
    initial: Any,
    /,
    vertices: Any = None,
    src: str | None = None,
    dst: str | None = None,
    weight: str | None = None,
    threshold: float | None = None,
    separator: str | None = None,
) -> tuple[list[Id], Graph, Ints]:
    """Read an edge list in this process.

    Return the ids in rank order, the graph, and the name of each node's cluster in ``initial``. Without ``initial``
    every node is alone. If one id occurs under two sources, all ids are spelled source-__-id.
    """
    if isinstance(initial, Mapping) and all(map(np.isscalar, initial.values())):
        initial = [(str(checked(node)), str(checked(name))) for node, name in initial.items()] or None
    sides = {"vertices": vertices, "initial": initial}
    problem = open_problem(None, edges, Columns(src, dst, weight, separator), sides)
    problem = replace(with_distinct_records(problem), shows_sources=False)
    numbered = number_graph(problem, seed, check_threshold(threshold, weight))
    warn_of_name(problem.edges, takes_distances=False)
    warn_of_ids(problem.edges, numbered.signs)
    kind = problem.id_type(all_integers=not is_text(numbered.ids.type))
    spell = int if pa.types.is_integer(kind) or (pa.types.is_decimal(kind) and kind.scale == 0) else str
    cluster = _named(numbered.ids, problem.clusters) if problem.clusters else np.arange(len(numbered.ids))
    return list(map(spell, numbered.ids.to_pylist())), numbered.graph, cluster


def _named(ids: pa.Array, initial: Source) -> Ints:
    """Give each node the member that names its initial cluster. A label that is a member's id is kept as the name."""
    listed = ids_of(initial)
    if len(listed) and not (distinct_ids([ids, listed])[1][len(ids) :] < len(ids)).any():
        raise InputError(
            f"{initial.origin} names no node of the graph: its first id is {listed[0].as_py()!r}. "
            "Give the clusters of these edges, as (id, cluster)."
        )
    if not len(listed):
        return np.arange(len(ids))
    start = earlier_clustering(ids, initial)
    cluster = first_members(start.cluster)
    return named(cluster, cluster, start.status != MEMBER)
