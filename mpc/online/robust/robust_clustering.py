"""The public class: the state of ``state``, under the user's ids."""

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

LOCAL_SEARCH = RebuildStage(local_search, 400, is_search=True)
SEARCHES = {
    "pivot": [],
    "local-search": [LOCAL_SEARCH],
    "flipping": [RebuildStage(iterated_flipping, 1600, is_search=True)],
    "cluster-lp": [LOCAL_SEARCH, RebuildStage(rounded_lp, 1200, is_search=True)],
}
REBUILDS = tuple(SEARCHES)
MIN_EPSILON = 1e-6


class RobustClustering(LiveClustering):
    """A clustering that stays good also when updates are chosen by looking at the answers.

    It stores the clusters and the pairs that they violate, D, whose number is ``cost``. After about ε·|D|/8 updates
    it reclusters with fresh randomness in O(|D|) steps, spread over the following updates, and keeps the better of
    old and new. Each rebuild is within 3 times the optimum in expectation, whatever came before, and until the next
    one is in place a ratio of at most 3 grows by a factor of at most 1 + ε
    ("Static to Dynamic Correlation Clustering",
    sections 2 and 3). An update takes O(1/ε) steps. Whoever chooses the updates must not know the seed.

    With a ``failure_probability``, each rebuild repeats Pivot. At any update chosen in advance, the rebuild in force
    has then missed 3·(1 + ε) times the optimum with at most that probability. For ε = 0.1 and 0.01 that takes about 90
    runs in place of one.

    ``rebuild`` is "pivot", for Pivot and a sweep of single moves. "local-search", "flipping" and "cluster-lp" also
    run that search of sections 4 to 6, in O(|D|) steps: they are slower, and usually cost less.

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
        """Start from an edge list, as ``DynamicPivot.from_edges`` does, and cluster it at once.

        Or start from the clusters ``initial``: a table (id, cluster) as for ``mpc.cluster``, or a dictionary from id
        to cluster. Nodes that it lacks start alone, and its ids that are not in the graph are left out.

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
        """Write the graph, the clusters and the options to a file, which is replaced in one step or not at all."""
        state = self._state
        stored, recent, progress = state.snapshot()
        waiting, rows = as_rows(stored, recent)
        options = {"epsilon": state.epsilon, "seed": state.seed, "rebuild": self._rebuild}
        options["failure_probability"] = state.failure_probability
        header = {"options": options, "progress": progress._asdict(), "waiting": waiting, "ids": self._nodes.names}
        write_state(path, ROBUST, header, rows)

    @classmethod
    def load(cls, path: FilePath) -> "RobustClustering":
        """What ``save`` wrote. It answers later updates as the saved object would have.

        Nothing in the file is executed; a damaged or newer one raises ValueError.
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
        """The exact number of disagreements between the present clusters and the present graph."""
        return self._state.cost

    def _add(self, names: list[Id]) -> None:
        self._nodes.add(names)
        self._state.add_nodes(len(names))
