"""The engine of machines, which is --engine spark and --engine simulator: every step runs in metered rounds."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

from mpc.core.clustering import status_counts
from mpc.core.compiled import Rows
from mpc.core.tables import Label
from mpc.identity.entities import entities_on_machines
from mpc.io.problem import missing_node
from mpc.load.tables import LoadedTables
from mpc.measure.cluster_rows import describe_clusters, link_clusters
from mpc.measure.cost import Costs, start_cost
from mpc.measure.estimated_cost import start_estimate
from mpc.measure.margins import confidence_of
from mpc.measure.overruled import keep_strongest, overruled_pairs
from mpc.measure.questions import questions_of
from mpc.measure.truth import agreement_on_machines
from mpc.measure.tuning import labelled_cells
from mpc.objective.rules_on_machines import broken
from mpc.objective.weighing import WeighedEdges, similar_edges, weigh_on_machines
from mpc.options import Options
from mpc.pipeline import exports
from mpc.pipeline.engine import Entities, Found, Later, ResultTable, Solver
from mpc.pipeline.machine_solver import MachineSolver
from mpc.pipeline.one_machine import solve_on_one_machine
from mpc.simulator.machines import Machines, Table
from mpc.tables.edges import Edges, first_missing


class MachineEngine:
    """An ``Engine`` whose labels are rows (node, cluster, status) at the nodes' homes.

    ``spark`` is the session that runs the rounds, or None if this process does.
    """

    def __init__(self, machines: Machines, loaded: LoadedTables, options: Options, spark: Any) -> None:
        self._machines, self._loaded, self._options, self._spark = machines, loaded, options, spark
        self.row_counts, self.weighted = loaded.row_counts, loaded.edges.weighted

    @cached_property
    def _weighed(self) -> WeighedEdges:
        loaded = self._loaded
        weighed = weigh_on_machines(loaded.edges, self._options.objective, loaded.rules.sources)
        if weighed.edges is not loaded.edges and not loaded.fits_one_machine and self._options.command != "tune":
            self._machines.drop(loaded.edges.table)  # no later step reads the user's own numbers
        return weighed

    def edge_count(self) -> int | None:
        return None if self._loaded.memberships else self._loaded.edges.count

    def solve(self, find: Callable[[Solver[Any, Any]], Found[Any]]) -> Found[Table]:
        machines, loaded, options, weighed = self._machines, self._loaded, self._options, self._weighed
        if not (options.no_cost or loaded.memberships) and not (options.refine and weighed.counts_disagreements):
            weighed.edges.ends.send()  # measuring the cost will need it, and now it takes no round of its own
        if loaded.fits_one_machine:
            return solve_on_one_machine(machines, loaded, options, self._spark, find)
        return find(MachineSolver(machines, loaded, weighed, options, self._spark))

    def given_clusters(self) -> Table:
        edges, labels, given = self._weighed.edges, self._loaded.clusters, self._loaded.problem.clusters
        assert labels is not None and given is not None
        known = edges.at_ends("check the clusters", labels.kept)
        if missing := self._machines.tally(first_missing, edges.table.kept, known).read():
            raise missing_node(given, self._loaded.names.id_of(min(missing)))
        return labels

    def count_statuses(self, labels: Table) -> Later[Mapping[str, int]]:
        return self._machines.tally(_status_counts, labels.kept).read

    def measure(self, labels: Table) -> Later[Costs]:
        if memberships := self._loaded.memberships:
            return start_estimate(self._machines, memberships, labels, self._options.seed)
        return start_cost(self._machines, self._weighed, labels)

    def lower_bound(self, labels: Table) -> float:
        from mpc.bounds.cycles_on_machines import cycle_bound_on_machines
        from mpc.bounds.stars.on_machines import lower_bound

        if self._options.objective.is_evidence:
            return cycle_bound_on_machines(self._machines, self._weighed, self._options.seed)
        return lower_bound(self._machines, self._weighed.edges, labels, self._options.seed)

    def broken_rules(self, labels: Table) -> Mapping[str, int]:
        return broken(self._machines, self._loaded.rules, labels)

    def agreement(self, labels: Table) -> tuple[dict[str, float], int]:
        assert self._loaded.truth is not None
        return agreement_on_machines(self._machines, labels, self._loaded.truth)

    def labelled_cells(self, labels: Table) -> Rows:
        assert self._loaded.truth is not None
        return labelled_cells(self._machines, labels, self._loaded.truth)

    @contextmanager
    def under(self, options: Options) -> Iterator["MachineEngine"]:
        self._loaded.edges.ends.send().arrived()  # the request serves every objective, so it has to outlast the block
        with self._machines.temporary_tables():
            yield MachineEngine(self._machines, self._loaded, options, self._spark)

    def entities(self, labels: Table) -> Entities:
        machines, loaded = self._machines, self._loaded
        machines.begin("entities")
        previous = loaded.previous.entities if loaded.previous else None
        by_id = exports.by_hashed_keys(machines, loaded, labels)
        entities, changes, counts = entities_on_machines(machines, by_id, previous, loaded.names.seed)
        if by_id is not labels:
            entities = exports.by_positions(machines, entities, by_id)
        table = None
        if changes and self._options.changes is not None:
            table = partial(self._handed_over, exports.export_changes(machines, loaded, changes))
        elif changes:
            machines.drop(changes)
        return Entities(entities, table, counts.read if counts else None)

    def confidence(self, found: Found[Table]) -> Table:
        return confidence_of(self._machines, self._weighed, self._loaded.rules, found.labels, found.arcs)

    def cluster_table(self, labels: Table, entities: Entities | None, confidence: Table | None) -> Later[ResultTable]:
        of_nodes = entities.of_nodes if entities else None
        export = exports.export_clusters(self._machines, self._loaded, labels, of_nodes, confidence)
        return partial(self._handed_over, export)

    def review_table(self, labels: Table) -> ResultTable:
        self._machines.begin("write")
        rows = describe_clusters(self._machines, self._similar, labels)
        return self._handed_over(exports.export_review(self._machines, self._loaded, rows))

    def link_table(self, labels: Table) -> ResultTable:
        rows = link_clusters(self._machines, self._similar, labels)
        return self._handed_over(exports.export_links(self._machines, self._loaded, rows))

    def overruled_table(self, labels: Table) -> ResultTable:
        pairs = overruled_pairs(self._machines, self._weighed, labels)
        return self._strongest(pairs, min(self._options.top, self._loaded.edges.count))

    def question_table(self, labels: Table, count: int) -> ResultTable:
        return self._strongest(questions_of(self._machines, self._weighed, self._loaded.rules, labels), count)

    def _strongest(self, pairs: Table, count: int) -> ResultTable:
        loaded = self._loaded
        decided = loaded.rules.pairs if self._options.skips_decided_pairs else []
        pairs = keep_strongest(self._machines, pairs, decided, count, loaded.names.key_words)
        return self._handed_over(exports.export_overruled(self._machines, loaded, pairs))

    @cached_property
    def _similar(self) -> Edges:
        return similar_edges(self._weighed)

    def _handed_over(self, export: exports.Export) -> ResultTable:
        """Wait for an exported table, and let it outlive the machines."""
        rows = self._machines.hand_over(*export)
        return ResultTable(rows.frame, rows.map_batches, rows.release) if self._spark else ResultTable(rows)


def _status_counts(labels: Rows) -> dict[str, int]:
    return status_counts(labels[:, Label.STATUS])
