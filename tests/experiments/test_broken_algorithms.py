"""Each row of verify fails when the algorithm is broken in the way that the row guards against."""

from functools import partial

import numpy as np
import pytest

from mpc.core import ranks
from mpc.core.arrow import from_numpy
from mpc.core.clustering import UNLUCKY, Clustering
from mpc.experiments import generators
from mpc.experiments.trials import ExperimentGraph
from mpc.experiments.verify import (
    bad_orders,
    lp_rounding,
    pruned_pivot,
    pruned_pivot_online,
    sweep,
    whole_balls,
)
from mpc.experiments.verify import pruned_pivot_mpc as model
from mpc.experiments.verify import r_pivot as r_claims
from mpc.experiments.verify import truncated_pivot as truncated_claims
from mpc.lp import modified_graph
from mpc.online.dynamic.state import PrunedState
from mpc.online.lca import local_pivot
from mpc.online.streaming import pruned_stream, r_pivot_stream
from mpc.online.streaming.degree_classes import BITS, LazyRanks
from mpc.online.streaming.truncated_stream import EdgeStore
from mpc.pivots import r_pivot
from mpc.pivots.pruned import full_gather, sequential, spine
from mpc.pivots.pruned import mpc as pruned
from mpc.pivots.trials import TrialOrders
from mpc.platform.place import Place
from mpc.simulator import trees
from tests.experiments.faults import guards
from tests.tables import SIMULATOR

PLACE = Place(**SIMULATOR)


def power_law(nodes, edges=None):
    return ExperimentGraph("power law", generators.power_law(nodes, edges))


def metered(subject, k=16, **limits):
    return sweep.run_trial(subject.inputs(0, PLACE), "pruned-pivot", k, 0, **limits)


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
@guards("No machine exceeds S")
def test_the_limit_without_trees(breaks):
    def row():
        return model.within_limit([metered(ExperimentGraph("star", generators.star(5000)), 2, machine_words=512)])

    breaks(row, trees, "tree_groups", lambda _, machines, *rest: [machines])


def without_calls(decide, own, results, tip_trees, k):
    """Results lose their calls, so no budget ends a recursion. The ladder is too shallow to suffer from single hops."""
    return decide(own, results * [1, 1, 0], tip_trees, k)


@pytest.mark.parametrize("graph", bad_orders.GRAPHS)
@guards("Doubling along")
def test_the_bad_orders_with_single_hops_or_without_calls(breaks, graph):
    def row():
        return bad_orders.steps(graph, [bad_orders.run_in_order(bad_orders.GRAPHS[graph](256), 256, 0)])

    breaks(row, spine, "decide", without_calls if graph == "a ladder" else single_hops)


@guards("Rounds grow with log k")
def test_the_steps_against_k_with_single_hops(breaks, tmp_path):
    order = np.argsort(ranks.ranks(from_numpy(np.arange(500)), 0))
    np.savetxt(tmp_path / "deep.txt", np.column_stack([order[1:], order[:-1]]), "%d")
    deep = ExperimentGraph("deep", str(tmp_path / "deep.txt"))
    breaks(lambda: model.steps_against_k([metered(deep, k) for k in (4, 32)]), spine, "decide", single_hops)


@pytest.mark.slow
@guards("Rounds do not grow with n")
def test_the_rounds_against_n_with_binary_trees(breaks):
    def binary(_, machines, *rest):
        return [*(2**level for level in range(1, (machines - 1).bit_length())), machines]

    def row():
        return model.rounds_against_n([metered(power_law(nodes), alpha=0.5) for nodes in (2000, 10_000)], 0.5)

    breaks(row, trees, "tree_groups", binary)


@guards("The largest load grows")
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
@guards("Real memory does not grow")
def test_real_memory_with_scratch_that_ignores_s(breaks):
    def row():
        return model.memory_against_n([sweep.for_memory(power_law(nodes), 16, 0, PLACE) for nodes in (300, 3000)])

    def square(machines, labels):
        nodes = machines.count(labels)
        machines.tally(lambda rows: {"pairs": np.ones((nodes, nodes + 500)).cumsum(axis=0)[-1, -1]}, labels.kept).read()

    breaks(row, pruned, "decide", before_deciding(square))


@guards("Total words")
def test_the_total_words_with_whole_balls(breaks):
    breaks(lambda: model.total_words([metered(power_law(500), 8)]), pruned, "GATHERS", {"spine": pruned.FullGather})


@guards("Section 5 as written")
def test_whole_balls_when_h_keeps_every_neighbour(breaks, monkeypatch):
    monkeypatch.setattr(whole_balls, "SIZES", (1000,))
    breaks(partial(whole_balls.fits, 0), full_gather, "first_earlier", lambda keep, rows, width: keep(rows, 1000))


@guards("Cost and counts equal")
def test_the_agreement_with_a_budget_that_is_off_by_one(breaks):
    def row():
        local = sweep.run_trial(power_law(500).inputs(0, sweep.LOCAL), "pruned-pivot", 4, 0)
        return model.agreement([metered(power_law(500), 4)], [local])

    breaks(row, pruned, "decide", lambda decide, machines, gather, k: decide(machines, gather, k - 1))


