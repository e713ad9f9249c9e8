"""Choosing among several clusterings by a few labelled entities, and saying how sure that choice is.

Pairwise F1 is a ratio of sums over the true entities, so a sample of them estimates it, and resampling them (the
bootstrap) gives its uncertainty. If the labels cover whole entities, a labelled record that is joined to an unlabelled
one is an error too. Without that, most false mergers would go unseen.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from mpc.core.compiled import Floats, Rows
from mpc.core.hashing import scatter
from mpc.core.indexing import number, number_in_order
from mpc.core.keyed import columns, has, sum_by_key, value_or
from mpc.core.tables import KEY, VALUE, Label
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate, fetch
from mpc.tables.clusters import cluster_or_alone, count_members
from mpc.tables.edges import first_keys

RESAMPLES = 1000
TAIL = 0.025  # the default is left only if no more than this share of the resamples fail to beat it,
UNSEEN_LOSS = 0.2  # by enough that one more entity could lose this much of its own F1
MOST_RECORDS, WORDS_PER_RECORD = 50_000, 8  # of more labelled records than this, or than S allows, a sample is used


class Cell(IntEnum):
    """The labelled NODES that a found CLUSTER of some SIZE has of a true ENTITY. It is KNOWN if the graph has them."""

    CLUSTER, ENTITY, NODES, KNOWN, SIZE = range(5)


class Curve(NamedTuple):
    """The estimated F1 of each clustering with its 95% interval, how often it wins a resample, and the choice."""

    f1: Floats
    low: Floats
    high: Floats
    wins: Floats
    chosen: int
    gain: tuple[float, float, float]  # of the chosen one over the default: the estimate and its interval
    entities: int
    are_whole: bool  # whether the labels were taken to cover whole entities


def labelled_cells(machines: Machines, labels: Table, truth: Table) -> Rows:
    """Give the driver the rows of ``Cell``. Both tables have rows (node, cluster) at home, and stay."""
    share = min(MOST_RECORDS, machines.words // WORDS_PER_RECORD) / max(1, machines.count(truth))
    sizes = count_members(machines, labels.kept)
    rows = machines.map(partial(_ones, share=share), labels.kept, truth.kept)
    cells = Aggregate(machines, "cross the clusterings", rows, _added, 4, key_columns=2).finish()
    known = fetch(machines, "sizes", machines.map(first_keys, cells.kept), sizes.finish(), 2)
    listed = machines.tally(_listed, cells, known).read()
    return np.array([row.split() for row in sorted(listed)], np.int64).reshape(-1, len(Cell))


def curve_of(cells: Sequence[Rows], default: int, nodes: int, may_be_whole: bool, seed: int) -> Curve:
    """Compare the clusterings that have these cells with the one at the place ``default``."""
    are_whole = may_be_whole and _cover_whole_entities(cells, default, nodes)
    sums = np.concatenate([_entity_sums(each, are_whole) for each in cells], axis=1)
    kinds, counts = np.unique(sums, axis=0, return_counts=True)  # so that the entities' names play no part
    resampled = np.random.default_rng(seed % 2**63).multinomial(len(sums), counts / len(sums), RESAMPLES)
    f1, drawn = _f1(sums.sum(axis=0)), _f1(resampled @ kinds)
    gains = drawn - drawn[:, [default]]
    least, most = np.quantile(gains, [TAIL, 1 - TAIL], axis=0)
    nearest_first = np.argsort(np.abs(np.arange(len(cells)) - default), kind="stable")
    is_better = least > _needed_gain(sums[:, 2 * default + 1])
    chosen = int(nearest_first[np.argmax(np.where(is_better, f1 + least, -1)[nearest_first])])
    wins = np.bincount(nearest_first[drawn[:, nearest_first].argmax(axis=1)], minlength=len(cells)) / RESAMPLES
    gain = float(f1[chosen] - f1[default]), float(least[chosen]), float(most[chosen])
    low, high = np.quantile(drawn, [TAIL, 1 - TAIL], axis=0)
    return Curve(f1, low, high, wins, chosen, gain, len(sums), are_whole)


def _needed_gain(weights: Floats) -> float:
    """Give the gain that one more entity could undo, if it had a typical one of these weights in the sums of F1.

    Resampling cannot show the large entities that a sample has missed, which matter where a few outweigh the rest.
    """
    return float(UNSEEN_LOSS * np.square(weights).sum() / max(1, weights.sum()) ** 2)


def _ones(labels: Rows, truth: Rows, share: float) -> Rows:
    truth = truth[scatter(truth[:, Label.CLUSTER], 0) <= share]
    node, entity = truth[:, Label.NODE], truth[:, Label.CLUSTER]
    return columns(cluster_or_alone(node, labels), entity, 1, has(labels, node).astype(np.int64))


def _added(cells: Rows) -> Rows:
    return sum_by_key(cells, key_columns=2)


def _listed(cells: Rows, sizes: Rows) -> dict[str, int]:
    return {" ".join(map(str, row)): 1 for row in columns(*cells.T, value_or(sizes, cells[:, KEY], 1, VALUE)).tolist()}


def _joined(cells: Rows, with_unlabelled: bool) -> Floats:
    """Count for each cell the pairs that its nodes are joined in. A pair counts half at each labelled end."""
    cluster, nodes = number(cells[:, Cell.CLUSTER])[1], cells[:, Cell.NODES]
    size = cells[:, Cell.SIZE] if with_unlabelled else np.bincount(cluster, nodes)[cluster]
    return nodes * (size - 1) / 2


def _cover_whole_entities(cells: Sequence[Rows], default: int, nodes: int) -> bool:
    """Tell whether, in some clustering, labelled records have labelled mates far more often than chance explains."""
    by_chance = cells[default][:, Cell.KNOWN].sum() / max(1, nodes)
    labelled, joined = (np.array([_joined(each, wide).sum() for each in cells]) for wide in (False, True))
    is_telling = joined >= max(1, joined[default] / 4)
    return bool((labelled > joined * (1 + by_chance) / 2)[is_telling].any())


def _entity_sums(cells: Rows, are_whole: bool) -> Floats:
    """Give for each entity the numerator and the denominator that it adds to F1."""
    entity, nodes = number_in_order(cells[:, Cell.ENTITY])[1], cells[:, Cell.NODES]
    size, joined = np.bincount(entity, nodes), np.bincount(entity, _joined(cells, are_whole))
    return np.column_stack([np.bincount(entity, nodes * (nodes - 1)), size * (size - 1) / 2 + joined])


def _f1(sums: Floats) -> Floats:
    return np.divide(sums[..., ::2], sums[..., 1::2], out=np.ones_like(sums[..., ::2]), where=sums[..., 1::2] > 0)
