"""Running kernels on several cores. Each thread takes a span of nodes, and no result depends on the thread count."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numpy as np

from mpc.core.compiled import Ints

Span = tuple[int, int]
Item = TypeVar("Item")
Result = TypeVar("Result")
LEAST_WORK = 2**15  # a thread with fewer array entries than this costs more to start than it saves
SPANS_PER_THREAD = 8  # for work whose time is hard to foresee, so that a thread that is done can take more


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def even_spans(start: Ints, parts: int, within: Span | None = None) -> list[Span]:
    """Cut the nodes into at most ``parts`` spans of about equal work. Node u's work is ``start[u + 1] - start[u]``."""
    first, end = within or (0, len(start) - 1)
    parts = min(parts, int(start[end] - start[first]) // LEAST_WORK)
    if parts <= 1:
        return [(first, end)]
    borders = np.searchsorted(start, np.linspace(start[first], start[end], parts + 1)[1:-1].astype(np.int64))
    return list(pairwise([first, *borders.tolist(), end]))


def in_parallel(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply the function to each item, each on a thread of its own, and return the results in order."""
    others = [_pool(os.getpid()).submit(function, item) for item in items[1:]]
    return [function(items[0]), *(other.result() for other in others)]


def share_out(workers: Sequence[Callable[[Span], object]], spans: Sequence[Span]) -> None:
    """Run each worker on a thread of its own, where it takes the next span until none is left."""
    waiting = iter(spans)
    in_parallel(lambda worker: [worker(span) for span in waiting], workers[: len(spans)])


def many_spans(start: Ints, threads: int, within: Span | None = None) -> list[Span]:
    """Cut the nodes into several spans for each thread, so that ``share_out`` can keep all threads busy."""
    return even_spans(start, threads * SPANS_PER_THREAD if threads > 1 else 1, within)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return the thread pool of the process with this id. Each has its own, since a fork inherits no threads."""
    return ThreadPoolExecutor(usable_cores())
