"""These are the steps that each machine runs to bound the cost by stars; ``on_machines`` arranges them in rounds.

An edge can serve a star centred at either of its ends, so it appears as two *spokes*, which are each other's
*opposites*. A *bundle* is a centre with a few dozen of its spokes, and a machine packs stars within its bundles. No
pair may be used more than once in all. So two opposites divide the capacity of their edge, and after each turn the one
with the higher price receives more of it. A missing pair is divided evenly among the bundles that hold it.

Spokes are stored bundle by bundle, and the number of a spoke's row is its *place*. A pair of places fits one word. The
table ``adjacent`` lists the pairs of one bundle's leaves that have an edge between them. Prices and capacities are
stored as the bits of floats. Weights and loads are integers, in units of 1/UNIT.
"""

from enum import IntEnum

import numpy as np

from mpc.bounds.stars.packing import UNIT, Packing
from mpc.bounds.stars.stars import Stars, leaf_pairs
from mpc.core.compiled import Floats, Ints, Rows
from mpc.core.graph import Adjacency, build_graph
from mpc.core.hashing import mix, scatter
from mpc.core.indexing import find
from mpc.core.keyed import columns, concat, run_starts
from mpc.core.tables import ENDS, KEY, VALUE
from mpc.simulator.grid import route
from mpc.tables.edges import looked_up, proper

MOST_SPOKES = 63  # the most spokes in a bundle, so that a star's leaves fit one word
MOST_STARS = 6  # the most stars that are kept between turns, for each spoke
OFFER_WORDS = 3
SPOKE_WORDS = 2 * (5 + 2 * MOST_STARS) + OFFER_WORDS  # a spoke and its stars before and after a step, and an offer
PAIR_WORDS = 6  # a count, a request and a sum; later, its row before and after a step
STAR_PAIRS_PER_WORD = 0.75  # limits the pairs in a machine's stars, for each word of S
EDGE_MARK = 2**32  # an edge adds this to its pair's count of bundles, which no real count reaches
PASSES = 3  # how often a machine grows and balances its stars between two exchanges of prices
SWEEPS = 3  # the sweeps of each balancing
STEP = 0.5  # the step size of both
TRADE = 0.5  # the capacity that a spoke gains for each unit by which its price is above the opposites' mean
LOW = 2**32 - 1


class Arrival(IntEnum):
    """The columns of a spoke that is sent to its bundle. NAME is unique, and its opposite's differs in the last bit."""

    CENTRE, BUNDLE, LEAF, NAME, OPPOSITE_MACHINE = range(5)


class Spoke(IntEnum):
    """The columns of a spoke in its bundle. LOAD is the total weight of the stars that use it."""

    BUNDLE, NAME, OPPOSITE_MACHINE, PRICE, LOAD = range(5)


class Missing(IntEnum):
    """The columns of a pair of leaves without an edge. It has a row only if bundles share it or it has a price."""

    PAIR, CAPACITY, PRICE = range(3)


class StarRow(IntEnum):
    """The columns of a stored star.

    HEAD is its first place << 32 | its weight, and LEAVES has one bit for each place from there on.
    """

    HEAD, LEAVES = range(2)


class Offer(IntEnum):
    """The columns of the message in which a spoke learns the price and the load of its opposite."""

    NAME, PRICE, LOAD = range(3)


def degrees(edges: Rows) -> Rows:
    """Return a row (node, 1) for each end of each edge. Summed by node, these are the degrees."""
    return columns(proper(edges)[:, ENDS].reshape(-1), 1)


def planned_words(degree: Rows, width: int) -> dict[str, int]:
    """Estimate the words that the bundles of these nodes will need, from rows (node, degree)."""
    spokes = degree[:, VALUE]
    pairs = spokes * (spokes - 1) // (2 * _bundles(spokes, width))
    return {"words": int(((SPOKE_WORDS + OFFER_WORDS) * spokes + PAIR_WORDS * pairs).sum())}


def to_bundles(edges: Rows, degree: Rows, machine: int, width: int, machines: int, seed: int) -> tuple[Rows, Ints]:
    """Address two arrivals for each edge. A centre's spokes fall at random into bundles of about ``width`` or fewer."""
    ends = proper(edges)[:, ENDS]
    centre, leaf, place = ends.reshape(-1), ends[:, ::-1].reshape(-1), np.arange(ends.size)
    bundle = np.ceil(scatter(_hashed(centre, leaf), seed) * _bundles(looked_up(degree, centre), width)).astype(np.int64)
    to = route(columns(centre, bundle), machine, machines, machines, key_columns=2)[1]
    return columns(centre, bundle, leaf, machine << 32 | place, to[place ^ 1]), to


