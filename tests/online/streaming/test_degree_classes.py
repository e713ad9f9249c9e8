import math
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from mpc.cli.stream import stream as command
from mpc.core.clustering import STATUS_NAMES
from mpc.core.errors import InputError
from mpc.online.streaming import degree_classes
from mpc.online.streaming.degree_classes import BITS, LazyRanks, stream_degree_classes
from mpc.online.streaming.stream import Chunk, Stream
from mpc.online.streaming.truncated_stream import EdgeStore
from tests import graphs, variant_oracles

NODES, EPSILON, CONSTANT = 120, 0.5, 0.02


def first_phase(edges, coins):
    """Lines 2 to 18 of Algorithm 3: the edges that some node still has, and each node's flips."""
    first = math.ceil(4 * CONSTANT / (EPSILON / 12) * math.log(NODES))
    degree, flips, own, tails = defaultdict(int), defaultdict(int), defaultdict(set), set()
    for edge in edges:
        for u in edge:
            degree[u] += 1
            own[u].add(frozenset(edge))
            if degree[u] > first * 2 ** flips[u]:
                if coins[u][flips[u]] == "1":
                    tails.add(u)
                flips[u] += 1
            if u in tails:
                own[u].clear()
    return set().union(*own.values()), flips


@pytest.mark.parametrize("seed", range(8))
def test_the_stored_edges_and_the_clusters_are_those_of_algorithm_3(monkeypatch, seed):
    rng, store, ranks, flips = np.random.default_rng(seed), EdgeStore(None), LazyRanks(seed), []
    edges = rng.permutation(graphs.random_graph(NODES, 0.1 + 0.06 * seed, seed).edges)
    place = rng.permutation(NODES)

    def read():
        for part in np.array_split(edges, 1 + 9 * seed):
            yield Chunk(*part.T, np.ones(len(part), bool), place, place / NODES)
        flips.extend(ranks.drawn.tolist())

    monkeypatch.setattr(degree_classes, "EdgeStore", lambda _: store)
    cluster, status = stream_degree_classes(Stream(read), EPSILON, CONSTANT, NODES, ranks)
    coins, pairs, node = [f"{bits:0{BITS}b}" for bits in ranks.bits], list(map(tuple, edges.tolist())), place.argsort()
    kept, flipped = first_phase(pairs, coins)
    assert {frozenset(divmod(pair, 2**32)) for pair in store.edges.tolist()} == kept
    assert len(kept) < len(edges) and flips == [flipped[u] for u in range(NODES)]
    expected = variant_oracles.truncated_pivot(pairs, sorted(range(NODES), key=coins.__getitem__), EPSILON, CONSTANT)
    assert {u: (node[cluster[at]], STATUS_NAMES[status[at]]) for u, at in enumerate(place)} == expected


def test_every_bit_is_a_fair_coin_however_it_is_revealed():
    ranks = LazyRanks(0)
    for wanted in (np.arange(4000) % 3, np.arange(4000) % 7, np.full(4000, BITS)):
        ranks.reveal(wanted)
    assert np.abs((ranks.bits[:, None] >> np.arange(BITS) & 1).mean(axis=0) - 0.5).max() < 0.04


def test_the_command_takes_insertions_only_and_no_ranks(tmp_path):
    def run(text, *flags):
        (tmp_path / "in.csv").write_text(text)
        paths = [str(tmp_path / "in.csv"), "--output", str(tmp_path / "out.csv"), "--overwrite"]
        CliRunner().invoke(command, [*paths, "--degree-classes", *flags], catch_exceptions=False)

    run("src,dst\na,b\nb,c\na,c\nx,y\n", "--algorithm", "truncated-pivot")
    clusters = pd.read_csv(tmp_path / "out.csv").groupby("cluster")["id"]
    assert sorted(clusters.agg(lambda ids: "".join(sorted(ids)))) == ["abc", "xy"]
    for text, flags in [
        ("op,src,dst\n+,a,b\n-,a,b\n", ["--algorithm", "truncated-pivot"]),
        ("a,b\n", ["--algorithm", "truncated-pivot", "--ranks", "ranks.csv"]),
        ("a,b\n", []),
    ]:
        with pytest.raises(InputError, match="--degree-classes"):
            run(text, *flags)
