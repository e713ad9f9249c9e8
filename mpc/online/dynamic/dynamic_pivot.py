"""``DynamicPivot`` is the public face of ``PrunedState``. It adds the user's ids, and saving to files."""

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
    """A Pruned Pivot clustering that is kept up to date while edges are inserted and deleted.

    It starts with an empty graph, and runs in this process without Spark. After every update the clusters are those
    of ``mpc.cluster`` on the present graph, for the same k and seed. Ids are integers or text, and 7 and "7" are one
    node. Bad input raises ValueError and changes nothing.

    Parameters
    ----------
    k : int, default 16
        The budget of recursive calls for one node, from 1 to 100,000. A node that uses it up is *unlucky* and
        stands alone. A larger k comes closer to plain Pivot.
    seed : int, default 0
        Chooses the random order of the nodes.
    ranks : mapping, optional
        A number for each id, which gives the order in place of the seed. Lower ranks go first.

    Raises
    ------
    ValueError
        If ``k`` or ``seed`` is not an integer in its range, or ``ranks`` is not a mapping.

    Notes
    -----
    An update takes O(k) expected steps whatever the graph's size, and the expected cost is at most 3 + 4/⌈(k − 1)/2⌉
    times the optimum (Dalirrooyfard, Makarychev and Mitrović, "Pruned Pivot", section 6). Both need updates that do
    not depend on earlier answers; for those that do, use ``RobustClustering``.

    Examples
    --------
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
        """Start from a whole edge list, which is read in this process.

        Parameters
        ----------
        edges : path, table or sequence of pairs
            The edges, in any form that ``mpc.cluster`` takes.
        k, seed, ranks
            The budget of calls and the order of the nodes, as for ``DynamicPivot``.
        **reading
            The keywords ``vertices``, ``src``, ``dst``, ``separator``, ``weight`` and ``threshold`` of ``mpc.cluster``.

        Returns
        -------
        DynamicPivot
            The clustering of these edges, ready for updates.

        Raises
        ------
        ValueError
            If the edges cannot be read, an option is invalid, or ``ranks`` lacks a node.

        Examples
        --------
        >>> live = DynamicPivot.from_edges([(1, 2), (2, 3), (1, 3), (8, 9)])
        >>> len(set(live.clusters().values()))
        2
        """
        live = cls(k, seed, ranks)
        names, graph, _ = read_graph(edges, live._order.seed, None, **reading)
        live._set_graph(names, graph.later, graph.earlier)
        return live

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the graph, k and the order of the nodes to a file that ``load`` reads.

        Parameters
        ----------
        path : str or path-like
            A local file. If it exists, it is replaced in one step or not at all.

        Raises
        ------
        ValueError
            If the file cannot be written.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "clusters.state")
        ...     DynamicPivot.from_edges([(1, 2)]).save(path)
        ...     path.is_file()
        True
        """
        names, state = self._nodes.names, self._state
        ranks = self._order.listed(dict(zip(names, state.keys, strict=True)))
        write_state(
            path, DYNAMIC, {"k": state.k, "seed": self._order.seed, "ids": names, "ranks": ranks}, state.edges()
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "DynamicPivot":
        """Read a clustering that ``save`` wrote. Nothing in the file is executed.

        Parameters
        ----------
        path : str or path-like
            The saved file.

        Returns
        -------
        DynamicPivot
            A clustering with the same graph, k, order and clusters as the saved one.

        Raises
        ------
        ValueError
            If the file is missing or damaged, holds something else, or has a newer format.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> live = DynamicPivot.from_edges([(1, 2), (3, 4)])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     live.save(path := pathlib.Path(folder, "clusters.state"))
        ...     DynamicPivot.load(path).clusters() == live.clusters()
        True
        """
        with read_state(path, DYNAMIC) as (saved, numbers):
            live = cls(saved["k"], saved["seed"], None if saved["ranks"] is None else dict(saved["ranks"]))
            names = [checked(name) for name in saved["ids"]]
            live._set_graph(names, *node_pairs(numbers, len(names)).T)
        return live

    def _set_graph(self, names: list[Id], u: Ints, v: Ints) -> None:
        """Replace the graph by the one with these nodes, whose edges join the node numbers ``u`` and ``v``."""
        self._nodes = Nodes()
        self._nodes.add(names)
        self._state = PrunedState.of_graph(self._state.k, [self._order.key(name) for name in names], u, v)

    def _add(self, names: list[Id]) -> None:
        for key in [self._order.key(name) for name in names]:
            self._state.add_node(key)
        self._nodes.add(names)
