"""r-Pivot in at most 2r + 1 passes and O(n) words: Corollary 1.4 of Behnezhad, Charikar, Ma and Tan."""

import numpy as np

from mpc.core.clustering import Clustering, label
from mpc.core.compiled import Flags, Ints
from mpc.online.streaming.stream import Stream, grown

UNSETTLED, PIVOT, COVERED = range(3)


def stream_r_pivot(stream: Stream, r: int) -> Clustering:
    """Run r-Pivot with two passes for each iteration, and a last pass that forms the clusters.

    The iterations end early if every node is settled.
    """
    state = np.empty(0, np.int8)
    for _ in range(r):
        waits = _waiting(stream, state)
        state = grown(state, len(waits), fill=UNSETTLED)
        state[(state == UNSETTLED) & ~waits] = PIVOT
        for chunk in stream:
            later, earlier = chunk.ends()
            state[later[state[earlier] == PIVOT]] = COVERED
        if not (state == UNSETTLED).any():
            break
    return _clusters(stream, state)


def _waiting(stream: Stream, state: Ints) -> Flags:
    """Make one pass to flag the nodes that have an unsettled earlier neighbour."""
    waits = np.empty(0, np.bool_)
    for chunk in stream:
        state, waits = grown(state, len(chunk.place), fill=UNSETTLED), grown(waits, len(chunk.place))
        later, earlier = chunk.ends()
        waits[later[state[earlier] == UNSETTLED]] = True
        stream.holds(state, waits)
    return waits


def _clusters(stream: Stream, state: Ints) -> Clustering:
    """Make the last pass. Among itself and its neighbours, each node finds the first that no pivot covers.

    It joins that node if it is a pivot, and is otherwise unlucky.
    """
    first = np.full(len(state), len(state), np.int32)
    for chunk in stream:
        place, (later, earlier) = chunk.place, chunk.ends()
        counts = state[earlier] != COVERED
        np.minimum.at(first, place[later[counts]], place[earlier[counts]])
        stream.holds(state, first)
    node, by_place = np.arange(len(state)), state[np.argsort(place)]
    first = np.minimum(first, node)
    return label(node, first, by_place[first] != PIVOT)
