"""For the ``lookup`` command, this module finds neighbours in a file and explains a query in words."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mpc.core.arrow import from_bytes, from_numpy, to_numpy
from mpc.core.compiled import Flags
from mpc.core.errors import InputError
from mpc.core.ids import is_text
from mpc.core.ranks import Id, as_integer
from mpc.online.lca.local_pivot import Call
from mpc.online.nodes import identity
from mpc.online.rows import ScannedRows


class Neighbors:
    """A neighbour function that scans an edge list once for each node, and holds only the lists that were asked for."""

    def __init__(self, rows: ScannedRows) -> None:
        if any(part.has_operations or not part.repeatable for part in rows.parts):
            raise InputError("lookup reads an edge list many times. Name a file of edges, not a pipe or updates.")
        self._rows = rows
        self.lists: dict[Id, set[Id]] = {}
        self.unknown: set[Id] = set()  # the nodes that no row names

    def __call__(self, node: Id) -> set[Id]:
        if node not in self.lists:
            found: set[Id] = set()
            self.unknown.add(node)
            for batch in self._rows.batches(node):
                for own, other in ((batch.src, batch.dst), (batch.dst, batch.src)):
                    if (named := _is_node(own, node)).any():
                        self.unknown.discard(node)
                        found.update(other.take(from_numpy(np.flatnonzero(named & batch.kept))).to_pylist())
            self.lists[node] = set(map(identity, found)) - {node}
        return self.lists[node]


def _is_node(ids: pa.Array, node: Id) -> Flags:
    """Flag the entries of ``ids`` that spell this node."""
    if is_text(ids.type):
        return to_numpy(pc.equal(ids, from_bytes([str(node).encode()], ids.type)[0]), np.uint8).astype(np.bool_)
    value = as_integer(node)
    return np.zeros(len(ids), np.bool_) if value is None else to_numpy(ids, np.int64) == value


def explanation(calls: list[Call[Id]], k: int) -> Iterator[str]:
    """Yield a line for each call, indented by its depth. Below a node stand the earlier neighbours that it asked."""
    for at, call in enumerate(calls):
        if call.pivot == call.node:
            verdict = "is a pivot: no earlier neighbour is one"
        elif call.pivot is not None:
            verdict = f"joins {call.pivot}, its first neighbour that is a pivot"
        elif at == 0:
            verdict = f"is unlucky and stands alone: its recursion reached k = {k} calls"
        else:
            verdict = "is undecided" if at < k else "is not opened: this call uses up the budget"
        yield f"{'  ' * call.depth}{call.node} {verdict}"
