"""The table of ``--lp-solution``. On every engine it is read and checked in this process."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_numpy, to_numpy
from mpc.core.compiled import Ints, Rows
from mpc.core.errors import InputError
from mpc.core.graph import build_graph
from mpc.core.indexing import inverse
from mpc.core.keyed import columns
from mpc.core.ranks import ranks
from mpc.io.frames import on_engine
from mpc.io.problem import edge_values
from mpc.io.source import Source
from mpc.load.numbering import decoded, distinct_ids
from mpc.lp.modified_graph import solution_rows
from mpc.lp.standard_lp import TOLERANCE, violated
from mpc.simulator.intake import Encoded
from mpc.simulator.machines import Machines, Table

FLAG = "--lp-solution"


@dataclass(frozen=True)
class LpSolution:
    """A feasible solution of the standard LP, or with ``rows`` of None the lack of one. ``keys`` go with ``ids``."""

    rows: Rows | None  # (later key, earlier key, the bits of 1 − x)
    ids: pa.Array
    keys: Ints

    def unknown(self, key: int) -> InputError:
        """Make the error for a key of the solution that the graph lacks."""
        node = self.ids[int(np.searchsorted(self.keys, key))].as_py()
        return InputError(f"{FLAG} names {node!r}, which is no node of the graph. Give the solution for this graph.")

    def on(self, machines: Machines, spark: Any) -> Table | None:
        """Deal the rows to the machines, if there are any."""
        if self.rows is None:
            return None
        table = pa.table([from_numpy(column.copy()) for column in self.rows.T], ["later", "earlier", "closeness"])
        source = on_engine(Source(table, "", (), ()), spark)
        return machines.load(source.rows, _encode, [3], decode=source.decode, ordered=True)[0]


def read_lp_solution(source: Source | None, seed: int) -> LpSolution:
    """Read and check rows (src, dst, x), in either direction. A pair that is left out has x = 1."""
    if source is None:
        nothing = np.empty(0, np.int64)
        return LpSolution(None, from_numpy(nothing), nothing)
    src, dst, distance, _ = edge_values(source, decoded(source), None)
    assert distance is not None
    if len(wrong := distance[(distance < -TOLERANCE) | (distance > 1 + TOLERANCE)]):
        raise InputError(f"{source.where(2)} has {wrong[0]:g}. Give distances from 0 (together) to 1 (apart).")
    ids, index = distinct_ids([src, dst])
    order = np.argsort(keys := ranks(ids, seed))
    ids, keys, (u, v) = ids.take(from_numpy(order)), keys[order], inverse(order)[index].reshape(2, -1)
    solution = build_graph(len(ids), u, v, 1 - distance.clip(0, 1))
    farthest = build_graph(len(ids), u, v, distance.clip(0, 1)).weight
    assert solution.weight is not None and farthest is not None
    for at in np.flatnonzero(solution.weight + farthest > 1 + TOLERANCE)[:1]:
        pair = ids[int(solution.later[at])].as_py(), ids[int(solution.earlier[at])].as_py()
        raise InputError(f"{FLAG} has two distances for the pair {pair}. List each pair once.")
    for triangles, excess in violated(solution):
        a, b, c = (repr(ids[node].as_py()) for node in triangles[0].tolist())
        raise InputError(
            f"{FLAG} breaks the triangle inequality: x({b}, {c}) exceeds x({a}, {b}) + x({a}, {c}) by {excess[0]:.3g}. "
            "Give a feasible solution, with every pair whose x is below 1."
        )
    return LpSolution(solution_rows(keys, solution), ids, keys)


def _encode(batch: pa.Table, place: int) -> Encoded:
    return Encoded([columns(*(to_numpy(column, np.int64) for column in batch.columns))])
