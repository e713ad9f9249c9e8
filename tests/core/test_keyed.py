from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpc.core import indexing, keyed
from mpc.core.errors import TooManyWords

KEY = st.integers(-3, 3) | st.sampled_from([-(2**63), 2**63 - 1, 2**32])
KEYS = st.lists(KEY)
ROWS = st.lists(st.tuples(KEY, KEY, st.integers(-99, 99)))


def array(values):
    return np.array(values, np.int64)


def table(rows):
    return array(rows).reshape(-1, 3)


@given(KEYS)
def test_keys_are_numbered_by_first_appearance_or_in_ascending_order(keys):
    for number, expected in (
        (indexing.number, list(dict.fromkeys(keys))),
        (indexing.number_in_order, sorted(set(keys))),
    ):
        distinct, index = number(array(keys))
        assert distinct.tolist() == expected
        assert distinct[index].tolist() == keys


@pytest.mark.parametrize("stride", [1, 2**20, 2**45])
def test_numbering_survives_the_growth_of_its_table(stride):
    keys = np.random.default_rng(0).integers(0, 50_000, 100_000) * stride
    distinct, index = indexing.number(keys)
    assert len(distinct) == len(set(keys.tolist()))
    assert np.array_equal(distinct[index], keys)


@given(KEYS, KEYS)
def test_find_gives_the_first_place_or_minus_one(haystack, needles):
    expected = [haystack.index(key) if key in haystack else -1 for key in needles]
    assert indexing.find(array(haystack), array(needles)).tolist() == expected


@given(st.lists(st.integers(0, 4)))
def test_buckets_keep_the_order_of_their_rows(index):
    order, start = indexing.bucket(array(index), 5)
    for value in range(5):
        assert order[start[value] : start[value + 1]].tolist() == [at for at, v in enumerate(index) if v == value]


@given(ROWS.map(sorted), KEYS)
def test_a_join_equals_two_nested_loops(rows, keys):
    found, asker = keyed.join(table(rows), array(keys), most_words=10**6)
    expected = [(at, list(row)) for at, key in enumerate(keys) for row in rows if row[0] == key]
    assert list(zip(asker.tolist(), found.tolist(), strict=True)) == expected


def test_a_join_that_would_not_fit_is_refused_with_its_size():
    rows, keys = table([(1, 0, 0), (1, 1, 1)]), array([1, 1, 2])
    assert keyed.join(rows, keys, most_words=12)[0].size == 12
    with pytest.raises(TooManyWords) as refusal:
        keyed.join(rows, keys, most_words=11)
    assert refusal.value.words == 12


@given(ROWS)
def test_distinct_rows_come_sorted(rows):
    assert list(map(tuple, keyed.distinct_rows(table(rows + rows)).tolist())) == sorted(set(rows))


@given(ROWS)
def test_sums_by_two_key_columns_equal_a_counter(rows):
    expected = Counter()
    for a, b, value in rows:
        expected[a, b] += value
    summed = keyed.sum_by_key(table(rows), key_columns=2).tolist()
    assert sorted(summed) == sorted([*key, value] for key, value in expected.items())


def test_two_keys_with_one_hash_are_added_up_apart():
    one, other = keyed._hashed_keys(np.array([[1, 0], [2, 0]]), 2, 0)
    rows = np.array([[1, other, 10], [2, one, 20], [1, other, 1]])
    assert len(set(keyed._hashed_keys(rows, 2, 0))) == 1
    assert keyed.sum_by_key(rows, 2).tolist() == [[1, other, 11], [2, one, 20]]