@pytest.mark.parametrize("row", [0, 1], ids=["against Pivot", "against the best known"])
@pytest.mark.parametrize(
    "graph", [generators.block_model(600, 60, 0.7, 0.002), generators.power_law(1000)], ids=["blocks", "hubs"]
)
@guards("Cost ÷")
def test_the_cost_when_unlucky_nodes_share_a_cluster(breaks, graph, row):
    def lumped(label, *arguments):
        cluster, status = label(*arguments)
        return Clustering(np.where(status == UNLUCKY, np.argmax(status == UNLUCKY), cluster), status)

    def claim():
        return list(
            pruned_pivot.cost_claims(pruned_pivot.run_orders(ExperimentGraph("a graph", graph), [2], range(30)))
        )[row]

    breaks(claim, sequential, "label", lumped)


@pytest.mark.parametrize(("subject", "seeds"), [(power_law(500), 30), (sweep.SMALL_GRAPH, 300)])
@guards("Query paths")
def test_the_query_paths_with_an_order_that_is_not_random(breaks, subject, seeds):
    row = partial(sweep.each_edge, subject, list(range(seeds)))
    claim = breaks(row, ranks, "_salt", lambda salt, seed: salt(0))
    assert float(claim.measured.split("orders: ")[1].split()[0]) < 2  # so the mean over all edges would have passed


@guards("Dynamic Pruned Pivot")
def test_the_work_when_an_update_decides_all_later_nodes(breaks):
    def everything(spread, state, first):
        changed = spread(state, first)
        for u in sorted(range(len(state.keys)), key=state.keys.__getitem__):
            state._decide(u)
        return changed

    breaks(partial(pruned_pivot_online.work, 0, nodes=40), PrunedState, "_propagate", everything)


@guards("Local Pruned Pivot")
def test_the_probes_when_the_budget_is_applied_afterwards(breaks):
    def unbounded(recursion, root, first_earlier, k):
        recursion(root, first_earlier, 4 * k)
        return recursion(root, first_earlier, k)

    assert (
        "same clusters" in breaks(partial(pruned_pivot_online.probes, 0), local_pivot, "recursion", unbounded).measured
    )


def hoarding(hoard, step, *arguments, **keywords):
    hoard.append([np.copy(each) for each in arguments[1:3]])
    return step(*arguments, **keywords)


@guards("Streaming Pruned Pivot")
def test_the_pruned_stream_when_it_keeps_its_edges(breaks):
    claim = breaks(partial(pruned_pivot_online.one_pass, 0), pruned_stream, "_keep_first", partial(hoarding, []))
    assert "same clusters" in claim.measured


@pytest.mark.parametrize("kept", [list, lambda stream: sum(1 for _ in stream)], ids=["its edges", "a count"])
@guards("Streaming r-Pivot")
def test_the_r_pivot_stream_with_another_pass_to_keep(breaks, kept):
    def wasteful(clusters, stream, state):
        return (kept(stream), clusters(stream, state))[1]

    assert "same clusters" in breaks(partial(r_claims.few_passes, 0), r_pivot_stream, "_clusters", wasteful).measured


@pytest.mark.slow
@pytest.mark.parametrize("deletions", [False, True])
@guards("Streaming Truncated-Pivot")
def test_the_truncated_stream_when_no_node_sheds_its_edges(breaks, deletions):
    assert (
        "same clusters"
        in breaks(
            partial(truncated_claims.one_pass, 0, deletions), EdgeStore, "drop_heavy_edges", lambda *_: None
        ).measured
    )


@guards("Truncated-Pivot with degree classes")
def test_the_degree_classes_when_all_bits_are_drawn_at_the_start(breaks):
    def at_once(reveal, ranks, wanted):
        if not len(ranks.bits):
            reveal(ranks, np.full(len(wanted), BITS))
        ranks.drawn = wanted.astype(np.int8)

    breaks(partial(truncated_claims.adversary, 0), LazyRanks, "reveal", at_once)


@guards("Failures against trials")
def test_the_failure_rate_when_all_trials_have_one_order(breaks):
    breaks(partial(truncated_claims.failure_rate, 0), TrialOrders, "keys", lambda _, orders, own, trial: own)


@guards("Rounding the standard LP: mean cost")
def test_the_rounding_when_the_graph_is_not_modified(breaks):
    def as_given(_, distance, is_edge):
        return 1.0 - is_edge

    breaks(partial(lp_rounding.ratio, 0), modified_graph, "cut_chance", as_given)


@pytest.mark.parametrize(
    ("name", "broken"),
    [
        ("cut_chance", lambda _, distance, is_edge: distance),
        ("ALWAYS_CUT", 0.55),
        ("scatter", lambda scatter, *arguments: scatter(*arguments) ** 2),
    ],
    ids=["the chances of the ratio 2.5", "a constant that is a little off", "unfair coins"],
)
@guards("Rounding the standard LP: each triangle")
def test_the_triangles_of_the_rounding(breaks, name, broken):
    breaks(partial(lp_rounding.each_triangle, 0), modified_graph, name, broken)


@guards("Local r-Pivot")
def test_the_probes_of_r_pivot_when_it_first_runs_to_the_end(breaks):
    def to_the_end(query, node, earlier, r):
        query(node, earlier, 10 * r)
        return query(node, earlier, r)

    assert "same clusters" in breaks(r_claims.probes, local_pivot, "Query", to_the_end).measured


@guards("r-Pivot in LOCAL")
def test_locality_when_r_pivot_runs_to_the_end(breaks):
    breaks(partial(r_claims.locality, 0), r_pivot, "_r_pivot", lambda run, *graph: run(*graph[:2], 1000))
