"""``RobustClustering`` is the public face of ``RobustState``. It adds the user's ids, and saving to files."""

from typing import Any

from mpc.core.checks import check_between, check_choice, check_integer, check_seed
from mpc.core.ranks import Id
from mpc.online.live import LiveClustering, read_graph
from mpc.online.nodes import checked
from mpc.online.robust.contracted import single_moves
from mpc.online.robust.covering import rounded_lp
from mpc.online.robust.local_search import iterated_flipping, local_search
from mpc.online.robust.starting import represent
from mpc.online.robust.state import Progress, RebuildStage, RobustState
from mpc.online.robust.stored import as_rows, from_rows
from mpc.online.saved import ROBUST, FilePath, node_pairs, read_state, write_state

LOCAL_SEARCH = RebuildStage(local_search, 200, is_search=True)
SEARCHES = {
    "pivot": [],
    "local-search": [LOCAL_SEARCH],
    "flipping": [RebuildStage(iterated_flipping, 600, is_search=True)],
    "cluster-lp": [LOCAL_SEARCH, RebuildStage(rounded_lp, 1200, is_search=True)],
}
REBUILDS = tuple(SEARCHES)
MIN_EPSILON = 1e-6


class RobustClustering(LiveClustering):
    """A clustering under edge updates that stays good even if the updates are chosen by looking at its answers.

    It starts with an empty graph, and runs in this process without Spark. Every so often it *rebuilds*: it clusters
    again with fresh randomness, a little with each update, and keeps the better of the old and the new clusters.
    Ids are integers or text, and 7 and "7" are one node.

    Parameters
    ----------
    epsilon : float, default 0.1
        The share by which the ratio to the optimum may grow between rebuilds. An update takes O(1/ε) steps.
    seed : int, default 0
        The source of all randomness. Whoever chooses the updates must not know it.
    rebuild : {"pivot", "local-search", "flipping", "cluster-lp"}, default "pivot"
        "pivot" runs Pivot and then moves single nodes. The others also run the search that they name. They are
        slower, and usually reach a lower cost.
    failure_probability : float, optional
        If given, each rebuild repeats Pivot. At any update chosen in advance, the rebuild in force has then missed
        3·(1 + ε) times the optimum with at most this probability. For ε = 0.1 and 0.01 that takes about 90 runs.

    Raises
    ------
    ValueError
        If an argument has the wrong type or is out of range.

    Notes
    -----
    The graph is stored as the clusters and the set D of pairs that they violate. A rebuild starts after about
    ε·|D|/8 updates and takes O(|D|) steps. It is within 3 times the optimum in expectation, whatever came before,
    and until the next one is in place a ratio of at most 3 grows by a factor of at most 1 + ε ("Static to Dynamic
    Correlation Clustering", sections 2 and 3). The searches are those of its sections 4 to 6.

    Examples
    --------
    >>> live = RobustClustering()
    >>> for u, v in [("a", "b"), ("b", "c"), ("a", "c"), ("c", "x")]:
    ...     changed = live.insert(u, v)
    >>> live.cost, live.cluster_of("a") == live.cluster_of("c")
    (1, True)
    """

    _state: RobustState

    def __init__(
        self, epsilon: float = 0.1, seed: int = 0, *, rebuild: str = "pivot", failure_probability: float | None = None
    ) -> None:
        super().__init__()
        self._rebuild = check_choice("rebuild", rebuild, REBUILDS)
        later_stages = [RebuildStage(single_moves), *SEARCHES[rebuild]]
        if failure_probability is not None:
            failure_probability = check_between("failure_probability", failure_probability, 0, 1)
        epsilon = check_between("epsilon", epsilon, MIN_EPSILON)
        self._state = RobustState(epsilon, check_seed(seed), later_stages, failure_probability)

    @classmethod
    def from_edges(
        cls,
        edges: Any,
        epsilon: float = 0.1,
        seed: int = 0,
        *,
        rebuild: str = "pivot",
        failure_probability: float | None = None,
        initial: Any = None,
        **reading: Any,
    ) -> "RobustClustering":
        """Start from a whole edge list, which is read in this process.

        Parameters
        ----------
        edges : path, table or sequence of pairs
            The edges, in any form that ``mpc.cluster`` takes.
        epsilon, seed, rebuild, failure_probability
            The settings of the rebuilds, as for ``RobustClustering``.
        initial : path, table or dict, optional
            The clusters to start from: a table (id, cluster), or a dictionary from id to cluster. Nodes that it lacks
            start alone, and its ids that are not in the graph are left out. Without it the graph is clustered at once.
        **reading
            The keywords ``vertices``, ``src``, ``dst``, ``separator``, ``weight`` and ``threshold`` of ``mpc.cluster``.

        Returns
        -------
        RobustClustering
            The clustering of these edges, ready for updates.

        Raises
        ------
        ValueError
            If an input cannot be read, an option is invalid, or ``initial`` names no node of the graph.

        Examples
        --------
        >>> RobustClustering.from_edges([(1, 2), (2, 3)], initial={1: 2, 2: 2, 3: 2}).cluster_of(3)
        2
        """
        live = cls(epsilon, seed, rebuild=rebuild, failure_probability=failure_probability)
        names, graph, cluster = read_graph(edges, 0, initial, **reading)
        live._nodes.add(names)
        live._state = live._state.starting_from(represent(graph, cluster))
        if initial is None:
            live._state.rebuild()
        return live

    def save(self, path: FilePath) -> None:
        """Write the graph, the clusters, the options and the progress of any rebuild to a file that ``load`` reads.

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
        ...     RobustClustering.from_edges([(1, 2)]).save(path)
        ...     path.is_file()
        True
        """
        state = self._state
        stored, recent, progress = state.snapshot()
        waiting, rows = as_rows(stored, recent)
        options = {"epsilon": state.epsilon, "seed": state.seed, "rebuild": self._rebuild}
        options["failure_probability"] = state.failure_probability
        header = {"options": options, "progress": progress._asdict(), "waiting": waiting, "ids": self._nodes.names}
        write_state(path, ROBUST, header, rows)

    @classmethod
    def load(cls, path: FilePath) -> "RobustClustering":
        """Read a clustering that ``save`` wrote. Nothing in the file is executed.

        Parameters
        ----------
        path : str or path-like
            The saved file.

        Returns
        -------
        RobustClustering
            A clustering that answers later updates as the saved one would have.

        Raises
        ------
        ValueError
            If the file is missing or damaged, holds something else, or has a newer format.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> live = RobustClustering.from_edges([(1, 2), (2, 3)])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     live.save(path := pathlib.Path(folder, "clusters.state"))
        ...     RobustClustering.load(path).clusters() == live.clusters()
        True
        """
        with read_state(path, ROBUST) as (saved, numbers):
            live, names = cls(**saved["options"]), [checked(name) for name in saved["ids"]]
            live._nodes.add(names)
            progress = Progress(*(check_integer(name, saved["progress"][name], 0, 2**62) for name in Progress._fields))
            stored, recent = from_rows(node_pairs(numbers, len(names)), len(names), saved["waiting"])
            live._state = live._state.resumed(stored, recent, progress)
        return live

    @property
    def cost(self) -> int:
        """The exact number of disagreements between the present clusters and the present graph.

        Returns
        -------
        int
            The edges between clusters, plus the pairs inside clusters that are not edges.

        Examples
        --------
        >>> RobustClustering.from_edges([(1, 2), (2, 3)]).cost
        1
        """
        return self._state.cost

    def _add(self, names: list[Id]) -> None:
        self._nodes.add(names)
        self._state.add_nodes(len(names))
