"""The listed pairs that a clustering overrules, as rows (later, earlier, the bits of their worth).

A pair is overruled if it is split although it is worth joining, or joined although it is not.
"""

from functools import partial

import numpy as np

from mpc.core.compiled import Flags, Floats, Rows
from mpc.core.keyed import as_bits, as_floats, columns
from mpc.core.tables import ENDS, KEY, Edge
from mpc.objective.weighing import WeighedEdges, worths
from mpc.simulator.machines import Machines, Table
from mpc.simulator.trees import Aggregate
from mpc.tables.clusters import clusters_at_ends
from mpc.tables.edges import looked_up, proper


def overruled(ends: Rows, worth: Floats, inside: Flags) -> Rows:
    """Pick the overruled ones of some pairs. ``inside`` marks the pairs that share a cluster."""
    return columns(*ends.T, as_bits(worth))[np.where(inside, worth < 0, worth > 0)]


def strongest(rows: Rows, count: int) -> Rows:
    """Keep the ``count`` pairs of largest absolute worth, in that order, and among equals in rank order."""
    fraction, exponent = np.frexp(np.abs(as_floats(rows[:, Edge.WEIGHT])))
    strength = np.ldexp(fraction.round(12), exponent - 1)  # rounding errors break no ties, at any scale
    return rows[np.lexsort((rows[:, Edge.EARLIER], rows[:, Edge.LATER], -strength))[:count]]


def most_overruled(machines: Machines, weighed: WeighedEdges, labels: Table, count: int) -> Table:
    """Gather the ``count`` strongest overruled pairs on one machine. The labels stay."""
    edges, resolution = weighed.edges, weighed.objective.resolution
    machines.begin("overruled pairs")
    remedy, machines.meter.remedy = machines.meter.remedy, ", or lower --top"
    known = clusters_at_ends(machines, edges, labels)
    rows = machines.map(partial(_overruled, resolution=resolution, count=count), known, *weighed.inputs)
    kept = Aggregate(machines, "keep the strongest", rows, partial(_under_one_key, count=count), 4 * count).finish()
    found = machines.map(_without_key, kept)
    machines.end_round()
    machines.meter.remedy = remedy
    return found


def _overruled(known: Rows, edges: Rows, *masses: Rows, resolution: float, count: int) -> Rows:
    edges = proper(edges)
    rows = overruled(edges[:, ENDS], worths(edges, resolution, *masses), np.equal(*looked_up(known, edges[:, ENDS]).T))
    return np.insert(strongest(rows, count), KEY, 0, axis=1)


def _under_one_key(rows: Rows, count: int) -> Rows:
    return np.insert(strongest(_without_key(rows), count), KEY, 0, axis=1)


def _without_key(rows: Rows) -> Rows:
    return np.delete(rows, KEY, axis=1)
