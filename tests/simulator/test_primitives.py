"""Sort, prefix sum, broadcast and lookup give what NumPy gives, within S, for keys of any skew."""

import math

import numpy as np
import pytest

import mpc
from mpc.simulator.in_process import InProcess
from mpc.simulator.machines import Machines
from mpc.simulator.meter import Meter
from mpc.simulator.primitives.lookup import lookup
from mpc.simulator.user_rows import as_arrow, encode_rows

KEYS = {
    "random": lambda random, n: random.integers(-(2**63), 2**63, n),
    "one key": lambda random, n: np.full(n, 7),
    "skewed": lambda random, n: random.zipf(1.5, n) % 1000,
    "descending": lambda random, n: -np.arange(n),
}


def rows_with(kind, count, seed=0):
    """Rows (key, serial number), in which a sort that is not stable shows."""
    return np.column_stack([KEYS[kind](np.random.default_rng(seed), count), np.arange(count)])


def check_sort(machines, rows):
    found = machines.collect(machines.sort(machines.table(rows), [0]))
    np.testing.assert_array_equal(found, rows[np.argsort(rows[:, 0], kind="stable")], strict=True)


def check_prefix_sum(machines, rows):
    found = machines.collect(machines.prefix_sum(machines.table(rows), 0))
    np.testing.assert_array_equal(found, np.column_stack([rows, np.cumsum(rows[:, 0]) - rows[:, 0]]), strict=True)


def check_broadcast(machines, rows):
    machines.drop(machines.table(rows))  # so that there are as many machines as all the rows need
    some = rows[: machines.words // 8]
    copies = machines.broadcast(machines.table(some))
    assert machines.tally(lambda copy: {np.array_equal(copy, some): 1}, copies).read() == {True: machines.size}


def check_lookup(machines, rows):
    keys = rows[::-1]
    found = machines.collect(machines.lookup(machines.table(keys), machines.table(rows)))
    distinct, first = np.unique(rows[:, 0], return_index=True)
    expected = np.column_stack([keys, rows[first[np.searchsorted(distinct, keys[:, 0])]]])
    np.testing.assert_array_equal(found, expected, strict=True)


CHECKS = [check_sort, check_prefix_sum, check_broadcast, check_lookup]


def simulate(words=1000, machines=None, **options):
    return mpc.simulate(words, machines, engine="simulator", master="local[2]", **options)


def rounds_of(check, rows, words, **options):
    with simulate(words, **options) as machines:
        check(machines, rows)
    return len(machines.report.rounds)


@pytest.mark.parametrize("kind", [k if k == "one key" else pytest.param(k, marks=pytest.mark.slow) for k in KEYS])
@pytest.mark.parametrize("check", CHECKS)
def test_each_primitive_matches_numpy_on_more_machines_than_one_level_serves(check, kind):
    with simulate(300) as machines:
        check(machines, rows_with(kind, 400))
    assert machines.size > 30


@pytest.mark.parametrize(("count", "size"), [(0, 1), (0, 40), (1, 40), (30, 1), (90, 2), (300, 5)])
@pytest.mark.parametrize("check", CHECKS)
def test_each_primitive_matches_numpy_on_few_rows_or_few_machines(check, count, size):
    with simulate(1000, size) as machines:
        check(machines, rows_with("skewed", count))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_sort_takes_any_columns_from_unevenly_filled_machines_and_fills_them_evenly(seed):
    random = np.random.default_rng(seed)
    words, size, width = random.integers(400, 2000), random.integers(2, 70), random.integers(1, 5)
    rows = random.integers(random.choice([2, 50, 10**9]), size=(size * (words // (5 * width)), width))
    by, empty = random.permutation(width)[: random.integers(1, width + 1)], random.random(size) < random.random()
    with simulate(words, size) as machines:
        table = machines.map(lambda rows, at: rows[:0] if empty[at] else rows, machines.table(rows), mpc.HERE)
        rows = machines.collect(table.kept)
        table = machines.sort(table, by)
        fullest = max(machines.tally(lambda rows: {rows.size: 1}, table.kept).read())
        np.testing.assert_array_equal(machines.collect(table), rows[np.lexsort(rows[:, by[::-1]].T)])
    assert fullest <= width * math.ceil(len(rows) / size) + words / 8


@pytest.mark.parametrize("size", [7, 61])
def test_a_table_of_most_of_a_machine_is_broadcast(size):
    with simulate(1000, size) as machines:
        copies = machines.broadcast(machines.table(range(800)))
        assert machines.tally(lambda rows: {(rows[:, 0] == np.arange(800)).all(): 1}, copies).read() == {True: size}


@pytest.mark.parametrize("size", [2, 40])
def test_a_key_without_a_row_is_filled_in_or_named(size):
    def found(table, **options):
        with simulate(1000, size) as machines:
            return machines.collect(machines.lookup(machines.table([0, 5]), machines.table(table), **options)).tolist()

    assert found([(5, 50)], missing=-1) == [[0, -1, -1], [5, 5, 50]]
    assert found(np.empty((0, 2), int), missing=9) == [[0, 9, 9], [5, 9, 9]]
    with pytest.raises(ValueError, match="no row for the key 0"):
        found([(5, 50)])


def test_kept_tables_stay_as_they_were_and_a_table_may_look_itself_up():
    with simulate(1000, 3) as machines:
        table = machines.table([3, 1, 2])
        machines.drop(machines.sort(table.kept, 0), machines.prefix_sum(table.kept, -1), machines.broadcast(table.kept))
        assert machines.collect(machines.lookup(table, table)).tolist() == [[3, 3], [1, 1], [2, 2]]


def test_the_packages_own_machines_run_a_primitive_too():
    rows = rows_with("skewed", 100)
    with Machines(Meter(1000), InProcess(2)) as machines:
        machines.switch(machines.grid_for(16_000))
        [table] = machines.load(as_arrow(rows), encode_rows, [2], ordered=True)
        counts = machines.tally(lambda found: {"sum": found[:, 3].sum()}, lookup(machines, table.kept, table)).read()
    assert counts["sum"] == sum(rows[:, 0].tolist().index(key) for key in rows[:, 0])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda m, t: m.sort(t, [1]), "no column 1"),
        (lambda m, t: m.sort(t, ["id"]), "no column 'id'"),
        (lambda m, t: m.sort(t, []), "no column to sort by"),
        (lambda m, t: m.prefix_sum(t, 0.5), "no column 0.5"),
        (lambda m, t: m.broadcast(t), "1,200 words cannot be broadcast"),
        (lambda m, t: m.lookup(t, [1]), "no table"),
        (lambda m, t: m.lookup(t.kept, t, missing="none"), "missing"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ValueError, match=message), simulate(1000, 10) as machines:
        mistake(machines, machines.table(range(1200)))


@pytest.mark.slow
@pytest.mark.parametrize("check", CHECKS)
def test_the_rounds_do_not_grow_with_the_rows_at_alpha_one_half(check):
    few, many = (rounds_of(check, rows_with("skewed", count), 16 * math.isqrt(count)) for count in (10**3, 3 * 10**4))
    assert many <= few


@pytest.mark.slow
@pytest.mark.parametrize("count", [0, 600])
@pytest.mark.parametrize("check", CHECKS)
def test_spark_matches_numpy_for_no_rows_and_for_one_key_that_fills_many_machines(spark, check, count):
    with mpc.simulate(1500, 16, spark=spark) as machines:
        check(machines, rows_with("one key", count))
    assert len(machines.report.rounds) == rounds_of(check, rows_with("one key", count), 1500, machines=16)
