"""``cluster`` and ``score``, each written once for all engines.

The engine has loaded the inputs and weighed the pairs. These functions choose its steps and fill in the report. No
step here knows whether it works on arrays or on machines.
"""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from mpc.algorithms import ALGORITHMS
from mpc.options import Options
from mpc.pipeline.engine import Engine, Found, Labels, ResultTable, ScoreTable, Solver
from mpc.pipeline.outcome import warn_of_outcome
from mpc.refine.levels import refinement
from mpc.reports import report as notes
from mpc.reports.report import Report

CANDIDATES_PER_QUESTION = 3  # review asks only once about any two clusters, so it needs some to spare


def cluster(engine: Engine[Any], options: Options, report: Report) -> tuple[ResultTable, ResultTable | None]:
    """Find clusters and measure them. Give a row for each node, and the table of --changes if it is asked for."""
    found = engine.solve(partial(find_clusters, options=options.settings))
    _note_search(report, found, options)
    notes.note_input(report, engine.row_counts, engine.edge_count(), options)
    if options.lower_bound:
        notes.note_bound(report, engine.lower_bound(found.labels))
    counts = engine.count_statuses(found.labels)
    costs = None if options.no_cost else found.costs or engine.measure(found.labels)
    confidence = engine.confidence(found) if options.confidence else None
    entities = engine.entities(found.labels) if options.entities else None
    table = engine.cluster_table(found.labels, entities, confidence)
    if costs:
        notes.note_costs(report, costs(), options.objective, engine.weighted)
    notes.note_counts(report, counts())
    warn_of_outcome(report, engine.row_counts.scores, options)
    if entities and entities.counts:
        notes.note_changes(report, entities.counts())
    return table(), entities.changes() if entities and entities.changes else None


def find_clusters(solver: Solver[Any, Labels], options: Options) -> Found[Labels]:
    """Start from the earlier clusters or from Pivot's, and improve them as far as the options ask."""
    with solver.similar_pairs() as similar:
        found = solver.earlier_clusters() or solver.pivot(similar)
        if stage := ALGORITHMS[options.algorithm].stage:
            found = solver.improve_on(similar, found, stage)
    if options.refine:
        found = solver.refine(found, refinement(options.refine, solver.threads))
    return found


def score(
    engine: Engine[Any], options: Options, report: Report, wanted: Collection[ScoreTable]
) -> dict[ScoreTable, ResultTable]:
    """Measure a given clustering, and give the ``wanted`` tables about it."""
    labels = engine.given_clusters()
    costs = engine.measure(labels)()
    notes.note_input(report, engine.row_counts, engine.edge_count(), options)
    notes.note_costs(report, costs, options.objective, engine.weighted)
    report.nodes, report.clusters = sum(size * count for size, count in costs.sizes.items()), costs.sizes.total()
    notes.note_broken(report, engine.broken_rules(labels), options.rules)
    if options.lower_bound:
        notes.note_bound(report, engine.lower_bound(labels))
    if options.truth is not None:
        notes.note_truth(report, *engine.agreement(labels))
    warn_of_outcome(report, engine.row_counts.scores, options)
    makers: dict[ScoreTable, Callable[[Any], ResultTable]]
    makers = {"overruled": engine.overruled_table, "clusters": engine.review_table, "links": engine.link_table}
    makers["questions"] = partial(engine.question_table, count=CANDIDATES_PER_QUESTION * options.top)
    return {name: makers[name](labels) for name in wanted}


def _note_search(report: Report, found: Found[Any], options: Options) -> None:
    report.open_nodes, report.trial_costs = found.open_nodes, found.trial_costs
    if found.open_nodes is not None and ALGORITHMS[options.algorithm].doubles:
        report.doubling_steps = len(found.open_nodes)
    if found.lp_counts:
        notes.note_cluster_lp(report, found.lp_counts, options.objective)
