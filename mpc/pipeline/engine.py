"""What the pipeline in ``steps.py`` asks of an engine.

There are two. ``ArrayEngine`` serves --engine local. ``MachineEngine`` serves Spark and the simulator, which differ
only in the back end that runs the rounds. *Labels* give each node a cluster and a status, in the engine's own form.
"""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar

from mpc.bounds.cluster_lp_stage import LpCounts
from mpc.core.compiled import Rows
from mpc.io.problem import RowCounts
from mpc.io.storage.parts import MapBatches
from mpc.measure.cost import Costs
from mpc.options import Options
from mpc.refine.levels import Stage
from mpc.simulator.tables import Table

Labels = TypeVar("Labels")
Pairs = TypeVar("Pairs")
Value = TypeVar("Value")

# A result that has been asked for, and that a call waits for. Machines work on all such results in the same rounds.
Later = Callable[[], Value]
ScoreTable = Literal["overruled", "clusters", "links", "questions"]


@dataclass(frozen=True)
class Found(Generic[Labels]):
    """Labels, and what the steps that found them have to report."""

    labels: Labels
    open_nodes: list[int] | None = None  # before each step of a Pivot that ran in rounds
    trial_costs: list[int] | None = None
    lp_counts: LpCounts | None = None
    costs: Later[Costs] | None = None  # if the last search has counted them, so that the edges need not be read again
    arcs: Any = None  # the arcs of the last search, if they are kept on the machines for the confidence


class ResultTable(NamedTuple):
    """Rows for the user: an Arrow table, or a Spark frame that stays readable until ``release`` is called."""

    rows: Any
    map_batches: MapBatches | None = None  # runs a function on a frame's batches without a further Python step
    release: Callable[[], None] = lambda: None


class Entities(NamedTuple):
    """Each node's entity in the engine's own form and, if there was a previous run, what has changed since."""

    of_nodes: Any
    changes: Later[ResultTable] | None = None  # only if they are to be written
    counts: Later[Mapping[str, int]] | None = None  # of each kind of change


class Solver(Protocol[Pairs, Labels]):
    """The steps that find clusters."""

    @property
    def threads(self) -> int:
        """How many threads a search may use."""

    def similar_pairs(self) -> AbstractContextManager[Pairs]:
        """Give the pairs that Pivot takes as edges: those of positive worth, if pairs can speak against a match."""

    def earlier_clusters(self) -> Found[Labels] | None:
        """Give the clusters of --initial, in which new nodes stand alone, or None without that option."""

    def pivot(self, similar: Pairs) -> Found[Labels]:
        """Run the chosen Pivot variant, and keep the cheapest of its trials."""

    def improve_on(self, similar: Pairs, start: Found[Labels], stage: Stage) -> Found[Labels]:
        """Run an algorithm's own searches on the similar pairs, without weights or rules."""

    def refine(self, start: Found[Labels], stage: Stage) -> Found[Labels]:
        """Lower the objective by local search, under the rules."""


class Engine(Protocol[Labels]):
    """A call's loaded inputs, and the steps that can be taken on them."""

    @property
    def row_counts(self) -> RowCounts:
        """What became of the edge list's rows."""

    @property
    def weighted(self) -> bool:
        """Whether the edges have weights."""

    def edge_count(self) -> int | None:
        """Count the distinct pairs, or give None if they lie in buckets and have not been listed."""

    def solve(self, find: Callable[[Solver[Any, Any]], Found[Any]]) -> Found[Labels]:
        """Run ``find`` on a solver that suits the graph. It may be sent to a machine, so it holds no frame."""

    def given_clusters(self) -> Labels:
        """Give the clustering to score, and refuse it if it lacks a node."""

    def count_statuses(self, labels: Labels) -> Later[Mapping[str, int]]:
        """Count the nodes, the clusters and the unlucky nodes."""

    def measure(self, labels: Labels) -> Later[Costs]:
        """Measure the cost and the sizes of the clusters."""

    def lower_bound(self, labels: Labels) -> float:
        """Prove a cost that no clustering is below. The labels serve as a hint."""

    def broken_rules(self, labels: Labels) -> Mapping[str, int]:
        """Count how often the labels break each rule."""

    def agreement(self, labels: Labels) -> tuple[dict[str, float], int]:
        """Score the labels against --truth, and count the nodes that both have."""

    def labelled_cells(self, labels: Labels) -> Rows:
        """Count the nodes of each entity of --truth in each cluster, as rows of ``tuning.Cell``."""

    def under(self, options: Options) -> AbstractContextManager["Engine[Labels]"]:
        """Give an engine for the same inputs with another objective. Its labels last until the block ends."""

    def entities(self, labels: Labels) -> Entities:
        """Give each cluster an entity, which it inherits from --previous if it can."""

    def confidence(self, found: Found[Labels]) -> Table:
        """Give each node's row of ``Confidence``."""

    def cluster_table(self, labels: Labels, entities: Entities | None, confidence: Table | None) -> Later[ResultTable]:
        """Turn the labels and the other two, which are used up, into a row (id, cluster, status, …) for each node."""

    def review_table(self, labels: Labels) -> ResultTable:
        """Give a row for each of the given clusters, with its size and its similar pairs."""

    def link_table(self, labels: Labels) -> ResultTable:
        """Give a row (src, dst, edges) for each two of the given clusters that similar pairs link."""

    def overruled_table(self, labels: Labels) -> ResultTable:
        """Give a row for each of the --top pairs that the labels overrule most strongly."""

    def question_table(self, labels: Labels, count: int) -> ResultTable:
        """Give a row, as for an overruled pair, for each of the ``count`` pairs that are most worth asking about."""
