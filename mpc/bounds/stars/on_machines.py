"""This module bounds the cost by a fractional packing of induced stars, in a graph that is spread over the machines.

The edges are first gathered in bundles around their ends, as ``bundles`` describes. One aggregation then finds out, for
each pair of leaves, whether it is an edge and how many bundles share it. In each later round the two sides of every
edge divide its capacity anew, and each machine improves its packing.
"""

import math
from functools import partial

from mpc.bounds import bound
from mpc.bounds.stars import bundles
from mpc.bounds.stars.packing import UNIT
from mpc.core.clustering import first_members
from mpc.core.compiled import Rows
from mpc.core.graph import graph_of_rows
from mpc.core.keyed import columns, concat, sum_by_key
from mpc.core.tables import ENDS, KEY
from mpc.simulator.grid import OWN_PARTITION_WORDS, TASK_WORDS, fill
from mpc.simulator.machines import HERE, Machines, Table
from mpc.simulator.trees import Aggregate, Request, send_to_first
from mpc.tables.clusters import node_and_cluster
from mpc.tables.edges import Edges, looked_up, proper

WIDTH, TURNS = 32, 8
LARGE_EDGES = 2**22  # past this many, bundles are half as wide and get half as many turns
WORDS_PER_NODE, WORDS_PER_EDGE = 8, 2  # what one machine needs to bound the whole graph alone
BUNDLE_SHARE = 36  # S ÷ width², which lets several full bundles lie on one machine


def lower_bound(machines: Machines, edges: Edges, labels: Table, seed: int) -> int:
    """Return a number that no clustering's unweighted cost is below.

    The edges, the labels and the grid of machines are left as they were.
    """
    machines.begin("lower bound")
    if WORDS_PER_NODE * machines.count(labels) + WORDS_PER_EDGE * edges.count <= machines.words:
        tables = machines.map(node_and_cluster, labels.kept), machines.map(_pairs, edges.table.kept)
        whole = [send_to_first(machines, "gather the block", table) for table in tables]
        return machines.tally(partial(_whole_bound, seed=seed, words=machines.words), *whole).read()["bound"]
    base, divisor = machines.grid, 2 if edges.count > LARGE_EDGES else 1
    width = max(2, min(WIDTH // divisor, math.isqrt(machines.words // BUNDLE_SHARE)))
    proven = _trade_and_pack(
        machines, _share_pairs(machines, _gather(machines, edges, width, seed)), TURNS // divisor, seed
    )
    machines.switch(base)
    return proven


def _gather(machines: Machines, edges: Edges, width: int, seed: int) -> Table:
    """Send both spokes of each edge to their bundles, on a new grid that has room for them. Return the arrivals."""
    degree = Aggregate(machines, "degrees", machines.map(bundles.degrees, edges.table.kept), sum_by_key, 2).finish()
    planned = machines.tally(partial(bundles.planned_words, width=width), degree.kept)
    known = edges.at_ends("degrees to the edges", degree)
    # So many bundles share a large machine that hashing is even, and the plan is for the worst case already.
    tight = fill(machines.words) / fill(TASK_WORDS) if machines.words >= OWN_PARTITION_WORDS else 1
    grid = machines.grid_for(planned.read()["words"] * tight)
    address = partial(bundles.to_bundles, width=width, machines=grid.machines, seed=seed)
    arrivals = machines.send("gather the bundles", edges.table.kept, address, known, grid=grid)
    machines.switch(grid)
    return arrivals


def _share_pairs(machines: Machines, arrivals: Table) -> list[Table]:
    """Count the bundles of each pair. Return the starting spokes, adjacent pairs, missing pairs and stars."""
    spokes, leaves, counts = machines.split(3, partial(bundles.gather, words=machines.words), arrivals)
    counted = Aggregate(machines, "count each pair's bundles", counts, sum_by_key, 2)
    request = Request(machines, "shares of pairs", [machines.map(bundles.wanted, spokes.kept, leaves.kept)], 2)
    (known,) = request.answer(machines.map(bundles.contested, counted.finish()))
    return machines.split(4, bundles.shares, spokes, leaves, known)


def _trade_and_pack(machines: Machines, tables: list[Table], turns: int, seed: int) -> int:
    """Alternate between packing and exchanging prices, and return the best bound that any turn proves."""
    spokes, adjacent, missing, stars = tables
    offers, tallies = machines.send("meet the opposites", spokes.kept, bundles.offer), []
    for turn in range(turns):
        pack = partial(bundles.pack, turn=turn, seed=seed, words=machines.words)
        spokes, missing, stars, value = machines.split(4, pack, spokes, missing, stars, adjacent.kept, offers, HERE)
        proven = machines.tally(_value, value)
        offers = machines.send(f"trade {turn + 1}", spokes.kept, bundles.offer)
        tallies.append((proven, machines.tally(bundles.overload, spokes.kept, offers.kept)))
    machines.drop(spokes, adjacent, missing, stars, offers)
    best = max(2 * proven.read()["value"] - over.read()["twice"] for proven, over in tallies)
    return max(0, -(-best // (2 * UNIT)))


def _value(value: Rows) -> dict[str, int]:
    return {"value": int(value.sum())}


def _pairs(edges: Rows) -> Rows:
    return proper(edges)[:, ENDS]


def _whole_bound(labels: Rows, pairs: Rows, seed: int, words: int) -> dict[str, int]:
    """Compute the bound on the one machine that has received the whole graph."""
    if not len(pairs):
        return {}
    keys, graph = graph_of_rows(concat(pairs, columns(labels[:, KEY], labels[:, KEY])))
    return {"bound": bound.lower_bound(graph, first_members(looked_up(labels, keys)), seed, words)}
