"""This module shows the results of ``verify`` and ``compare`` as text and as HTML."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from mpc.experiments.compare import Comparison, Outcome
from mpc.experiments.trials import Trial
from mpc.experiments.verify.pruned_pivot_mpc import load_exponent, measured, round_ceiling, step_bound
from mpc.experiments.verify.sweep import Verification
from mpc.reports import page
from mpc.reports.charts import Bars, Chart, Plot, Points
from mpc.reports.tables import TableCell, as_text
from mpc.simulator.memory import BYTES_PER_WORD

LONG_TABLE = 24  # a table of more rows goes below the plots
CLAIM_COLUMNS = ["claim", "bound", "measured", "verdict"]
SUMMARY_COLUMNS = ["algorithm", "k", "cost", "deviation", "÷ pivot", "rounds", "largest load", "seconds", "over S"]


@dataclass(frozen=True)
class Display:
    """One table, with its remarks and plots. ``alarms`` marks the rows that went wrong."""

    title: str
    header: list[str]
    rows: Sequence[Sequence[TableCell]]
    alarms: list[bool]
    remarks: list[str]
    plots: Sequence[Chart]

    def as_text(self) -> str:
        """Return the table and the remarks as plain text."""
        return "\n".join([as_text(self.header, self.rows), *self.remarks])

    def as_html(self) -> str:
        """Return the remarks, the table and the plots as a self-contained HTML file."""
        remarks, table = map(page.paragraph, self.remarks), page.table(self.header, self.rows, self.alarms)
        parts = [page.figures(self.plots), table] if len(self.rows) > LONG_TABLE else [table, page.figures(self.plots)]
        return page.document(self.title, [*remarks, *parts])


def of_verification(found: Verification) -> Display:
    """Lay out a row for each claim, and plots of the measurements behind them."""
    rows = [(claim.name, claim.bound, claim.measured, "holds" if claim.holds else "fails") for claim in found.claims]
    failed = [not claim.holds for claim in found.claims]
    verdict = f"{len(rows) - sum(failed)} of {len(rows)} claims hold on {found.input}."
    plots = [*_sweep_plots(found), *_cost_plots(found)]
    return Display("pruned-pivot verify", CLAIM_COLUMNS, rows, failed, [verdict, *found.notes], plots)


def of_comparison(found: Comparison) -> Display:
    """Lay out a row for each algorithm and k, leaving out the columns in which nothing was measured."""
    rows = [
        (s.algorithm, s.k, _whole(s.cost), _whole(s.cost_deviation), s.against_pivot, _whole(s.rounds),
         s.max_machine_words, s.seconds, s.over_limit or None)
        for s in found.summary
    ]  # fmt: skip
    kept = [at for at in range(len(SUMMARY_COLUMNS)) if any(row[at] is not None for row in rows)]
    seeds = len(found.options["seeds"])
    remark = f"{f'Means over {seeds} seeds' if seeds > 1 else 'One seed'} on {found.input}."
    if found.singleton_cost is not None:
        remark += f" All singletons cost {found.singleton_cost:,.0f}."
    plots = [
        _against_k(found.summary, "cost", "Mean cost", "disagreements"),
        _against_k(found.summary, "rounds", "Rounds", "rounds"),
        _against_k(found.summary, "max_machine_words", "Largest load", "words"),
        _against_k(found.summary, "seconds", "Median time", "milliseconds", scale=1000),
    ]
    return Display(
        "pruned-pivot compare",
        [SUMMARY_COLUMNS[at] for at in kept],
        [[row[at] for at in kept] for row in rows],
        [summary.over_limit > 0 for summary in found.summary],
        [remark, *found.notes],
        [plot for plot in plots if plot],
    )


def _sweep_plots(found: Verification) -> Iterator[Plot]:
    """Plot the steps against k, and the load, the rounds and the real memory against n."""
    by_k, by_n = ([trial for trial in trials if not trial.error] for trials in (found.by_k, found.by_n))
    if by_k:
        runs = {"a random order": by_k, **found.by_bad_order}
        steps = {name: _points(trials, "k", "doubling_steps") for name, trials in runs.items()}
        ks = sorted({k for trials in runs.values() for k in measured(trials, "k")})
        bound = {"2⌈log₂ k⌉": [(k, step_bound(k)) for k in ks]}
        yield Plot("Doubling steps against k", "k", "steps", steps, bound, log="x")
    if len(by_n) > 1:
        alpha, k = found.options["alpha"], measured(by_n, "k")[0]
        loads = {f"measured, slope {load_exponent(by_n):.2f}": _points(by_n, "nodes", "max_machine_words")}
        limit = {f"S at α = {alpha:g}" if alpha else "S": _points(by_n, "nodes", "machine_words")}
        yield Plot(f"Largest load against n, at k = {k}", "nodes", "words", loads, limit, log="xy")
        ceiling = {"ceiling": round_ceiling(k, alpha)} if alpha else {}
        rounds = {"measured": _points(by_n, "nodes", "rounds")}
        yield Plot(f"Rounds against n, at k = {k}", "nodes", "rounds", rounds, ceiling, log="x")
    if sized := [trial for trial in found.by_memory if trial.max_task_bytes]:
        most = {f"{BYTES_PER_WORD}·S": BYTES_PER_WORD * measured(sized, "machine_words")[0]}
        taken = {"measured": _points(sized, "nodes", "max_task_bytes")}
        yield Plot("A task's real memory against n", "nodes", "bytes", taken, most, log="x")


def _cost_plots(found: Verification) -> Iterator[Plot]:
    """Plot Pruned Pivot's mean cost against k on each graph."""
    for orders in found.orders:
        costs = {"pruned-pivot": [(k, fmean(costs)) for k, costs in orders.pruned_cost.items()]}
        levels = {"pivot": fmean(orders.pivot_cost), "best known": orders.best_cost, "all singletons": orders.edges}
        title = "Mean cost against k" + (f" ({orders.graph})" if len(found.orders) > 1 else "")
        yield Plot(title, "k", "disagreements", costs, levels, log="x")


def _against_k(summaries: list[Outcome], field: str, title: str, unit: str, scale: float = 1) -> Chart | None:
    """Plot one field of the summaries against k, or draw it as bars if there is only one k."""
    curves, levels = defaultdict(list), {}
    for summary in summaries:
        if (value := getattr(summary, field)) is None:
            continue
        if summary.k is None:
            levels[summary.algorithm] = scale * value
        else:
            curves[summary.algorithm].append((summary.k, scale * value))
    if any(len(points) > 1 for points in curves.values()):
        return Plot(f"{title} against k", "k, r or R", unit, curves, levels, from_zero=field != "cost")
    amounts = {name: points[0][1] for name, points in curves.items()} | levels
    return Bars(title, unit, amounts) if amounts else None


def _points(trials: list[Trial], x: str, y: str) -> Points:
    return list(zip(measured(trials, x), measured(trials, y), strict=True))


def _whole(value: float | None) -> int | None:
    return None if value is None else round(value)
