"""A call in rounds: read, canonical edges, algorithm, refinement, cost, export."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from mpc.algorithms import ALGORITHMS
from mpc.core.arrow import from_bytes
from mpc.core.clustering import status_counts
from mpc.core.compiled import Ints, Rows
from mpc.core.keyed import columns, has
from mpc.core.tables import ENDS, NODE_AND_CLUSTER, VALUE, Label
from mpc.identity.names import start_from
from mpc.io.problem import missing_node
from mpc.io.warn.graph import warn_of_graph
from mpc.load.on_machines import Loaded, first_missing, load
from mpc.load.unknown import warn_unknown_sources
from mpc.measure.cluster_rows import describe_clusters
from mpc.measure.cost import Costs, start_cost
from mpc.measure.overruled import most_overruled
from mpc.measure.truth import agreement_on_machines as agreement
from mpc.objective.contradictions import contradiction_error
from mpc.objective.rules_on_machines import Rules, broken, join_must_links
from mpc.objective.weighing import similar_edges, weigh_probabilities
from mpc.objective.worth import Objective
from mpc.options import ANY
from mpc.pipeline.backends import machines_for
from mpc.pipeline.exports import export_clusters, export_overruled, export_review
from mpc.pipeline.pivoting import pivot_on
from mpc.pipeline.run import Run
from mpc.refine.levels import refinement
from mpc.refine.on_machines.passes import improve
from mpc.reports.report import note_bound, note_broken, note_costs, note_counts, note_facts, note_input, note_truth
from mpc.simulator.machines import Machines, Table
from mpc.tables.edges import Edges, canonical_edges


def cluster(run: Run) -> Any:
    """Cluster, and fill in the report. The rows come as the back end hands them over."""
    options, report = run.options, run.report
    with machines_for(run) as machines:
        loaded, rules = _load(machines, run)
        labels, costs = _labels(machines, loaded, rules, run)
        note_input(report, loaded.counts, loaded.edges.count, options.objective)
        _bound(machines, loaded.edges, labels, run)
        counts = machines.tally(_status_counts, labels.kept)
        costs = None if options.no_cost else costs or start_cost(machines, loaded.edges, labels, options.objective)
        exported = export_clusters(machines, loaded, labels)
        if costs:
            note_costs(report, costs(), options.objective, loaded.edges.weighted)
        note_counts(report, counts.read())
        return machines.hand_over(*exported)


def score(run: Run, wanted: set[str]) -> dict[str, Any]:
    """Measure a given clustering. Gives the ``wanted`` ones of the tables "clusters" and "overruled"."""
    options, report, tables = run.options, run.report, {}
    with machines_for(run) as machines:
        loaded, rules = _load(machines, run)
        edges, labels, given = loaded.edges, loaded.clusters, loaded.problem.clusters
        assert labels is not None and given is not None
        known = edges.at_ends("check the clusters", labels.kept)
        for key in machines.tally(first_missing, edges.table.kept, known).read():
            raise missing_node(given, loaded.names.id_of(key))
        costs = start_cost(machines, edges, labels, options.objective)()
        note_input(report, loaded.counts, edges.count, options.objective)
        note_costs(report, costs, options.objective, edges.weighted)
        report.nodes, report.clusters = labels.rows, costs.sizes.total()
        note_broken(report, broken(machines, rules, labels), options.rules)
        _bound(machines, edges, labels, run)
        if loaded.truth:
            note_truth(report, *agreement(machines, labels, loaded.truth))
        if "overruled" in wanted:
            pairs = most_overruled(machines, edges, labels, options.resolution, options.top)
            tables["overruled"] = machines.hand_over(*export_overruled(machines, loaded, pairs))
        if "clusters" in wanted:
            machines.begin("write")
            rows = describe_clusters(machines, _similar(machines, edges, options.objective), labels)
            tables["clusters"] = machines.hand_over(*export_review(machines, loaded, rows))
        return tables


def _load(machines: Machines, run: Run) -> tuple[Loaded, Rules]:
    """The inputs, with the rules checked and the edges' weights as the search takes them."""
    options, loaded = run.options, load(machines, run)
    warn_of_graph(loaded.problem, options, loaded.counts)
    rules = Rules(loaded.must_link, loaded.cannot_link)
    if options.one_per_source and loaded.sources:
        listed = loaded.keys.of(from_bytes([name.encode() for name in options.one_per_source], pa.large_string()))
        under_rule = partial(_under_rule, listed=listed, every=ANY in options.one_per_source)
        rules.sources, found = machines.map_and_tally(under_rule, loaded.sources.kept)
        warn_unknown_sources(
            run.report, (name for at, name in enumerate(options.one_per_source) if not found.read()[at])
        )
    if contradiction := join_must_links(machines, rules):
        found_pair, nodes, is_whole = contradiction
        raise contradiction_error(found_pair, loaded.ids_of(nodes), is_whole)
    if options.probability:
        weigh_probabilities(machines, loaded.edges, options.resolution, rules.sources)
    return loaded, rules


