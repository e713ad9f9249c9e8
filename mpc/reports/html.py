"""This module shows the report of one run as HTML."""

from collections import defaultdict
from collections.abc import Iterator

from mpc.reports import page
from mpc.reports.charts import Bars, Chart, Plot
from mpc.reports.fields import Fields
from mpc.reports.text import advice, summary_rows

ROUND_COLUMNS = {
    "phase": "phase",
    "name": "name",
    "machines": "machines",
    "largest load": "max_machine_words",
    "total words": "total_words",
    "partition bytes": "max_partition_bytes",
    "task bytes": "max_task_bytes",
    "seconds": "seconds",
}


def as_html(report: Fields) -> str:
    """Return the whole report as a self-contained HTML file."""
    return page.document(f"pruned-pivot {report.command}", [*_overview(report), *_details(report)])


def as_fragment(report: Fields) -> str:
    """Return the summary and the charts as HTML for a notebook."""
    return page.fragment(f"pruned-pivot {report.command}", _overview(report))


def _overview(report: Fields) -> Iterator[str]:
    """Yield the HTML of the summary, the advice and the charts."""
    if report.within_limit is False:
        yield page.paragraph("A machine exceeded S, so the run stopped and wrote no output.", alarm=True)
    yield page.table([], list(summary_rows(report)))
    yield from map(page.paragraph, advice(report))
    yield page.figures(_charts(report))


def _details(report: Fields) -> Iterator[str]:
    """Yield the HTML of the tables of rounds and options."""
    if report.rounds:
        rows = [(at, *(getattr(r, name) for name in ROUND_COLUMNS.values())) for at, r in enumerate(report.rounds, 1)]
        over = [done.max_machine_words > (report.machine_words or 0) for done in report.rounds]
        yield page.heading("Rounds")
        yield page.table(["round", *ROUND_COLUMNS], rows, over)
    yield page.heading("Options")
    given = [(name.replace("_", " "), str(value)) for name, value in report.options.items() if value is not None]
    yield page.table([], [*given, ("version", report.version)])


def _charts(report: Fields) -> Iterator[Chart]:
    """Yield each chart for which the report has the data."""
    if report.tuning:
        points = [at for at in report.tuning["curve"] if at["value"] > 0]
        f1, low, high = ([(at["value"], at[name]) for at in points] for name in ("f1", "low", "high"))
        option, bounds = report.tuning["option"].replace("_", "-"), {"2.5%": low, "97.5%": high}
        yield Plot("F1 on the labelled entities", option, "F1", {"estimate": f1}, bounds, log="x", from_zero=False)
    if report.rounds and report.machine_words:
        loads = defaultdict(list)
        for at, done in enumerate(report.rounds, 1):
            loads[done.phase].append((at, max(1, done.max_machine_words)))
        limit = {f"S = {report.machine_words:,}": report.machine_words}
        yield Plot("Largest load in each round", "round", "words", loads, limit, log="y", joined=False)
    if report.open_nodes:
        yield Plot(
            "Open nodes before each step", "step", "nodes", {"open": [*enumerate(report.open_nodes, 1)]}, log="y"
        )
    if report.cluster_sizes:
        sizes = {"clusters": [(size, count) for size, count in report.cluster_sizes]}
        yield Plot("Cluster sizes", "nodes in the cluster", "clusters", sizes, log="xy", joined=False)
    if report.cost is not None:
        costs: dict[str, float | None] = {"this clustering": report.cost, "all singletons": report.singleton_cost}
        costs["lower bound"] = report.lower_bound
        yield Bars("Cost", "disagreements", {name: cost for name, cost in costs.items() if cost is not None})
