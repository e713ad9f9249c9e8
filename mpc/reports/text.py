"""This module shows the report of one run as the short table that the command line prints."""

import math
from collections.abc import Iterator
from typing import Any

from mpc.reports.fields import Fields

BAR = 30  # the characters of a bar for an F1 of 1
NEAR_SINGLETONS = 0.9  # from this share of the all-singletons cost, an unrefined result is worth little


def summary(report: Fields) -> str:
    """Return a line for each thing that was measured, followed by the notes."""
    rows = list(summary_rows(report))
    width = max((len(name) for name, _ in rows), default=0)
    return "\n".join([*(f"{name:<{width}}  {value}" for name, value in rows), *_curve(report), *advice(report)])


def summary_rows(report: Fields) -> Iterator[tuple[str, str]]:
    """Yield the name and the formatted value of each thing that was measured."""
    if report.input is not None:
        yield "input", f"{report.input} (columns {', '.join(report.columns)})"
    for name, table in report.side_tables.items():
        title = "clustering" if name == "clusters" else name.replace("_", "-")
        yield title, f"{table['input']} (columns {', '.join(table['columns'])})"
    if report.nodes is not None:
        yield "nodes", f"{report.nodes:,}"
    if report.memberships is not None:
        yield "memberships", f"{report.memberships:,}"
    if report.edges is not None:
        yield (
            "edges",
            f"{report.edges:,}"
            + _aside(
                {"self-loops": report.self_loops, "repeats": report.repeated_edges, "dropped": report.dropped_edges}
            ),
        )
    if report.clusters is not None:
        yield "clusters", f"{report.clusters:,}" + _aside({"unlucky nodes": report.unlucky})
    bound = None if any((report.broken_rules or {}).values()) else report.lower_bound  # no such clustering is optimal
    if report.cost is not None:
        yield "cost", f"{report.cost:,}{_gap(report.cost, bound)} (all singletons: {report.singleton_cost:,})"
    if report.estimated_cost is not None:
        yield "estimated cost", f"{report.estimated_cost:,}, with a standard error of {report.estimated_cost_error:,}"
    if report.objective is not None:
        gap = _gap(report.objective, bound) if report.cost is None else ""
        alone = (
            "" if report.singleton_objective is None else f" (all singletons: {_figure(report.singleton_objective)})"
        )
        yield "objective", f"{_figure(report.objective)} at resolution {report.options['resolution']:g}{gap}{alone}"
    if report.lower_bound is not None and report.cost is None:
        yield "lower bound", f"{_figure(report.lower_bound)} (on the objective)"
    elif report.lower_bound is not None:
        yield "lower bound", f"{report.lower_bound:,}" + " (on the unweighted cost)" * (report.objective is not None)
    if report.broken_rules:
        yield "broken rules", ", ".join(f"{rule.replace('_', '-')} {n:,}" for rule, n in report.broken_rules.items())
    for name, value in (report.truth or {}).items():
        yield name.replace("_", " "), f"{value:,}" if isinstance(value, int) else f"{value:.4f}"
    if report.changes:
        yield "changes", ", ".join(f"{kind} {records:,}" for kind, records in report.changes.items())
    if report.tuning:
        yield from _tuning_rows(report.tuning)
    if report.rounds:
        yield "rounds", f"{len(report.rounds)}" + _aside({"doubling steps": report.doubling_steps})
        yield "by phase", ", ".join(f"{phase.name} {phase.rounds}" for phase in report.phases)
        load = max(done.max_machine_words for done in report.rounds)
        yield "largest load", _of_limit(load, report.machine_words or 0)
        if limit := report.options.get("total_words"):
            yield "largest total", _of_limit(max(done.total_words for done in report.rounds), limit)
        if task_bytes := max(done.max_task_bytes or 0 for done in report.rounds):
            yield "task memory", f"{task_bytes / 2**20:,.1f} MiB above an idle worker"
    if report.seconds is not None:
        yield "time", f"{report.seconds:.1f} s on the {report.engine} engine"


def advice(report: Fields) -> list[str]:
    """Return the run's notes, with a hint to refine if the cost is hardly better than not clustering."""
    unrefined = report.command == "cluster" and not report.options.get("refine")
    if unrefined and report.cost and report.cost >= NEAR_SINGLETONS * (report.singleton_cost or 0):
        return [*report.notes, "This cost is near or above that of leaving every node alone. Try --refine."]
    return report.notes


def _tuning_rows(tuning: dict[str, Any]) -> Iterator[tuple[str, str]]:
    flag, gain = f"--{tuning['option'].replace('_', '-')} {tuning['value']:g}", tuning["gain"]
    cover = "taken to be labelled in full" if tuning["whole_entities"] else "judged only by pairs of labelled records"
    yield "labelled", f"{tuning['labelled_entities']:,} entities, {cover}"
    if tuning["value"] == tuning["default"]:
        yield "choice", f"{flag}, the default: these labels show no other value to be better"
    else:
        yield "choice", flag
        yield "gain in F1", f"{gain['estimate']:.3f} (95% interval: {gain['low']:.3f} to {gain['high']:.3f})"


def _curve(report: Fields) -> list[str]:
    """Draw the curve of ``tune`` as a table with a bar for each value."""
    if not (tuning := report.tuning):
        return []
    marks = {tuning["default"]: " default", tuning["value"]: " chosen"}
    return [
        f"\n{'value':>8}  {'F1':>5}  {'95% interval':<14}  wins",
        *(
            f"{at['value']:>8g}  {at['f1']:.3f}  {at['low']:.3f} to {at['high']:.3f}  {at['wins']:4.0%}  "
            f"{'#' * round(BAR * at['f1'])}{marks.get(at['value'], '')}".rstrip()
            for at in tuning["curve"]
        ),
    ]


def _of_limit(words: int, limit: int) -> str:
    return f"{words:,} of {limit:,} words" + ": over the limit" * (words > limit)


def _aside(counts: dict[str, int | None]) -> str:
    """Format the counts that are not zero as a remark in parentheses."""
    parts = [f"{name}: {count:,}" for name, count in counts.items() if count]
    return f" ({', '.join(parts)})" if parts else ""


def _figure(value: float) -> str:
    return f"{value:,.2f}" if value == 0 or 0.01 <= value < 1e15 else f"{value:.3g}"


def _gap(cost: float, bound: float | None) -> str:
    """Say how far above the optimum a cost can be, given a lower bound."""
    if bound is None:
        return ""
    if cost <= bound:
        return ", which is optimal"
    return f", at most {math.ceil(1000 * (cost - bound) / bound) / 10:,}% above optimal" if bound else ""
