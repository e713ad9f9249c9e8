"""What a run measured."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from mpc.core.errors import InputError
from mpc.measure.cost import Costs
from mpc.objective.worth import Objective
from mpc.reports.fields import Fields
from mpc.reports.html import as_fragment
from mpc.reports.text import summary
from mpc.simulator.meter import Meter


class Report(Fields):
    """The fields of the JSON report, as attributes or as keys. What was not measured is None."""

    def __getitem__(self, name: str) -> Any:
        return self.to_dict()[name]

    def __repr__(self) -> str:
        return summary(self)

    def _repr_html_(self) -> str:
        return as_fragment(self)

    def to_dict(self) -> dict[str, Any]:
        """The JSON report as plain values."""
        return asdict(self)


def as_json(report: Report) -> str:
    """The report as it is stored."""
    return json.dumps(report.to_dict(), indent=2, allow_nan=False) + "\n"


def note_input(report: Report, counts: dict[str, int], edges: int, objective: Objective) -> None:
    """Take in what became of the input's rows."""
    report.edges, report.singleton_cost = edges, None if objective.is_evidence else edges
    report.self_loops, report.dropped_edges = counts["self_loops"], counts["dropped_edges"]
    report.repeated_edges = counts["edge_rows"] - edges


def note_counts(report: Report, counts: dict[str, int]) -> None:
    """Take in the sum of ``status_counts``."""
    report.nodes, report.clusters, report.unlucky = counts["nodes"], counts["clusters"], counts["unlucky"]


def note_costs(report: Report, costs: Costs, objective: Objective, weighted: bool) -> None:
    """Take in the cost, unless pairs can speak against a match, and the objective, unless it is simply the cost."""
    report.cost = None if objective.is_evidence else costs.cost
    if not math.isfinite(costs.objective + costs.singleton_objective):
        report.notes.append("The objective is too large for a float. Scale the weights and --resolution down.")
    elif weighted or objective.resolution != 0.5:
        report.objective, report.singleton_objective = costs.objective, costs.singleton_objective
    report.cluster_sizes = [list(pair) for pair in sorted(costs.sizes.items())]


def note_broken(report: Report, counts: Mapping[str, int], given: Iterable[str]) -> None:
    """Take in how often a clustering breaks the rules that were given."""
    report.broken_rules = {rule: counts[rule] for rule in given} or None


def note_facts(report: Report, facts: Mapping[str, int], objective: Objective) -> None:
    """Take in what the cluster LP says, added up over its blocks."""
    if "lower bound" in facts and not objective.is_evidence:
        report.lower_bound = facts["lower bound"]
    if facts.get("fallback parts"):
        report.notes.append(
            f"The cluster LP solved {facts['solved nodes']:,} nodes. {facts['fallback parts']:,} parts with "
            f"{facts['fallback nodes']:,} nodes were past its limits, and fell back to local search."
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
