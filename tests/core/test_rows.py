"""The kernels that work on rows of keys."""

import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from mpc.core import spelling
from mpc.core.indexing import number_ids
from mpc.core.keyed import least_by_key
from mpc.core.pairs import distinct_pairs, first_earlier, sorted_pairs

KEYS = st.integers(-6, 6)
PAIRS = st.lists(st.tuples(KEYS, KEYS).map(lambda pair: (max(pair), min(pair))))


def table(rows, width):
    return np.array(rows, np.int64).reshape(-1, width)


@given(
    st.lists(KEYS), st.sampled_from([0, 2**63 - 7, 6 - 2**63]), st.lists(st.integers(-(2**63), 2**63 - 1), max_size=1)
)
def test_ids_are_numbered_whether_or_not_they_fill_a_range(near, centre, far):
    ids = [centre + offset for offset in near] + far
    distinct, index = number_ids(np.array(ids, np.int64))
    assert list(distinct) == list(dict.fromkeys(ids)) and list(distinct[index]) == ids


@given(PAIRS, st.randoms())
def test_each_pair_keeps_its_largest_weight(pairs, random):
    weights = np.array([random.uniform(-1, 1) for _ in pairs])
    merged = distinct_pairs(np.column_stack([table(pairs, 2), weights.view(np.int64)]))
    largest = dict(sorted(zip(pairs, weights, strict=True)))
    assert sorted(zip(map(tuple, merged[:, :2]), merged[:, 2].view(np.float64), strict=True)) == list(largest.items())


@given(PAIRS, st.integers(1, 5))
def test_each_node_keeps_its_first_earlier_neighbours_in_order(pairs, width):
    rows = first_earlier(table(pairs, 2), width, both_ends=True)
    for u in {u for pair in pairs for u in pair}:
        assert list(rows[rows[:, 0] == u, 1]) == (sorted({b for a, b in pairs if a == u != b})[:width] or [u])


@given(st.lists(st.tuples(KEYS, KEYS, KEYS)))
def test_the_least_row_of_each_key_is_kept(rows):
    least = {row[0]: row for row in sorted(rows, reverse=True)}
    assert sorted(map(tuple, least_by_key(table(rows, 3)))) == sorted(least.values())


@given(st.lists(st.tuples(KEYS, st.text("aé\0", max_size=60))))
def test_spelled_texts_come_back_unless_two_share_a_key(named):
    named += named[:3]
    keys, texts = table([key for key, _ in named], 1)[:, 0], pa.array([text for _, text in named], pa.string())
    rows = spelling.merge(spelling.spell(keys, texts))
    shared = {a for a, first in named for b, second in named if a == b and first != second}
    assert set(spelling.clashes(rows)) == shared
    alone = dict(pair for pair in named if pair[0] not in shared)
    found = spelling.texts_of(rows[np.isin(rows[:, 0], list(alone))], table(list(alone), 1)[:, 0])
    assert found.to_pylist() == list(alone.values())


@given(PAIRS, st.randoms())
def test_sorted_pairs_are_the_distinct_ones_in_order(pairs, random):
    pairs += [(9, random.randrange(-200, 9)) for _ in range(random.choice([0, 300]))]
    rows = np.column_stack([table(pairs, 2), np.array([random.uniform(-1, 1) for _ in pairs]).view(np.int64)])
    assert sorted_pairs(rows).tolist() == sorted(distinct_pairs(rows).tolist())
    assert list(map(tuple, sorted_pairs(rows[:, :2]))) == sorted(set(pairs))
