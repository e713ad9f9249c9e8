import numpy as np
import pytest

import mpc
from mpc.core.ranks import integers_of, rank, tie_break
from tests import oracles
from tests.tables import frame, rows_of


@pytest.mark.slow_on_spark
def test_ids_with_equal_hashes_stay_two_nodes_in_the_order_of_their_ids(engine, session):
    text = "a name that is long enough to take several rows of words"
    rival, next_one = map(str, integers_of(np.array([rank(text, 0), rank(text, 0) + 1]), 0))
    assert rank(rival, 0) == rank(text, 0) == rank(next_one, 0) - 1
    edges = [(text, rival), (text, next_one), (next_one, "z")]
    order = sorted({u for edge in edges for u in edge}, key=lambda u: (rank(u, 0), tie_break(u)))
    with mpc.cluster(frame(edges, "src string, dst string", session), k=4, engine=engine) as result:
        assert rows_of(result.clusters) == oracles.pruned_pivot(edges, order, 4)


@pytest.mark.slow_on_spark
def test_given_ranks_that_one_float_would_merge_stay_apart(engine, session):
    ranks = frame([(1, 2**62 + 1), (2, 2**62)], "id long, rank long", session)
    with mpc.cluster(frame([(1, 2)], "src long, dst long", session), ranks=ranks, k=2, engine=engine) as result:
        assert rows_of(result.clusters) == {1: (2, "member"), 2: (2, "pivot")}
