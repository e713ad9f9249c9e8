"""The engine of arrays, which is --engine local: compiled sequential algorithms, with no rounds and no JVM."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_numpy
from mpc.core.clustering import MEMBER, Clustering, first_members, status_counts
from mpc.core.compiled import Ints, Rows
from mpc.core.ids import is_text
from mpc.core.keyed import as_floats, columns
from mpc.core.ranks import ranks
from mpc.core.tables import ENDS, KEY, Edge
from mpc.core.threads import usable_cores
from mpc.io import outputs
from mpc.io.problem import returned_type
from mpc.load.arrays import LoadedArrays
from mpc.load.lp_solution import read_lp_solution
from mpc.load.numbering import distinct_ids, earlier_clustering, ids_of, values_for
from mpc.load.truth import true_clusters
from mpc.measure.cluster_rows import cluster_rows, links
from mpc.measure.cost import Costs, costs_of
from mpc.measure.estimated_cost import start_estimate
from mpc.measure.margins import Confidence, confidence_of
from mpc.measure.overruled import keep_strongest, overruled_pairs
from mpc.measure.questions import questions_of
from mpc.measure.truth import agreement_of
from mpc.measure.tuning import labelled_cells
from mpc.objective.rules_on_machines import RuleTables
from mpc.objective.weighing import WeighedEdges, similar_graph, weigh
from mpc.options import Options
from mpc.pipeline.array_solver import ArraySolver
from mpc.pipeline.array_tables import array_entities, as_tables, id_types
from mpc.pipeline.engine import Entities, Found, Later, ResultTable, Solver
from mpc.simulator.immediate import ImmediateMachine
from mpc.simulator.tables import Table


class ArrayEngine:
    """An ``Engine`` whose labels are a ``Clustering``. A cluster is a node, or for ``score`` a given label's number."""

    def __init__(self, loaded: LoadedArrays, options: Options) -> None:
        self._loaded, self._options, self._machine = loaded, options, ImmediateMachine()
        self._instance = weigh(loaded.graph, options.objective, loaded.rules.sources[:, KEY])
        self.row_counts, self.weighted = loaded.row_counts, self._instance.graph.weight is not None

    def edge_count(self) -> int | None:
        return None if self._loaded.memberships else self._loaded.graph.edges

    def solve(self, find: Callable[[Solver[Any, Any]], Found[Any]]) -> Found[Clustering]:
        loaded, options, problem = self._loaded, self._options, self._loaded.problem
        earlier = earlier_clustering(loaded.ids, problem.clusters) if problem.clusters else None
        keys, solution = partial(ranks, loaded.ids, options.seed), read_lp_solution(problem.lp_solution, options.seed)
        return find(ArraySolver(self._instance, loaded.rules, options, keys, earlier, solution, usable_cores()))

    def given_clusters(self) -> Clustering:
        cluster = self._given_for(self._loaded.ids, required=True)
        return Clustering(cluster, np.full(len(cluster), MEMBER))

    def count_statuses(self, labels: Clustering) -> Later[Mapping[str, int]]:
        return partial(status_counts, labels.status)

    def measure(self, labels: Clustering) -> Later[Costs]:
        if memberships := self._loaded.memberships:
            return start_estimate(self._machine, memberships, self._rows(labels), self._options.seed)
        return partial(costs_of, self._instance.graph, labels.cluster, self._options.objective, self._instance.mass)

    def lower_bound(self, labels: Clustering) -> float:
        from mpc.bounds.bound import lower_bound
        from mpc.bounds.cycles import cycle_bound

        instance = self._instance
        if self._options.objective.is_evidence:
            return cycle_bound(replace(instance.graph, weight=instance.worth))
        return lower_bound(instance.graph, first_members(labels.cluster), self._options.seed)

    def broken_rules(self, labels: Clustering) -> Mapping[str, int]:
        return self._loaded.rules.broken(labels.cluster)

    def agreement(self, labels: Clustering) -> tuple[dict[str, float], int]:
        labelled, true = true_clusters(self._loaded.problem, self._loaded.ids, self._loaded.graph)
        return agreement_of(self._given_for(labelled, required=False), true)

    def labelled_cells(self, labels: Clustering) -> Rows:
        ids = self._loaded.ids
        labelled, true = true_clusters(self._loaded.problem, ids, self._loaded.graph)
        truth = self._machine.table(columns(distinct_ids([ids, labelled])[1][len(ids) :], true))
        return labelled_cells(self._machine, self._rows(labels), truth)

    def under(self, options: Options) -> AbstractContextManager["ArrayEngine"]:
        return nullcontext(ArrayEngine(self._loaded, options))

    def entities(self, labels: Clustering) -> Entities:
        column, changes, counts = array_entities(self._loaded, labels.cluster, self._options.seed)
        table = partial(ResultTable, changes) if self._options.changes is not None else None
        return Entities(column, table, None if counts is None else partial(dict, counts))

    def confidence(self, found: Found[Clustering]) -> Table:
        return confidence_of(*self._on_machine(found.labels))

    def cluster_table(
        self, labels: Clustering, entities: Entities | None, confidence: Table | None
    ) -> Later[ResultTable]:
        ids, sources = self._loaded.ids, self._loaded.sources
        table = outputs.cluster_table(ids, ids.take(from_numpy(labels.cluster)), labels.status, self._id_types, sources)
        table = table.append_column("entity", entities.of_nodes) if entities else table
        if confidence:
            rows = self._machine.rows_of(confidence)[:, Confidence.MARGIN :]
            table = outputs.with_confidence(table, labels.cluster, rows, lambda nodes: ids.take(from_numpy(nodes)))
        return partial(ResultTable, table)

    def review_table(self, labels: Clustering) -> ResultTable:
        rows = cluster_rows(labels.cluster, self._clusters_at_ends(labels), None)
        return ResultTable(outputs.review_table(self._label_names(rows[:, KEY]), rows, self._label_type))

    def link_table(self, labels: Clustering) -> ResultTable:
        first, second, edges = links(self._clusters_at_ends(labels)).T
        names = self._label_names(first), self._label_names(second)
        return ResultTable(outputs.link_table(*names, edges, self._label_type))

    def overruled_table(self, labels: Clustering) -> ResultTable:
        machine, weighed, rules, rows = self._on_machine(labels)
        return self._strongest(overruled_pairs(machine, weighed, rows), rules, self._options.top)

    def question_table(self, labels: Clustering, count: int) -> ResultTable:
        machine, weighed, rules, rows = self._on_machine(labels)
        return self._strongest(questions_of(machine, weighed, rules, rows), rules, count)

    def _on_machine(self, labels: Clustering) -> tuple[ImmediateMachine, WeighedEdges, RuleTables, Table]:
        """Give the graph, its rules and these labels as tables, for a step that is written for machines."""
        machine, objective = self._machine, self._options.objective
        weighed, rules = as_tables(machine, self._instance, objective, self._loaded.rules)
        return machine, weighed, rules, self._rows(labels)

    def _rows(self, labels: Clustering) -> Table:
        return self._machine.table(columns(np.arange(len(labels.cluster)), labels.cluster))

    def _strongest(self, pairs: Table, rules: RuleTables, count: int) -> ResultTable:
        decided = rules.pairs if self._options.skips_decided_pairs else []
        rows = self._machine.rows_of(keep_strongest(self._machine, pairs, decided, count, id_words=0))
        sources = self._loaded.sources
        nodes = map(from_numpy, rows[:, ENDS].T)
        records = [(self._loaded.ids.take(at), None if sources is None else sources.take(at)) for at in nodes]
        return ResultTable(outputs.overruled_table(records, as_floats(rows[:, Edge.WEIGHT]), self._id_types))

    @property
    def _id_types(self) -> outputs.IdTypes:
        return id_types(self._loaded.problem, self._loaded.ids)

    @cached_property
    def _given_labels(self) -> tuple[pa.Array, Ints]:
        """The distinct labels of the table to score, and the number of the label in each of its rows."""
        assert self._loaded.problem.clusters is not None
        return distinct_ids([ids_of(self._loaded.problem.clusters, 1)])

    @property
    def _label_type(self) -> pa.DataType:
        assert self._loaded.problem.clusters is not None
        return returned_type([self._loaded.problem.clusters.types[1]], not is_text(self._given_labels[0].type))

    def _label_names(self, numbers: Ints) -> pa.Array:
        return self._given_labels[0].take(from_numpy(numbers))

    def _given_for(self, ids: pa.Array, required: bool) -> Ints:
        """Give the number of each id's label in the table to score, or -1."""
        assert self._loaded.problem.clusters is not None
        return values_for(ids, self._loaded.problem.clusters, self._given_labels[1], required)

    def _clusters_at_ends(self, labels: Clustering) -> Rows:
        """Give the clusters at both ends of each similar pair."""
        similar = similar_graph(self._instance, self._options.objective)
        return columns(labels.cluster[similar.later], labels.cluster[similar.earlier])
