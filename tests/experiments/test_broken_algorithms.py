"""Each row of verify fails when the algorithm is broken in the way that the row guards against."""

from functools import partial

import numpy as np
import pytest

from mpc.core.clustering import UNLUCKY, Clustering
from mpc.experiments import generators
from mpc.experiments.trials import ExperimentGraph
from mpc.experiments.verify import (
    lp_rounding,
    pruned_pivot,
    pruned_pivot_online,
    query_paths,
    static_to_dynamic,
    sweep,
    whole_balls,
)
from mpc.experiments.verify import pruned_pivot_mpc as model
from mpc.experiments.verify import r_pivot as r_claims
from mpc.experiments.verify import truncated_pivot as truncated_claims
from mpc.online.dynamic.state import PrunedState
from mpc.online.lca import local_pivot
from mpc.online.robust import state as robust
from mpc.online.robust.contracted import single_moves
from mpc.online.streaming.degree_classes import BITS, LazyRanks
from mpc.online.streaming.truncated_stream import EdgeStore
from mpc.pivots.pivot import pivot
from mpc.pivots.pruned import full_gather, spine
from mpc.pivots.pruned import mpc as pruned
from mpc.pivots.trials import TrialOrders
from mpc.platform.place import Place
from mpc.simulator import trees
from tests.tables import SIMULATOR

PLACE = Place(**SIMULATOR)


def power_law(nodes, edges=None):
    return ExperimentGraph("power law", generators.power_law(nodes, edges))


def metered(subject, k=16, **limits):
    return sweep.run_trial(subject.inputs(0, PLACE), "pruned-pivot", k, 0, **limits)


@pytest.fixture
def breaks(monkeypatch):
    """Checks that a row holds, and fails once ``owner.name`` is replaced by ``broken(original, ...)``."""

    def check(row, owner, name, broken):
        assert row().holds is True
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments, **keywords: broken(original, *arguments, **keywords))
        claim = row()
        assert claim.holds is False
        return claim

    return check


def before_deciding(step):
    """Pruned Pivot's last phase, after one more step on the labels."""

    def broken(decide, machines, *rest):
        labels = decide(machines, *rest)
        step(machines, labels)
        return labels

    return broken


def single_hops(decide, own, results, tip_trees, k):
    return decide(own, results, spine.first_levels(tip_trees), k)


@pytest.mark.slow
def test_the_limit_without_trees(breaks):
    def row():
        return model.within_limit([metered(ExperimentGraph("star", generators.star(12_000)), 2, machine_words=700)])

    breaks(row, trees, "tree_groups", lambda _, machines, *rest: [machines])


def test_the_path_with_single_hops(breaks):
    claim = breaks(lambda: model.steps_on_a_path(sweep.along_a_path(0, PLACE)), spine, "decide", single_hops)
    assert int(claim.measured.split()[0]) >= sweep.PATH_K / 2


def test_the_steps_against_k_with_single_hops(breaks, tmp_path):
    order = np.argsort(sweep.ranks(sweep.from_numpy(np.arange(500)), 0))
    np.savetxt(tmp_path / "deep.txt", np.column_stack([order[1:], order[:-1]]), "%d")
    deep = ExperimentGraph("deep", str(tmp_path / "deep.txt"))
    breaks(lambda: model.steps_against_k([metered(deep, k) for k in (4, 16)]), spine, "decide", single_hops)


@pytest.mark.slow
def test_the_rounds_against_n_with_binary_trees(breaks):
    def binary(_, machines, *rest):
        return [*(2**level for level in range(1, (machines - 1).bit_length())), machines]

    def row():
        return model.rounds_against_n([metered(power_law(nodes), alpha=0.5) for nodes in (2000, 10_000)], 0.5)

    breaks(row, trees, "tree_groups", binary)


def test_the_exponent_with_a_leader_that_still_fits(breaks):
    def row():
        by_n = [metered(power_law(nodes, 2 * nodes), alpha=0.5) for nodes in (1000, 4000)]
        assert model.within_limit(by_n).holds
        return model.load_against_n(by_n, 0.5)

    def to_a_leader(machines, labels):
        sent = trees.send_to_first(machines, "leader", machines.map(lambda rows: rows[:, :2], labels.kept))
        machines.count(machines.map(lambda rows: rows[:0], sent))

    breaks(row, pruned, "decide", before_deciding(to_a_leader))


@pytest.mark.skipif("sys.platform != 'linux'")
def test_real_memory_with_scratch_that_ignores_s(breaks):
    def row():
        return model.memory_against_n([sweep.for_memory(power_law(nodes), 16, 0, PLACE) for nodes in (300, 3000)])

    def square(machines, labels):
        nodes = machines.count(labels)
        machines.tally(lambda rows: {"pairs": np.ones((nodes, nodes + 500)).cumsum(axis=0)[-1, -1]}, labels.kept).read()

    breaks(row, pruned, "decide", before_deciding(square))


def test_the_total_words_with_whole_balls(monkeypatch):
    def row():
        return model.total_words([metered(power_law(500), 8)])

    assert row().holds is True
    monkeypatch.setitem(pruned.GATHERS, "spine", pruned.FullGather)
    assert row().holds is False


def test_whole_balls_when_h_keeps_every_neighbour(breaks, monkeypatch):
    monkeypatch.setattr(whole_balls, "SIZES", (1000,))
    breaks(partial(whole_balls.fits, 0), full_gather, "first_earlier", lambda keep, rows, width: keep(rows, 1000))


