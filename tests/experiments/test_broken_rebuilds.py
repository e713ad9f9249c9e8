"""Each row of verify about ``RobustClustering`` fails when the algorithm is broken."""

from functools import partial
from itertools import combinations_with_replacement

import pytest

from mpc.experiments.verify import searches
from mpc.experiments.verify import static_to_dynamic as framework
from mpc.online.robust import climbing, covering, local_search, preclustering, state
from mpc.online.robust.better import _as_change
from mpc.online.robust.contracted import single_moves
from mpc.online.robust.violations import Violations, pairs_between
from tests.experiments.faults import guards


def nothing(*_):
    return {}
    yield


@pytest.mark.slow
@guards("Robust clustering: adaptive updates")
def test_adaptive_updates_when_pivot_keeps_one_order_and_always_wins(breaks):
    """A rebuild is then plain Pivot, whose first node the updates can find."""

    def in_order_of_arrival(_, rebuilding):
        stored, proposal = rebuilding._stored, {}
        for u, v in combinations_with_replacement(range(len(stored.cluster)), 2):
            if proposal.get(u, ~u) == ~u and (stored.cluster[u] == stored.cluster[v]) != ((u, v) in stored):
                proposal.setdefault(v, ~u)
        change = rebuilding._change = yield from _as_change(stored, proposal, dict.fromkeys(stored.cluster))
        rebuilding._changed_pairs = {pair: None for parts in change.parts for pair in pairs_between(parts)}
        rebuilding._gain, rebuilding.cost, rebuilding._left = 1, 1, 1

    breaks(partial(framework.robustness, 0), state.RobustState, "_proposing", in_order_of_arrival)


@pytest.mark.slow
@guards("Robust clustering: two cliques merge and split")
@pytest.mark.parametrize(
    ("owner", "name", "broken"),
    [
        (state, "contracted_pivot", lambda _, *arguments: single_moves(*arguments)),
        (state.RobustState, "_advance", lambda *_: None),
    ],
    ids=["without Pivot", "without rebuilds"],
)
def test_merging_cliques(breaks, owner, name, broken):
    breaks(partial(framework.rebuilding, 0), owner, name, broken)


def in_one_order(pivot, stored, rng):
    """Every run proposes what the first did. That one starts from single nodes, so its groups suit any later state."""
    if not hasattr(stored, "first_proposal"):
        stored.first_proposal = yield from pivot(stored, rng)
    return stored.first_proposal


@pytest.mark.slow
@guards("Robust clustering: failure rate under repetition")
@pytest.mark.parametrize(
    ("name", "broken"),
    [("repetitions", lambda *_: 1), ("contracted_pivot", in_one_order)],
    ids=["one run", "runs in the same order"],
)
def test_repetition(breaks, name, broken):
    breaks(partial(framework.repetition, 0), state, name, broken)


@pytest.mark.parametrize("divisor", [20, 2], ids=["within an update's budget", "beyond it at both sizes"])
@guards("Robust clustering: steps an update as the graph grows")
def test_the_steps_with_work_for_each_node_and_pair(breaks, divisor):
    def quadratic(pivot, stored, rng):
        yield from [None] * (len(stored.cluster) * stored.size // divisor)
        return (yield from pivot(stored, rng))

    breaks(partial(framework.flat_work, 0, rebuilds=["pivot"]), state, "contracted_pivot", quadratic)


@guards("Robust clustering: steps an update as a clique grows")
def test_the_steps_when_pivot_lists_a_clusters_core(breaks):
    def with_cores(active_by_cluster, stored):
        return {name: list(stored.members(name)) for name in (yield from active_by_cluster(stored))}

    breaks(partial(framework.work_in_a_clique, 0, rebuilds=["pivot"]), Violations, "active_by_cluster", with_cores)


@guards("Preclustering: atoms are strong")
def test_the_atoms_with_careless_cleaning(breaks):
    breaks(partial(searches.strong_atoms, 0), preclustering, "CLEANING_RATIO", 2)


@pytest.mark.slow
@guards("Local search among admissible pairs")
def test_the_local_search_when_no_pair_is_admissible(breaks):
    def one_neighbor(pack, pre):
        graph = yield from pack(pre)
        graph.around[:] = graph.around[0]
        return graph

    breaks(partial(searches.searching, 0), local_search, "pack", one_neighbor)


@guards("Flipping leaves a local optimum")
@pytest.mark.parametrize(("owner", "name"), [(local_search, "FLIPS"), (climbing, "BETA")])
def test_flipping_without_flips_or_without_their_weight(breaks, owner, name):
    assert breaks(partial(searches.flipping, 0), owner, name, 0).measured.startswith("1.88 times")


def as_found(_, pre, sets, depth):
    return covering.Fractional(sets, depth)
    yield


@guards("Cluster LP by multiplicative weights")
@pytest.mark.parametrize(
    ("name", "broken"),
    [("STEP", -covering.STEP), ("_new_clusters", nothing), ("_cover_exactly", as_found), ("pivot_based", nothing)],
    ids=["weights that grow", "only its start", "a cover that is not exact", "a rounding that joins nothing"],
)
def test_the_cluster_lp(breaks, name, broken):
    breaks(partial(searches.cluster_lp, 0), covering, name, broken)
