"""The local engine: the sequential algorithms, compiled, with no JVM."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from mpc.algorithms import ALGORITHMS
from mpc.core.arrow import from_numpy
from mpc.core.clustering import MEMBER, Clustering, first_members, label, status_counts
from mpc.core.compiled import Ints
from mpc.core.graph import Graph
from mpc.core.ids import is_text
from mpc.core.keyed import as_floats, columns
from mpc.core.ranks import spelled_integers
from mpc.core.tables import ENDS, KEY, Edge
from mpc.core.threads import usable_cores
from mpc.identity.names import named
from mpc.io.outputs import IdTypes, cluster_table, overruled_table, review_table
from mpc.io.problem import Problem, returned_type
from mpc.io.records import bare
from mpc.io.source import Source
from mpc.io.warn.graph import warn_of_graph
from mpc.load.local_rules import read_rules, sources_of
from mpc.load.numbering import distinct_ids, earlier_clustering, ids_of, number_graph, values_for, with_distinct_records
from mpc.measure import truth
from mpc.measure.cluster_rows import cluster_rows
from mpc.measure.cost import costs_of
from mpc.measure.overruled import overruled, strongest
from mpc.objective.instance import Instance, instance_of
from mpc.objective.rules import Rules
from mpc.options import Options
from mpc.pipeline.pivoting import pivot_here
from mpc.pipeline.run import Run
from mpc.refine.levels import Stage, refinement
from mpc.reports.report import (
    Report,
    note_bound,
    note_broken,
    note_costs,
    note_counts,
    note_facts,
    note_input,
    note_truth,
)


@dataclass(frozen=True)
class Loaded:
    """A call's inputs on the array graph, whose node u is ``ids[u]``, of ``sources[u]``."""

    problem: Problem
    ids: pa.Array
    sources: pa.Array | None
    instance: Instance  # without the rules
    rules: Rules

    @property
    def types(self) -> IdTypes:
        """How the records go back to the user."""
        qualified = self.problem.edges.qualified
        integers = bool(spelled_integers(bare(self.ids))[1].all()) if qualified else not is_text(self.ids.type)
        return IdTypes(self.problem.id_type(integers), self.problem.source_type, qualified)

    def records(self, nodes: Ints) -> tuple[pa.Array, pa.Array | None]:
        """The ids and the sources of some nodes."""
        at = from_numpy(nodes)
        return self.ids.take(at), None if self.sources is None else self.sources.take(at)


def cluster(run: Run) -> pa.Table:
    """Cluster, and fill in the report."""
    options, loaded, algorithm = run.options, _load(run), ALGORITHMS[run.options.algorithm]
    ids, rules, similar = loaded.ids, loaded.rules, _similar(loaded.instance, options)
    earlier = loaded.problem.clusters
    clustering = earlier_clustering(ids, earlier) if earlier else pivot_here(run, similar, ids)
    if algorithm.stage:
        clustering = _improved(run, Instance(replace(similar, weight=None)), clustering, algorithm.stage)
    if options.refine:
        ruled = loaded.instance.with_rules(rules.together, rules.apart, rules.sources)
        clustering = _improved(run, ruled, clustering, refinement(options.refine, usable_cores()))
    note_counts(run.report, status_counts(clustering.status))
    _measure(run, loaded.instance, clustering.cluster)
    return cluster_table(ids, ids.take(from_numpy(clustering.cluster)), clustering.status, loaded.types, loaded.sources)


def score(run: Run, wanted: set[str]) -> dict[str, pa.Table]:
    """Measure a given clustering. Gives the ``wanted`` ones of the tables "clusters" and "overruled"."""
    report, loaded, tables = run.report, _load(run), {}
    given, graph = loaded.problem.clusters, loaded.instance.graph
    assert given is not None
    names, index = distinct_ids([ids_of(given, 1)])
    cluster = values_for(loaded.ids, given, index, required=True)
    report.nodes, report.clusters = len(cluster), len(names)
    _measure(run, loaded.instance, first_members(cluster))
    note_broken(report, loaded.rules.broken(cluster), run.options.rules)
    if loaded.problem.truth:
        _hold_against(loaded.problem.truth, given, index, report)
    if "clusters" in wanted:
        similar = _similar(loaded.instance, run.options)
        rows = cluster_rows(cluster, columns(cluster[similar.later], cluster[similar.earlier]), None)
        label_type = returned_type([given.types[1]], all_integers=not is_text(names.type))
        tables["clusters"] = review_table(names.take(from_numpy(rows[:, KEY])), rows, label_type)
    if "overruled" in wanted:
        ends, inside = columns(graph.later, graph.earlier), cluster[graph.later] == cluster[graph.earlier]
        rows = strongest(overruled(ends, loaded.instance.worth, inside), run.options.top)
        records = [loaded.records(end) for end in rows[:, ENDS].T]
        tables["overruled"] = overruled_table(records, as_floats(rows[:, Edge.WEIGHT]), loaded.types)
    return tables


def _load(run: Run) -> Loaded:
    problem, options = with_distinct_records(run.problem), run.options
    scored = (problem.clusters,) if run.report.command == "score" and problem.clusters else ()
    numbered = number_graph(problem, options.seed, options.threshold, scored)
    warn_of_graph(problem, options, numbered.counts)
    note_input(run.report, numbered.counts, numbered.graph.edges, options.objective)
    sources = sources_of(problem, numbered.ids) if problem.shows_sources or options.one_per_source else None
    rules = read_rules(problem, options, numbered.ids, sources, run.report)
    instance = instance_of(numbered.graph, options.objective, rules.sources[:, KEY])
    return Loaded(problem, numbered.ids, sources, instance, rules)


def _similar(instance: Instance, options: Options) -> Graph:
    """The pairs that Pivot takes as edges."""
    graph = instance.graph
    if not options.objective.is_evidence:
        return graph
    similar = instance.worth > 0
    return Graph(graph.nodes, graph.later[similar], graph.earlier[similar])


def _improved(run: Run, instance: Instance, start: Clustering, stage: Stage) -> Clustering:
    before = first_members(start.cluster)
    found, facts = stage.searches[-1](instance, before.copy(), run.options.seed)
    note_facts(run.report, facts, run.options.objective)
    return label(np.arange(len(found)), named(found, before, start.status != MEMBER))


def _measure(run: Run, instance: Instance, cluster: Ints) -> None:
    options, graph = run.options, instance.graph
    if not options.no_cost:
        costs = costs_of(graph, cluster, options.objective, instance.mass)
        note_costs(run.report, costs, options.objective, run.problem.weighted)
    if options.lower_bound and options.objective.is_evidence:
        from mpc.bounds.cycles import cycle_bound

        note_bound(run.report, cycle_bound(replace(graph, weight=instance.worth)))
    elif options.lower_bound:
        from mpc.bounds.bound import lower_bound

        note_bound(run.report, lower_bound(graph, first_members(cluster), options.seed))


def _hold_against(true: Source, given: Source, given_clusters: Ints, report: Report) -> None:
    labelled = distinct_ids([ids_of(true)])[0]
    right = values_for(labelled, true, distinct_ids([ids_of(true, 1)])[1], required=True)
    found = values_for(labelled, given, given_clusters, required=False)
    cells = truth.cells(columns(np.where(found < 0, -1 - np.arange(len(found)), found), right, 1))
    sums = (truth.margin_sums(truth.margin(cells, side)) for side in range(2))
    note_truth(report, truth.agreement(*sums), int((found >= 0).sum()))