def gather(arrivals: Rows, words: int) -> tuple[Rows, Rows, Rows]:
    """Sort the arrivals into bundles.

    Return the spokes, their leaves, and rows (pair, count) for the pairs of leaves and for the edges.

    Bundles that hashing has piled on top of a full machine are left out, which can only weaken the bound.
    """
    edges = arrivals[arrivals[:, Arrival.NAME] & 1 == 0]
    arrivals = arrivals[np.lexsort(arrivals[:, [Arrival.LEAF, Arrival.BUNDLE, Arrival.CENTRE]].T)]
    start = np.union1d(run_starts(arrivals[:, Arrival.CENTRE]), run_starts(arrivals[:, Arrival.BUNDLE]))
    bundle = np.repeat(np.arange(len(start) - 1), np.diff(start))
    before = np.arange(len(bundle)) - start[bundle]
    needed = np.where(before < MOST_SPOKES, SPOKE_WORDS + PAIR_WORDS * before, 0)
    kept = (needed > 0) & (np.cumsum(needed) <= words - OFFER_WORDS * len(arrivals))
    spokes, leaves = (
        columns(bundle, arrivals[:, Arrival.NAME], arrivals[:, Arrival.OPPOSITE_MACHINE], 0, 0)[kept],
        columns(arrivals[kept, Arrival.LEAF]),
    )
    counts = concat(
        columns(_pairs(spokes, leaves)[1], 1),
        columns(_hashed(edges[:, Arrival.CENTRE], edges[:, Arrival.LEAF]), EDGE_MARK),
    )
    return spokes, leaves, counts


def wanted(spokes: Rows, leaves: Rows) -> Rows:
    """List the pairs of leaves whose counts this machine has to request."""
    return columns(_pairs(spokes, leaves)[1])


def contested(counts: Rows) -> Rows:
    """Keep the counts of the pairs that are edges or lie in several bundles.

    The others need no answer, because each is a missing pair that belongs wholly to the one bundle that asks.
    """
    return counts[counts[:, VALUE] > 1]


def shares(spokes: Rows, leaves: Rows, counts: Rows) -> tuple[Rows, Rows, Rows, Rows]:
    """Build the starting tables of spokes, adjacent pairs, missing pairs and stars, with equal prices and no load."""
    places, pairs = _pairs(spokes, leaves)
    count = np.append(counts[:, VALUE], 1)[find(counts[:, KEY], pairs)]
    shared = (count > 1) & (count < EDGE_MARK)
    spokes = np.column_stack([spokes[:, : Spoke.PRICE], columns(_bits(np.full(len(spokes), 0.5)), 0)])
    missing = columns(places[shared], _bits(1 / count[shared]), 0)
    return spokes, columns(places[count >= EDGE_MARK]), missing, np.empty((0, 2), np.int64)


def offer(spokes: Rows, machine: int) -> tuple[Rows, Ints]:
    """Address each spoke's price and load to its opposite."""
    return columns(spokes[:, Spoke.NAME] ^ 1, spokes[:, Spoke.PRICE], spokes[:, Spoke.LOAD]), spokes[
        :, Spoke.OPPOSITE_MACHINE
    ]


def overload(spokes: Rows, offers: Rows) -> dict[str, int]:
    """Measure by how much the edges are used beyond their capacity.

    Both opposites count it, so the sum over all machines is twice the overload.
    """
    opposite = find(offers[:, Offer.NAME], spokes[:, Spoke.NAME])
    over = np.maximum(spokes[:, Spoke.LOAD] + np.append(offers[:, Offer.LOAD], 0)[opposite] - UNIT, 0)
    return {"twice": int(over.sum() + over[opposite < 0].sum())}


