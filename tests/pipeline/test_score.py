import random
from itertools import combinations
from math import comb

import pandas as pd
import pytest

import mpc
from tests import graphs
from tests.tables import frame

EDGES = graphs.random_graph(40, 0.3, seed=2).edges
FOUND = {u: f"group {random.Random(u).randrange(6)}" for u in range(42)}
TRUE = {u: u % 3 if u % 2 else int(FOUND.get(u, "0")[-1]) for u in range(2, 45)}


def scores_by_definition(found, true):
    found = {u: found.get(u, ("alone", u)) for u in true}
    ours, theirs = ({pair for pair in combinations(true, 2) if c[pair[0]] == c[pair[1]]} for c in (found, true))

    def bcubed(first, second):
        mates = {u: [v for v in true if first[v] == first[u]] for u in true}
        return sum(sum(second[v] == second[u] for v in mates[u]) / len(mates[u]) for u in true) / len(true)

    both, by_chance = len(ours & theirs), len(ours) * len(theirs) / comb(len(true), 2)
    return {
        "precision": both / len(ours),
        "recall": both / len(theirs),
        "f1": 2 * both / (len(ours) + len(theirs)),
        "bcubed_precision": bcubed(found, true),
        "bcubed_recall": bcubed(true, found),
        "bcubed_f1": 2 / (1 / bcubed(found, true) + 1 / bcubed(true, found)),
        "adjusted_rand_index": (both - by_chance) / ((len(ours) + len(theirs)) / 2 - by_chance),
        "labelled_nodes": len(true),
    }


@pytest.mark.slow_on_spark
def test_truth_scores_and_the_review_table_equal_their_definitions(engine, session, tmp_path):
    report = mpc.score(
        frame(EDGES, "src long, dst long", session),
        frame(FOUND.items(), "id long, cluster string", session),
        truth=frame(TRUE.items(), "id long, cluster long", session),
        output=tmp_path / "review",
        engine=engine,
    )
    assert report.truth == pytest.approx(scores_by_definition(FOUND, TRUE))
    assert [note.split()[0] for note in report.notes] == ["2", "3"]
    review = pd.read_parquet(tmp_path / "review")
    assert sorted(review.cluster) == sorted(set(FOUND.values()))
    for row in review.itertuples():
        ends = [(FOUND[u] == row.cluster) + (FOUND[v] == row.cluster) for u, v in EDGES]
        pairs = comb(list(FOUND.values()).count(row.cluster), 2)
        assert (comb(row.size, 2), row.edges, row.cut_edges) == (pairs, ends.count(2), ends.count(1))
        assert (row.disagreements, row.density) == (pairs - row.edges + row.cut_edges, row.edges / pairs)


def test_a_node_in_two_clusters_is_refused_by_name(engine, session):
    clusters = frame([(1, 1), (2, 1), (2, 1), (3, 1), (3, 3)], "id long, cluster long", session)
    with pytest.raises(ValueError, match="node 3 more than one"):
        mpc.score(frame([(1, 2)], "src long, dst long", session), clusters, engine=engine)


def test_a_truth_of_other_nodes_is_refused():
    with pytest.raises(ValueError, match="no id in common"):
        mpc.score([(1, 2)], {1: 1, 2: 1}, truth={"a": 1})
