"""How well a clustering agrees with the true one, from the table of how many nodes each two clusters share."""

from collections.abc import Mapping
from enum import IntEnum
from functools import partial

import numpy as np

from mpc.core.compiled import Ints, Rows
from mpc.core.indexing import find
from mpc.core.keyed import columns, sum_by_key
from mpc.core.tables import Label
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate
from mpc.tables.clusters import cluster_or_alone


class Cell(IntEnum):
    """The nodes that a found cluster and a true one share."""

    FOUND, TRUE, NODES = range(3)


def cells(rows: Rows) -> Rows:
    """Add up rows (found cluster, true cluster, shared nodes)."""
    return sum_by_key(rows, key_columns=2)


def margin(table: Rows, side: int) -> Rows:
    """Give rows (cluster, nodes, the sum of squared cells) for the found side, 0, or the true side, 1."""
    return sum_by_key(columns(table[:, side], table[:, Cell.NODES], table[:, Cell.NODES] ** 2))


def margin_sums(rows: Rows) -> dict[str, float]:
    """Take the sums that the scores need, over complete rows of ``margin``."""
    _, size, squares = rows.T
    return {
        "nodes": int(size.sum()),
        "pairs": int((size * (size - 1) // 2).sum()),
        "shared pairs": int((squares - size).sum() // 2),
        "overlap": float(np.sum(squares / size)),
    }


def agreement(found: Mapping[str, float], true: Mapping[str, float]) -> dict[str, float]:
    """Give pairwise and B-cubed precision, recall and F1, and the adjusted Rand index. A share of nothing is 1."""
    nodes, shared = int(found["nodes"]), found["shared pairs"]
    pairwise = _share(shared, found["pairs"]), _share(shared, true["pairs"])
    bcubed = _share(found["overlap"], nodes), _share(true["overlap"], nodes)
    by_chance = found["pairs"] * true["pairs"] / max(1, nodes * (nodes - 1) // 2)
    scores = {
        **_with_f1("", *pairwise),
        **_with_f1("bcubed_", *bcubed),
        "adjusted_rand_index": _share(shared - by_chance, (found["pairs"] + true["pairs"]) / 2 - by_chance),
    }
    return {**{name: round(value, 10) for name, value in scores.items()}, "labelled_nodes": nodes}


def _share(part: float, whole: float) -> float:
    return part / whole if whole else 1.0


def _with_f1(prefix: str, precision: float, recall: float) -> dict[str, float]:
    f1 = 2 * precision * recall / (precision + recall) if precision + recall else 0.0
    return {f"{prefix}precision": precision, f"{prefix}recall": recall, f"{prefix}f1": f1}


def agreement_of(found: Ints, true: Ints) -> tuple[dict[str, float], int]:
    """Give the scores of two labellings of the same nodes, and how many were found. A node found in -1 stands alone."""
    table = cells(columns(np.where(found < 0, -1 - np.arange(len(found)), found), true, 1))
    return agreement(*(margin_sums(margin(table, side)) for side in (Cell.FOUND, Cell.TRUE))), int((found >= 0).sum())


def agreement_on_machines(machines: Machines, labels: Table, true: Table) -> tuple[dict[str, float], int]:
    """Give the scores, and how many nodes both tables have. Both have rows (node, cluster) at home; the labels stay."""
    machines.begin("truth")
    common = machines.tally(_common, labels.kept, true.kept)
    rows = machines.map(_ones, labels.kept, true)
    table = Aggregate(machines, "cross the clusterings", rows, cells, 3, key_columns=2).finish()
    sides = [
        machines.map(partial(margin, side=Cell.FOUND), table.kept),
        machines.map(partial(margin, side=Cell.TRUE), table),
    ]
    margins = [Aggregate(machines, "add up the margins", side, sum_by_key, 3) for side in sides]
    sums = [machines.tally(margin_sums, margin.finish()) for margin in margins]
    return agreement(*(tally.read() for tally in sums)), common.read()["nodes"]


def _common(labels: Rows, true: Rows) -> dict[str, int]:
    return {"nodes": int((find(labels[:, Label.NODE], true[:, Label.NODE]) >= 0).sum())}


def _ones(labels: Rows, true: Rows) -> Rows:
    return columns(cluster_or_alone(true[:, Label.NODE], labels), true[:, Label.CLUSTER], 1)
