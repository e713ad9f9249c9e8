"""``Report`` holds what a run measured, and the ``note_*`` functions fill it in."""

import json
import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from mpc.bounds.cluster_lp_stage import LpCounts
from mpc.core.errors import InputError
from mpc.identity.entities import CHANGES
from mpc.io.problem import RowCounts
from mpc.measure.cost import Costs
from mpc.objective.worth import Objective
from mpc.options import Options
from mpc.reports.fields import Fields
from mpc.reports.html import as_fragment
from mpc.reports.text import summary
from mpc.simulator.meter import Meter


class Report(Fields):
    """What a run read, found and measured.

    Each field can be read as an attribute or as a key, and has the same name in the JSON report. A field that the
    run did not measure is None. Printing a report gives a short table, and a notebook also shows charts.

    Attributes
    ----------
    format_version : int
        The version of the JSON report's format.
    version : str
        The version of pruned-pivot that made the run.
    command : str
        What was run: "cluster", "score", "tune" or "simulate".
    engine : str
        Where it ran: "spark", "simulator" or "local".
    input : str
        The path of the edges, or a description of them if they were given in memory.
    columns : list of str
        The columns of the input that were used.
    side_tables : dict
        The ``input`` and the ``columns`` of each further table, such as the truth, by the name of its option.
    options : dict
        The options of the run, with defaults filled in.
    nodes : int
        The number of nodes.
    edges : int
        The number of distinct edges, without self-loops and dropped rows.
    memberships : int
        With ``buckets``, the rows that put a node in a bucket. ``edges`` is None unless all their pairs were listed.
    self_loops : int
        The input rows that join a node to itself.
    repeated_edges : int
        The input rows that repeat an edge, in either direction.
    dropped_edges : int
        The input rows that were left out because of their weight.
    clusters : int
        The number of clusters, including those of one node.
    unlucky : int
        The nodes that stand alone because the algorithm gave up on them, as Pruned Pivot does after k calls.
    cost : int
        The disagreements: the edges between clusters, plus the pairs inside clusters that are not edges. It is None
        if the input's pairs can speak against a match, as signed weights and probabilities do.
    estimated_cost, estimated_cost_error : int
        In place of ``cost``, if the pairs of ``buckets`` were too many to list: an estimate and its standard error.
    singleton_cost : int
        The cost of leaving every node alone, for comparison.
    objective : float
        The weighted disagreements at the run's resolution. It is None if that is simply the cost.
    singleton_objective : float
        The objective of leaving every node alone.
    lower_bound : float
        A number that no clustering's cost is below. If ``cost`` is None, it bounds the objective.
    broken_rules : dict
        How often the clustering breaks each kind of rule that was given, such as must-links.
    cluster_sizes : list of [int, int]
        Each size that occurs, in ascending order, with the number of clusters of that size.
    truth : dict
        The agreement with the true clusters, if they were given: scores such as ``precision``, ``recall`` and
        ``f1``, and ``labelled_nodes``, the number of nodes that the truth has.
    changes : dict
        With ``previous``, how many records were "added", "removed", "merged", "split" and "moved".
    tuning : dict
        From ``tune``: the ``option`` that was varied, its chosen ``value`` and its ``default``, the ``keywords`` to
        pass to ``cluster``, the ``gain`` in F1 with its 95% interval, and the ``curve`` of F1 over all values.
    doubling_steps : int
        The steps that Pruned Pivot took on machines. Each about doubles how much of its recursion a node knows.
    open_nodes : list of int
        The nodes that were still undecided before each step on machines.
    trial_costs : list of int
        The cost of each trial before any refinement, if there were several.
    machine_words : int
        S, the words of 8 bytes that one machine may hold.
    within_limit : bool
        Whether every machine kept to S in every round.
    rounds : list
        A record of each round of communication, with its ``phase``, ``name``, ``machines``, ``total_words``,
        ``max_machine_words`` and ``seconds`` among other figures. It is empty on the local engine.
    phases : list
        The ``name`` and the number of ``rounds`` of each phase of the run.
    notes : list of str
        Remarks for the user about this run.
    seconds : float
        The time that the run took.

    Examples
    --------
    >>> import mpc
    >>> report = mpc.cluster([(1, 2), (2, 3), (1, 3), (8, 9)], engine="local").report
    >>> report.nodes, report.edges, report.clusters, report.cost
    (5, 4, 2, 0)
    """

    def __getitem__(self, name: str) -> Any:
        """Return one field as plain values, as the JSON report has it.

        Parameters
        ----------
        name : str
            The name of the field.

        Returns
        -------
        object
            A copy of the field's value.

        Raises
        ------
        KeyError
            If there is no such field.

        Examples
        --------
        >>> import mpc
        >>> mpc.cluster([(1, 2)], engine="local").report["cluster_sizes"]
        [[2, 1]]
        """
        return self.to_dict()[name]

    def __repr__(self) -> str:
        """Return the table that the command line prints."""
        return summary(self)

    def _repr_html_(self) -> str:
        """Return the table and the charts that a notebook shows."""
        return as_fragment(self)

    def to_dict(self) -> dict[str, Any]:
        """Return all fields as plain values, as the JSON report has them.

        Returns
        -------
        dict
            A new dictionary from each field's name to its value. Rounds and phases are dictionaries too.

        Examples
        --------
        >>> import mpc
        >>> fields = mpc.cluster([(1, 2)], engine="local").report.to_dict()
        >>> fields["command"], fields["nodes"], fields["rounds"]
        ('cluster', 2, [])
        """
        return asdict(self)