def pack(
    spokes: Rows,
    missing: Rows,
    stars: Rows,
    adjacent: Rows,
    offers: Rows,
    machine: int,
    turn: int,
    seed: int,
    words: int,
) -> tuple[Rows, Rows, Rows, Rows]:
    """Divide each edge's capacity anew from the offers, and improve this machine's packing.

    Return the new spokes, missing pairs and stars, and the bound that they prove before ``overload`` is subtracted.
    """
    if not len(spokes):
        return spokes, missing, stars, np.zeros((1, 1), np.int64)
    rng, place = np.random.default_rng([seed % 2**64, machine, turn]), np.arange(len(spokes), dtype=np.int32)
    bundles = Adjacency(run_starts(spokes[:, Spoke.BUNDLE]), place, place)
    graph = build_graph(len(spokes), adjacent[:, KEY] >> 32, adjacent[:, KEY] & LOW)
    price, capacity = _traded(spokes, offers)
    price, capacity = (
        np.append(price, _floats(missing[:, Missing.PRICE])),
        np.append(capacity, _floats(missing[:, Missing.CAPACITY])),
    )
    packing = Packing(bundles, graph, price, capacity, missing[:, Missing.PAIR], _unpacked(stars))
    for done in range(PASSES * turn, PASSES * (turn + 1)):
        packing.grow(np.arange(len(bundles.start) - 1), STEP, 5 + 2 * done, int(STAR_PAIRS_PER_WORD * words), rng)
        packing.balance(STEP, SWEEPS, settle=1)
    proof, edges = packing.proof(), len(spokes)
    price, capacity = packing.price[edges:], packing.capacity[edges:]
    return (
        np.column_stack([spokes[:, : Spoke.PRICE], _bits(packing.price[:edges]), proof.edge_load]),
        columns(packing.missing, _bits(capacity), _bits(price))[(capacity < 1) | (price > 0)],
        _packed(packing.stars, MOST_STARS * edges),
        np.array([[proof.value.sum() - proof.overload.sum()]]),
    )


def _bundles(degree: Ints, width: int) -> Ints:
    """Return how many bundles a centre of each degree has."""
    return -(-degree // width)


def _hashed(u: Ints, v: Ints) -> Ints:
    """Return a key for each unordered pair.

    Pairs whose keys collide share one capacity, which only weakens the bound.
    """
    later, earlier = np.maximum(u, v).view(np.uint64), np.minimum(u, v).view(np.uint64)
    return np.asarray(mix(mix(later) + earlier)).view(np.int64)  # type: ignore[arg-type]


def _pairs(spokes: Rows, leaves: Rows) -> tuple[Ints, Ints]:
    """List the pairs of leaves in each bundle twice: as pairs of places, and as keys that all machines agree on."""
    start, place = run_starts(spokes[:, Spoke.BUNDLE]), np.arange(len(spokes), dtype=np.int32)
    places = leaf_pairs(Stars(start, place, np.zeros(len(start) - 1)), place)
    return places, _hashed(leaves[places >> 32, KEY], leaves[places & LOW, KEY])


def _traded(spokes: Rows, offers: Rows) -> tuple[Floats, Floats]:
    """Return each spoke's new price and capacity.

    Opposites take the mean of their prices and halve their spare capacity, and the one whose price was higher takes
    some of the other's.
    """
    opposite, price = find(offers[:, Offer.NAME], spokes[:, Spoke.NAME]), _floats(spokes[:, Spoke.PRICE])
    mean = np.where(opposite < 0, price, (price + np.append(_floats(offers[:, Offer.PRICE]), 0)[opposite]) / 2)
    lead = (spokes[:, Spoke.LOAD] - np.append(offers[:, Offer.LOAD], 0)[opposite]) / UNIT
    return mean, np.where(opposite < 0, 1, np.clip((1 + lead) / 2 + TRADE * (price - mean), 0, 1))


def _packed(stars: Stars, most: int) -> Rows:
    """Store at most ``most`` of the heaviest stars as rows of ``StarRow``."""
    weight = np.rint(stars.weight * UNIT).astype(np.int64)
    first = np.minimum.reduceat(stars.spoke, stars.start[:-1]).astype(np.int64)
    bits = np.add.reduceat(1 << (stars.spoke - np.repeat(first, stars.leaves)), stars.start[:-1])
    return columns(first << 32 | weight, bits)[
        np.argsort(-weight, kind="stable")[: min(most, np.count_nonzero(weight))]
    ]


def _unpacked(rows: Rows) -> Stars:
    """Read the stars back from rows of ``StarRow``."""
    star, offset = np.divmod(
        np.flatnonzero(np.unpackbits(rows[:, StarRow.LEAVES].astype("<i8").view(np.uint8), bitorder="little")), 64
    )
    return Stars.of_sizes(
        np.bincount(star), (rows[star, StarRow.HEAD] >> 32) + offset, (rows[:, StarRow.HEAD] & LOW) / UNIT
    )


def _bits(values: Floats) -> Ints:
    return values.view(np.int64)


def _floats(bits: Ints) -> Floats:
    return bits.view(np.float64)
