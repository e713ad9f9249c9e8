"""This module applies a table of insertions and deletions to a dynamic clustering, for the ``replay`` command."""

from array import array
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mpc.core.arrow import from_numpy
from mpc.io.outputs import typed
from mpc.load.numbering import ids_of
from mpc.online.live import LiveClustering, contents
from mpc.online.nodes import identity
from mpc.online.rows import ScannedRows, id_array


class Replayed(NamedTuple):
    """The final clusters of a replay, and what happened on the way.

    ``changes`` has a row (update, id, cluster) each time that a node changed its cluster, and ``moves`` counts these.
    Updates are numbered from 1.
    """

    clusters: pa.Table
    changes: pa.Table
    updates: int
    moves: int


def replay_updates(live: LiveClustering, rows: ScannedRows, keep_changes: bool) -> Replayed:
    """Apply every row to ``live`` in order. The table of changes stays empty unless ``keep_changes`` is set."""
    nodes, state = contents(live)
    if nodes.names:
        rows.types.add(pa.string() if any(isinstance(name, str) for name in nodes.names) else None)
    changes, updates, moves = array("q"), 0, 0
    for part in rows.parts:
        for node in ids_of(part.vertices).to_pylist() if part.vertices else ():
            live.insert(node, node)
    for batch in rows.batches():
        spell = str if pa.string() in rows.types else identity
        ends = (map(spell, ids.to_pylist()) for ids in (batch.src, batch.dst))
        for u, v, present in zip(*ends, batch.present.tolist(), strict=True):
            changed = live.insert(u, v) if present else live.delete(u, v)
            updates, moves = updates + 1, moves + len(changed)
            if keep_changes:
                for node in sorted(map(nodes.number, changed)):
                    changes.extend((updates, node, state.cluster_of(node)))
    ids = id_array(nodes.names)
    update, *numbers = np.frombuffer(changes, np.int64).reshape(-1, 3).T
    columns = [from_numpy(update), *(typed(ids.take(from_numpy(each)), rows.id_type(ids)) for each in numbers)]
    return Replayed(rows.table(ids, state.clustering()), pa.table(columns, ["update", "id", "cluster"]), updates, moves)