def test_the_agreement_with_a_budget_that_is_off_by_one(breaks):
    def row():
        sequential = sweep.run_trial(power_law(500).inputs(0, sweep.LOCAL), "pruned-pivot", 4, 0)
        return model.agreement([metered(power_law(500), 4)], [sequential])

    breaks(row, pruned, "decide", lambda decide, machines, gather, k: decide(machines, gather, k - 1))


@pytest.mark.parametrize("row", [0, 1], ids=["against Pivot", "against the best known"])
@pytest.mark.parametrize(
    "graph", [generators.block_model(600, 60, 0.7, 0.002), generators.power_law(1000)], ids=["blocks", "hubs"]
)
def test_the_cost_when_unlucky_nodes_share_a_cluster(breaks, graph, row):
    def lumped(original, graph, k):
        cluster, status = original(graph, k)
        return Clustering(np.where(status == UNLUCKY, np.argmax(status == UNLUCKY), cluster), status)

    def claim():
        return list(
            pruned_pivot.cost_claims(pruned_pivot.run_orders(ExperimentGraph("a graph", graph), [2], range(30)))
        )[row]

    breaks(claim, pruned_pivot, "pruned_pivot", lumped)


@pytest.mark.parametrize(("subject", "seeds"), [(power_law(500), 30), (sweep.SMALL_GRAPH, 300)])
def test_the_query_paths_with_an_order_that_is_not_random(breaks, subject, seeds):
    row = partial(sweep.each_edge, subject, list(range(seeds)))
    claim = breaks(row, query_paths, "ranks", lambda ranks, ids, seed: ranks(ids, 0))
    assert float(claim.measured.split("orders: ")[1].split()[0]) < 2  # so the mean over all edges would have passed


def test_the_work_when_an_update_decides_all_later_nodes(breaks):
    def everything(spread, state, first):
        changed = spread(state, first)
        for u in sorted(range(len(state.keys)), key=state.keys.__getitem__):
            state._decide(u)
        return changed

    breaks(partial(pruned_pivot_online.work, 0, nodes=40), PrunedState, "_propagate", everything)


def test_the_probes_when_the_budget_is_applied_afterwards(breaks):
    def unbounded(recursion, root, first_earlier, k):
        recursion(root, first_earlier, 4 * k)
        return recursion(root, first_earlier, k)

    assert (
        "same clusters" in breaks(partial(pruned_pivot_online.probes, 0), local_pivot, "recursion", unbounded).measured
    )


def hoarding(algorithm, stream, **keywords):
    chunks = list(stream)
    return algorithm(type(stream)(lambda: chunks), **keywords)


def with_a_pass_to_count(algorithm, stream, *arguments, **keywords):
    sum(len(chunk.u) for chunk in stream)
    return algorithm(stream, *arguments, **keywords)


@pytest.mark.parametrize("broken", [hoarding, with_a_pass_to_count])
@pytest.mark.parametrize(
    ("row", "owner", "name"),
    [
        (pruned_pivot_online.one_pass, pruned_pivot_online, "stream_pruned_pivot"),
        (r_claims.few_passes, r_claims, "stream_r_pivot"),
    ],
    ids=["pruned-pivot", "r-pivot"],
)
def test_a_stream_that_keeps_its_edges_or_reads_them_again(breaks, row, owner, name, broken):
    assert "same clusters" in breaks(partial(row, 0), owner, name, broken).measured


@pytest.mark.slow
@pytest.mark.parametrize("deletions", [False, True])
def test_the_truncated_stream_when_no_node_sheds_its_edges(breaks, deletions):
    assert (
        "same clusters"
        in breaks(
            partial(truncated_claims.one_pass, 0, deletions), EdgeStore, "drop_heavy_edges", lambda *_: None
        ).measured
    )


def test_the_degree_classes_when_all_bits_are_drawn_at_the_start(breaks):
    def at_once(reveal, ranks, wanted):
        if not len(ranks.bits):
            reveal(ranks, np.full(len(wanted), BITS))
        ranks.drawn = wanted.astype(np.int8)

    breaks(partial(truncated_claims.adversary, 0), LazyRanks, "reveal", at_once)


def test_the_failure_rate_when_all_trials_have_one_order(breaks):
    breaks(partial(truncated_claims.failure_rate, 0), TrialOrders, "keys", lambda _, orders, own, trial: own)


def test_the_rounding_when_the_graph_is_not_modified(breaks):
    breaks(partial(lp_rounding.ratio, 0), lp_rounding, "modified_graph", lambda _, graph, *rest: graph)


def test_the_probes_of_r_pivot_when_it_first_runs_to_the_end(breaks):
    def to_the_end(query, node, earlier, r):
        query(node, earlier, 10 * r)
        return query(node, earlier, r)

    assert "same clusters" in breaks(r_claims.probes, local_pivot, "Query", to_the_end).measured


def test_locality_when_r_pivot_runs_to_the_end(breaks):
    breaks(partial(r_claims.locality, 0), r_claims, "r_pivot", lambda _, graph, r: pivot(graph))


def test_robustness_with_one_fixed_order(breaks):
    def fixed(_, epsilon, seed):
        return static_to_dynamic.DynamicPivot(seed=seed)

    breaks(partial(static_to_dynamic.robustness, 0), static_to_dynamic, "RobustClustering", fixed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "name", "broken"),
    [
        (robust, "contracted_pivot", lambda _, *arguments: single_moves(*arguments)),
        (robust.RobustState, "_advance", lambda *_: None),
    ],
    ids=["without Pivot", "without rebuilds"],
)
def test_rebuilding(breaks, owner, name, broken):
    breaks(partial(static_to_dynamic.rebuilding, 0), owner, name, broken)
