"""One machine's part of the full gather, which collects whole neighbourhoods in H.

A *ball* is a run of rows (owner, node, neighbour in H of that node). The ball of radius r lists the neighbours of
every node fewer than r hops from its owner.
"""

from enum import IntEnum

import numpy as np

from mpc.core.compiled import Ints, Rows, kernel
from mpc.core.errors import TooManyWords
from mpc.core.graph import graph_of_rows
from mpc.core.indexing import bucket, find, number
from mpc.core.keyed import columns, concat
from mpc.core.pairs import distinct_pairs
from mpc.core.tables import KEY, VALUE
from mpc.pivots.pivot import pivots_and_calls


class Ball(IntEnum):
    """The columns of a ball: each row is an edge of H, from NODE to NEIGHBOR, in the ball of OWNER."""

    OWNER, NODE, NEIGHBOR = range(3)


def first_balls(top: Rows) -> Rows:
    """Return the balls of radius 1, from H as rows (node, neighbour)."""
    return columns(top[:, KEY], top[:, KEY], top[:, VALUE])


def reached(balls: Rows) -> Rows:
    """Return each node that these balls lead to, once."""
    return columns(number(balls[:, Ball.NEIGHBOR])[0])


def grown(balls: Rows, fetched: Rows, radius: int, most_words: int) -> Rows:
    """Grow the balls to ``radius``, at most twice their own, given the ``fetched`` balls of the nodes they reach."""
    arcs = distinct_pairs(concat(balls[:, Ball.NODE :], fetched[:, Ball.NODE :]))
    keys, ends = number(arcs)
    order, start = bucket(ends[:, KEY], len(keys))
    owners = find(keys, number(balls[:, Ball.OWNER])[0])
    graph = (keys, start, ends[:, VALUE].take(order), owners, radius)
    rows = _walk(*graph, most_words // 3, np.empty((0, 3), np.int64))
    if 3 * rows > most_words:
        raise TooManyWords(3 * rows)
    out = np.empty((rows, 3), np.int64)
    _walk(*graph, rows, out)
    return out


def settled(balls: Rows, k: int) -> Rows:
    """Return rows (owner, cluster, calls) from balls of radius k, which hold all that k calls can reach."""
    owners = number(balls[:, Ball.OWNER])[0]
    keys, graph = graph_of_rows(
        concat(columns(owners, owners), balls[balls[:, Ball.NODE] > balls[:, Ball.NEIGHBOR], Ball.NODE :])
    )
    cluster, calls = pivots_and_calls(graph, k)
    at = find(keys, owners)
    return columns(owners, keys[cluster[at]], calls[at])


@kernel
def _walk(keys: Ints, start: Ints, head: Ints, owners: Ints, radius: int, most_rows: int, out: Rows) -> int:
    """Search breadth first from each of the ``owners``, write the rows of the balls that fit ``out``, and count all.

    Node u has the key ``keys[u]`` and the neighbours ``head[start[u]:start[u + 1]]``. The search stops once the count
    passes ``most_rows``.
    """
    seen_by = np.full(len(keys), -1, np.int64)
    queue, hops = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    rows = 0
    for owner in owners:
        queue[0], hops[0], seen_by[owner] = owner, 0, owner
        done, queued = 0, 1
        while done < queued and hops[done] < radius:
            u = queue[done]
            for v in head[start[u] : start[u + 1]]:
                if rows < len(out):
                    out[rows, Ball.OWNER], out[rows, Ball.NODE], out[rows, Ball.NEIGHBOR] = (
                        keys[owner],
                        keys[u],
                        keys[v],
                    )
                rows += 1
                if seen_by[v] != owner:
                    queue[queued], hops[queued], seen_by[v] = v, hops[done] + 1, owner
                    queued += 1
            done += 1
        if rows > most_rows:
            break
    return rows