def as_json(report: Report) -> str:
    """Return the text of the JSON report."""
    return json.dumps(report.to_dict(), indent=2, allow_nan=False) + "\n"


def note_input(report: Report, counts: RowCounts, edges: int | None, options: Options) -> None:
    """Take in what became of the input's rows."""
    report.edges, report.singleton_cost = edges, None if options.objective.is_evidence else edges
    if options.buckets or edges is None:
        report.memberships = counts.edges
    else:
        report.self_loops, report.dropped_edges = counts.self_loops, counts.dropped
        report.repeated_edges = counts.edges - edges


def note_counts(report: Report, counts: Mapping[str, int]) -> None:
    """Take in the sum of ``status_counts``."""
    report.nodes, report.clusters, report.unlucky = counts["nodes"], counts["clusters"], counts["unlucky"]


def note_costs(report: Report, costs: Costs, objective: Objective, weighted: bool) -> None:
    """Take in the cost, unless pairs can speak against a match, and the objective, unless it is simply the cost."""
    if costs.error is not None:
        report.estimated_cost, report.estimated_cost_error = costs.cost, math.ceil(costs.error)
    elif not objective.is_evidence:
        report.cost = costs.cost
    if not math.isfinite(costs.objective + costs.singleton_objective):
        report.notes.append("The objective is too large for a float. Scale the weights and --resolution down.")
    elif not objective.counts_disagreements(weighted):
        report.objective, report.singleton_objective = costs.objective, costs.singleton_objective
    report.cluster_sizes = [list(pair) for pair in sorted(costs.sizes.items())]


def note_changes(report: Report, counts: Mapping[str, int]) -> None:
    """Take in the counts of the changes, and warn if the two runs have no record in common."""
    report.changes = {kind: counts[kind] for kind in CHANGES}
    if counts["removed"] and counts["added"] == report.nodes:
        note = "No record of --previous is in the input, so every entity is new. Check that the ids are spelled alike."
        logging.getLogger("mpc").warning(note)
        report.notes.append(note)


def note_broken(report: Report, counts: Mapping[str, int], given: Iterable[str]) -> None:
    """Take in how often a clustering breaks the rules that were given."""
    rules = [each for rule in given for each in (("must_link", "cannot_link") if rule == "decisions" else [rule])]
    report.broken_rules = {rule: counts[rule] for rule in rules} or None


def note_cluster_lp(report: Report, counts: LpCounts, objective: Objective) -> None:
    """Take in what the cluster LP says, added up over its blocks."""
    if not objective.is_evidence:
        report.lower_bound = counts.lower_bound
    if counts.fallback_parts:
        report.notes.append(
            f"The cluster LP solved {counts.solved_nodes:,} nodes. {counts.fallback_parts:,} parts with "
            f"{counts.fallback_nodes:,} nodes were past its limits, and fell back to local search."
        )


def note_bound(report: Report, bound: float) -> None:
    """Take in a lower bound, unless a better one is known."""
    report.lower_bound = max(bound, report.lower_bound or 0)


def note_truth(report: Report, scores: dict[str, float], common: int) -> None:
    """Take in the agreement with a truth that shares ``common`` nodes with the clustering."""
    if common == 0 and report.nodes:
        raise InputError("--truth has no id in common with the clusters. Check that both name the nodes alike.")
    report.truth = scores
    if unlabelled := (report.nodes or 0) - common:
        report.notes.append(f"{unlabelled:,} nodes are not in --truth, and are left out of its scores.")
    if absent := int(scores["labelled_nodes"]) - common:
        report.notes.append(f"{absent:,} nodes of --truth have no cluster, and count as standing alone.")


def note_meter(report: Report, meter: Meter) -> None:
    """Take in the rounds so far."""
    report.machine_words, report.within_limit, report.rounds = meter.machine_words, meter.within_limit, meter.rounds
    report.phases = meter.phases