def _similar(machines: Machines, edges: Edges, objective: Objective) -> Edges:
    """The pairs that Pivot takes as edges."""
    return similar_edges(machines, edges, objective.resolution) if objective.is_evidence else edges


def _labels(machines: Machines, loaded: Loaded, rules: Rules, run: Run) -> tuple[Table, Callable[[], Costs] | None]:
    """The labels, and their cost if a refinement has measured it."""
    options, edges, algorithm = run.options, loaded.edges, ALGORITHMS[run.options.algorithm]
    searches = bool(options.refine or algorithm.stage)
    edges.needed_later = searches or not options.no_cost
    if not searches and not options.no_cost:
        edges.ask_for_ends()
    similar = _similar(machines, edges, options.objective)
    if loaded.clusters:
        labels = start_from(machines, edges, loaded.clusters)
    else:
        labels, run.report.open_nodes = pivot_on(machines, run, similar)
        run.report.doubling_steps = len(run.report.open_nodes) if algorithm.doubles else None
    if algorithm.stage:
        pairs = canonical_edges(machines, machines.map(_ends, similar.table.kept), False, similar.at_home, by_pair=True)
        labels, facts, _ = improve(machines, pairs, Rules(), labels, algorithm.stage, Objective(), options.seed)
        note_facts(run.report, facts, options.objective)
        pairs.release()
    if similar is not edges:
        similar.release()
    if not options.refine:
        return labels, None
    stage, is_earlier = refinement(options.refine), loaded.clusters is not None
    improved = improve(machines, edges, rules, labels, stage, options.objective, options.seed, is_earlier)
    return improved.labels, improved.costs


def _bound(machines: Machines, edges: Edges, labels: Table, run: Run) -> None:
    options = run.options
    if options.lower_bound and options.objective.is_evidence:
        from mpc.bounds.cycles_on_machines import cycle_bound_on_machines

        note_bound(run.report, cycle_bound_on_machines(machines, edges, options.resolution, options.seed))
    elif options.lower_bound:
        from mpc.bounds.stars.on_machines import lower_bound

        note_bound(run.report, lower_bound(machines, edges, labels, options.seed))


def _under_rule(sources: Rows, listed: Ints, every: bool) -> tuple[Rows, dict[int, int]]:
    """The rows (node, source) that --one-per-source covers, and the places of the listed sources that occur."""
    rows = sources[:, NODE_AND_CLUSTER]
    found = dict.fromkeys(np.flatnonzero(has(rows[:, [VALUE]], listed)).tolist(), 1)
    return rows if every else rows[has(columns(listed), rows[:, VALUE])], found


def _ends(edges: Rows) -> Rows:
    return edges[:, ENDS]


def _status_counts(labels: Rows) -> dict[str, int]:
    return status_counts(labels[:, Label.STATUS])
