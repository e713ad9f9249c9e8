"""Building the graph H from memberships, without listing the pairs.

If u is one of the first w earlier neighbours of v, then fewer than w members of a bucket that they share come before
u, since those are earlier neighbours of v too. So each bucket tells its members of its first w, and each node keeps
the first w of all that it hears of.
"""

from functools import partial

import numpy as np

from mpc.buckets.memberships import Member, ask_about_buckets, with_sizes
from mpc.core.compiled import Rows
from mpc.core.indexing import find
from mpc.core.keyed import columns, concat, join, run_starts, spans
from mpc.core.pairs import first_earlier
from mpc.core.tables import KEY, VALUE
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate

CANDIDATES = 2**22  # the most candidates for neighbours that a step lists at once


def first_neighbors(machines: Machines, rows: Table, width: int) -> tuple[Table, Table]:
    """Give rows (later, earlier) that hold each node's first ``width`` earlier neighbours, and the rows with sizes.

    The memberships are distinct, and are used up. Both results stay on the machines that had the nodes' rows.
    """
    combine = partial(first_earlier, width=width)
    firsts = Aggregate(machines, "first members", machines.map(_by_bucket, rows.kept), combine, 2 * width)
    request, sizes = ask_about_buckets(machines, rows, key_words=2 * (width + 1))
    (known,) = request.answer(machines.map(_answers, sizes, firsts.finish()))
    return machines.map(partial(_neighbors, width=width), rows.kept, known.kept), with_sizes(machines, rows, known)


def _by_bucket(rows: Rows) -> Rows:
    return columns(rows[:, Member.BUCKET], rows[:, Member.NODE])


def _answers(sizes: Rows, firsts: Rows) -> Rows:
    """Give for each bucket the row (bucket, size), followed by rows (bucket, member) for its first members.

    A bucket's last member is nobody's earlier neighbour, and is left out.
    """
    members, at = join(firsts, sizes[:, KEY], firsts.size)
    start = run_starts(at)
    place = np.arange(len(at)) - start[:-1].take(at)
    needed = np.flatnonzero(place + 1 < sizes[:, VALUE].take(at))
    return np.insert(members.take(needed, axis=0), np.flatnonzero(place.take(needed) == 0), sizes, axis=0)


def _neighbors(rows: Rows, known: Rows, width: int) -> Rows:
    """Keep, for each node, the first ``width`` of the earlier members that its buckets have told of."""
    start = run_starts(known[:, KEY])
    run = find(known[start[:-1], KEY], rows[:, Member.BUCKET])
    nodes, run, parts = rows[run >= 0, Member.NODE], run[run >= 0], [np.empty((0, 2), np.int64)]
    step = max(1, CANDIDATES // width)
    for done in range(0, len(run), step):
        first = start.take(run[done : done + step]) + 1
        length = start.take(run[done : done + step] + 1) - first
        node, member = np.repeat(nodes[done : done + step], length), known[:, VALUE].take(spans(first, length))
        parts.append(first_earlier(columns(node, member).compress(member < node, axis=0), width))
    return parts[-1] if len(parts) < 3 else first_earlier(concat(*parts), width)
