"""What refinement loses when the graph does not fit one machine.

    python -m benchmarks.blocks DATA_FOLDER [quarter] [small] [signed] [linkage]

The simulator runs the rounds that Spark would run on two cores.
"""

from pathlib import Path
from typing import Any

import mpc
from benchmarks import linkage as labelled
from benchmarks.refinement import best_known, load
from benchmarks.tables import heading, row, run_tables

SIMULATOR: dict[str, Any] = {"engine": "simulator", "master": "local[2]"}


def above_best_known(folder: Path, share: int, names: list[str]) -> None:
    """``standard``, where S is the graph's words, two for each edge, divided by ``share``."""
    heading("graph", f"S, 1/{share} of the graph", "above the best known", "rounds", "largest load ÷ S")
    for name in names:
        path = folder / "graphs" / name
        words = 2 * load(path).edges // share
        report = mpc.cluster(path, refine=True, machine_words=words, **SIMULATOR).report
        above, most = report["cost"] / best_known(folder)[name] - 1, max(r.max_machine_words for r in report.rounds)
        row(name, f"{words:,}", f"{above:.2%}", len(report.rounds), f"{most / words:.2f}")


def quarter(folder: Path) -> None:
    """Every graph, at a quarter."""
    above_best_known(folder, 4, list(best_known(folder)))


def small(folder: Path) -> None:
    """The four largest graphs, at a thirty-second."""
    above_best_known(folder, 32, list(best_known(folder))[-4:])


def signed(folder: Path) -> None:
    """Graphs whose largest cluster fits no machine, at a quarter of their three words for each pair."""
    heading("graph", "S", "local engine", "on machines", "above", "rounds")
    for name in ("slashdot", "epinions"):
        path = folder / "signed" / f"{name}.parquet"
        whole = mpc.cluster(path, signed=True, engine="local").report
        words = 3 * whole["edges"] // 4
        spread = mpc.cluster(path, signed=True, machine_words=words, **SIMULATOR).report
        costs = whole["objective"], spread["objective"]
        above = f"{costs[1] / costs[0] - 1:.2%}"
        row(name, f"{words:,}", *(f"{cost:,.0f}" for cost in costs), above, len(spread.rounds))


def linkage(folder: Path) -> None:
    """Pairwise F1 at a quarter."""
    records = labelled.tuning_sets(folder)["linkage"]
    words = 3 * len(records.pairs) // 4
    heading("S", "local engine", "on machines")
    row(f"{words:,}", f"{labelled.f1(records):.4f}", f"{labelled.f1(records, machine_words=words, **SIMULATOR):.4f}")


if __name__ == "__main__":
    run_tables(__doc__, [quarter, small, signed, linkage])
