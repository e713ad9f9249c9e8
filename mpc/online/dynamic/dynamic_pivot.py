"""The public class: the state of ``state``, under the user's ids and with files."""

import os
from collections.abc import Mapping
from typing import Any

from mpc.core.checks import check_integer
from mpc.core.compiled import Ints
from mpc.core.ranks import Id
from mpc.online.dynamic.state import PrunedState
from mpc.online.live import LiveClustering, read_graph
from mpc.online.nodes import NodeOrder, Nodes, checked
from mpc.online.saved import DYNAMIC, node_pairs, read_state, write_state
from mpc.pivots.pruned.sequential import DEFAULT_K, MAX_K


class DynamicPivot(LiveClustering):
    """Pruned Pivot on a graph whose edges come and go.

    After every update the clusters are those of ``mpc.cluster`` on the present graph, for the same k and seed. An
    update takes O(k) expected steps whatever the graph's size, and the expected cost is at most 3 + 4/⌈(k − 1)/2⌉
    times the optimum (Dalirrooyfard, Makarychev and Mitrović, "Pruned Pivot", section 6). Both need updates that do
    not depend on earlier answers; for those that do, use ``RobustClustering``.

    Ids are integers or text, and 7 and "7" are one node. ``ranks`` maps ids to ranks, in place of the seed.
    Bad input raises ValueError and changes nothing.

    >>> live = DynamicPivot(ranks={"a": 1, "b": 2, "c": 3})
    >>> live.insert("b", "c")
    {'c'}
    >>> sorted(live.insert("a", "b"))
    ['b', 'c']
    >>> live.clusters()
    {'b': 'a', 'c': 'c', 'a': 'a'}
    """

    _state: PrunedState

    def __init__(self, k: int = DEFAULT_K, seed: int = 0, ranks: Mapping[Any, Any] | None = None) -> None:
        super().__init__()
        self._order, self._state = NodeOrder(seed, ranks), PrunedState(check_integer("k", k, 1, MAX_K))

    @classmethod
    def from_edges(
        cls, edges: Any, k: int = DEFAULT_K, seed: int = 0, ranks: Mapping[Any, Any] | None = None, **reading: Any
    ) -> "DynamicPivot":
        """Start from an edge list, in any form that ``mpc.cluster`` takes. It is read in this process.

        ``reading`` takes its keywords ``vertices``, ``src``, ``dst``, ``separator``, ``weight`` and ``threshold``.

        >>> len(set(DynamicPivot.from_edges([(1, 2), (2, 3), (1, 3), (8, 9)]).clusters().values()))
        2
        """
        live = cls(k, seed, ranks)
        names, graph, _ = read_graph(edges, live._order.seed, None, **reading)
        live._set_graph(names, graph.later, graph.earlier)
        return live

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the graph, k and the order to a file, which is replaced in one step or not at all."""
        names, state = self._nodes.names, self._state
        ranks = self._order.listed(dict(zip(names, state.keys, strict=True)))
        write_state(
            path, DYNAMIC, {"k": state.k, "seed": self._order.seed, "ids": names, "ranks": ranks}, state.edges()
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "DynamicPivot":
        """What ``save`` wrote. Nothing in the file is executed; a damaged or newer one raises ValueError."""
        with read_state(path, DYNAMIC) as (saved, numbers):
            live = cls(saved["k"], saved["seed"], None if saved["ranks"] is None else dict(saved["ranks"]))
            names = [checked(name) for name in saved["ids"]]
            live._set_graph(names, *node_pairs(numbers, len(names)).T)
        return live

    def _set_graph(self, names: list[Id], u: Ints, v: Ints) -> None:
        self._nodes = Nodes()
        self._nodes.add(names)
        self._state = PrunedState.of_graph(self._state.k, [self._order.key(name) for name in names], u, v)

    def _add(self, names: list[Id]) -> None:
        for key in [self._order.key(name) for name in names]:
            self._state.add_node(key)
        self._nodes.add(names)
