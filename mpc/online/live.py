"""What ``DynamicPivot`` and ``RobustClustering`` share: updates and answers under the user's ids."""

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
    """The methods that both classes have."""

    _state: PrunedState | RobustState

    def __init__(self) -> None:
        self._nodes = Nodes()

    def insert(self, u: Any, v: Any) -> set[Id]:
        """Add the edge, and the nodes if they are new. Returns the nodes whose cluster changed.

        A present edge changes nothing. ``insert(u, u)`` adds only the node.
        """
        first, second = self._nodes.find(u), self._nodes.find(v)
        if first is None or second is None:
            new = {identity(name): name for name in (checked(v), checked(u)) if self._nodes.find(name) is None}
            self._add(list(new.values())[::-1])
            return self.insert(u, v)
        return self._update(first, second, True)

    def delete(self, u: Any, v: Any) -> set[Id]:
        """Remove the edge; its nodes stay. Returns the nodes whose cluster changed. An absent edge changes nothing."""
        first, second = self._nodes.find(u), self._nodes.find(v)
        return set() if first is None or second is None else self._update(first, second, False)

    def cluster_of(self, u: Any) -> Id:
        """The id of the member that names u's cluster. A node that was never inserted is alone, so it is u."""
        number = self._nodes.find(u)
        return checked(u) if number is None else self._nodes.names[self._state.cluster_of(number)]

    def clusters(self) -> dict[Id, Id]:
        """A new dictionary from each node's id to its cluster."""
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
    """The nodes and their state. The commands and the measurements need these."""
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
    """The ids in rank order, the graph, and the member that names each node's initial cluster.

    If one id occurs under two sources, all of them are source-__-id.
    """
    if isinstance(initial, Mapping) and all(map(np.isscalar, initial.values())):
        initial = [(str(checked(node)), str(checked(name))) for node, name in initial.items()] or None
    sides = {"vertices": vertices, "initial": initial}
    problem = open_problem(None, edges, Columns(src, dst, weight, separator), sides)
    problem = replace(with_distinct_records(problem), shows_sources=False)
    numbered = number_graph(problem, seed, check_threshold(threshold, weight))
    warn_of_name(problem.edges, takes_distances=False)
    warn_of_ids(problem.edges, numbered.counts)
    kind = problem.id_type(all_integers=not is_text(numbered.ids.type))
    spell = int if pa.types.is_integer(kind) or (pa.types.is_decimal(kind) and kind.scale == 0) else str
    cluster = _named(numbered.ids, problem.clusters) if problem.clusters else np.arange(len(numbered.ids))
    return list(map(spell, numbered.ids.to_pylist())), numbered.graph, cluster


def _named(ids: pa.Array, initial: Source) -> Ints:
    """A cluster keeps its label if that is the id of a member."""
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
