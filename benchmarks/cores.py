"""The local search on one core and on all, in turn: ``python -m benchmarks.cores EDGES [RUNS]``."""

import statistics
import sys
import time
from dataclasses import replace

import numpy as np

from benchmarks.refinement import load
from benchmarks.tables import heading, row
from mpc.core.graph import cost
from mpc.core.threads import usable_cores
from mpc.pivots.pruned.sequential import pruned_pivot
from mpc.refine.search import refine


def main(edges: str, runs: str = "3") -> None:
    """Print the median seconds of ``fast``, with building its adjacency lists, from Pruned Pivot's clusters."""
    graph, seconds, found = load(edges), {1: [], usable_cores(): []}, []
    start = pruned_pivot(graph, 16).cluster
    for threads in [usable_cores(), *list(seconds) * int(runs)]:
        started = time.perf_counter()
        found.append(refine(replace(graph), start, "fast", threads=threads))
        seconds[threads].append(time.perf_counter() - started)
    del seconds[usable_cores()][0]  # it loaded the compiled code
    if not all(np.array_equal(each, found[0]) for each in found):
        sys.exit("The clusters differ.")
    heading("threads", "seconds", "speed-up", "cost")
    for threads, times in seconds.items():
        middle = statistics.median(times)
        row(threads, f"{middle:.1f}", f"{statistics.median(seconds[1]) / middle:.2f}", f"{cost(graph, found[0]):,}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
