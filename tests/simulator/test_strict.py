"""Data that gets past the tables: ``strict=True`` counts or refuses it, and the default notes it."""

import sys
import types

import numpy as np
import pytest

import mpc
from tests.simulator.test_simulate import example

MODULE = """
import enum
import functools

import numpy as np

Column = enum.IntEnum("Column", [f"COLUMN_{at}" for at in range(30)], start=0)
TABLE, SEEN, SCALE = np.arange(5000), [], {"by": 2}

def look(rows):
    return TABLE[rows]

def look_through_a_helper(rows):
    return look(rows)

class Looker:
    table = TABLE

    def __call__(self, rows):
        return self.table[rows]

def remember(rows):
    SEEN.append(len(rows))
    return rows

def count_calls(rows, calls=[0]):
    calls[0] += 1
    return rows

@functools.cache
def square(number):
    return number**2

def scale(rows):
    return square(SCALE["by"]) * rows[:, [Column.COLUMN_0]]
"""


@pytest.fixture
def helpers(monkeypatch):
    """A module of the user's, whose functions are pickled by name."""
    module = types.ModuleType("users_helpers")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(MODULE, vars(module))
    return module


def run(algorithm, words=1000, size=4, **options):
    with mpc.simulate(words, size, engine="simulator", **options) as machines:
        algorithm(machines, machines.table(range(600)))
    return machines.report


def names(report):
    return [done.name for done in report.rounds]


def holding(data):
    return lambda rows: rows if data else rows[:0]


@pytest.mark.parametrize(
    ("step", "variable"),
    [
        (lambda helpers: helpers.look, "users_helpers.TABLE"),
        (lambda helpers: helpers.look_through_a_helper, "users_helpers.TABLE"),
        (lambda helpers: lambda rows: helpers.TABLE[rows], "users_helpers.TABLE"),
        (lambda helpers: helpers.Looker(), "Looker.table"),
        (lambda _: holding(np.arange(8000).reshape(20, 20, 20).tolist()), "data"),
        (lambda _: holding({a: dict.fromkeys(range(50), a) for a in range(50)}), "data"),
        (lambda _: holding(1 << 200_000), "data"),
        (lambda _: holding("many words " * 2000), "data"),
        (lambda _: holding(memoryview(bytes(40_000))), "data"),
        (lambda _: holding({a: [a] * 50 for a in range(50)}.values()), "data"),
        (lambda _: holding(types.MappingProxyType({a: [a] * 50 for a in range(50)})), "data"),
    ],
    ids=["module", "helper", "attribute", "class", "lists", "dicts", "huge integer", "text", "buffer", "view", "proxy"],
)
def test_hidden_data_is_load(helpers, step, variable):
    def algorithm(machines, table):
        machines.map(step(helpers), table)

    assert f"in the variable {variable}." in run(algorithm).notes[0]
    with pytest.raises(RuntimeError, match=f"S is 1,000. That was machine 0, in the step .* above all {variable}"):
        run(algorithm, strict=True)


@pytest.mark.parametrize(("step", "variable"), [("remember", "users_helpers.SEEN"), ("count_calls", "calls.calls")])
def test_a_step_may_not_write_to_a_module(helpers, step, variable):
    def algorithm(machines, table):
        machines.map(getattr(helpers, step), table)

    assert f"{variable} changed" in run(algorithm).notes[0]
    with pytest.raises(ValueError, match=f"changed .*{variable}.* on machine 0"):
        run(algorithm, strict=True)


def test_the_driver_may_not_change_a_module_under_a_queued_step(helpers):
    def algorithm(machines, table):
        machines.map(helpers.scale, table)
        helpers.SCALE["by"] = 3

    with pytest.raises(ValueError, match="SCALE changed after the step scale"):
        run(algorithm, strict=True)


def subtract_the_sum(machines, table):
    total = machines.tally(lambda rows: {"sum": rows.sum()}, table.kept).read()["sum"]
    machines.collect(machines.map(lambda rows: rows - total, table))


@pytest.mark.parametrize(("words", "size", "levels"), [(1000, 4, (1, 1)), (30, 100, (2, 2)), (100, 75, (2, 1))])
def test_a_tally_that_comes_back_as_a_variable_takes_a_tree_each_way(words, size, levels):
    loose, strict = (run(subtract_the_sum, words, size, strict=strict) for strict in (False, True))
    assert names(loose) == ["deal the input", "local"]
    assert f"would add {sum(levels)} rounds" in loose.notes[0]
    assert names(strict)[1:-1] == ["to the driver"] * levels[0] + ["from the driver"] * levels[1]
    assert not strict.notes


def test_a_count_that_steers_the_run_takes_rounds_unless_it_is_the_inputs():
    def algorithm(machines, table):
        machines.count(table)
        machines.count(table := machines.map(abs, table))
        machines.map(abs, table)

    assert names(run(algorithm, strict=True)) == ["deal the input", "to the driver", "from the driver", "local"]


def test_a_captured_array_takes_a_broadcast():
    array = np.arange(200)

    def algorithm(machines, table):
        machines.map(lambda rows: array[rows % 200], table)

    assert "would add 1 round" in run(algorithm).notes[0]
    assert names(run(algorithm, strict=True)) == ["from the driver", "deal the input"]


def test_a_tally_counts_by_the_size_of_its_keys_and_counts():
    def algorithm(machines, table):
        machines.tally(lambda rows: {int(rows[0, 0]): int.from_bytes(rows.tobytes(), "big")}, table).read()

    assert "more than S" in run(algorithm, 400).notes[0]
    with pytest.raises(RuntimeError, match="huge integers count by their size"):
        run(algorithm, 400, strict=True)


def test_output_that_is_collected_piece_by_piece_adds_up():
    def algorithm(machines, table):
        for piece in range(6):
            machines.collect(machines.map(lambda rows, piece=piece: rows[rows[:, 0] % 6 == piece], table.kept))

    assert "had collected 400 words, more than S" in run(algorithm, 350).notes[0]
    with pytest.raises(RuntimeError, match="collect it at the end") as caught:
        run(algorithm, 350, strict=True)
    assert caught.value.report.within_limit is False


def test_an_honest_run_has_the_same_rounds_under_strict_and_no_note(helpers):
    def algorithm(machines, table):
        table = machines.prefix_sum(machines.sort(machines.map(helpers.scale, table), [0]), 0)
        outputs = machines.lookup(table.kept, table.kept), table
        assert sum(machines.collect(output).size for output in outputs) > machines.words

    loose, strict = (run(algorithm, 2000, 10, strict=strict) for strict in (False, True))
    assert (names(strict), loose.notes, strict.notes) == (names(loose), [], [])


@pytest.mark.parametrize(("name", "width"), [("components", 2), ("sample_sort", 1)])
def test_the_examples_pass(name, width):
    rows, found = np.random.default_rng(0).integers(300, size=(400, width)), []
    for strict in (False, True):
        with mpc.simulate(4000, 4, engine="simulator", strict=strict) as machines:
            found.append(machines.collect(example(name)(machines, machines.table(rows))).tolist())
    assert found[0] == found[1]


@pytest.mark.parametrize(("limit", "fits"), [(1200, True), (1199, False)])
def test_total_words_limits_all_machines_together(limit, fits):
    def algorithm(machines, table):
        machines.map(np.negative, table.kept)

    if fits:
        assert "1,200 of 1,200 words\n" in str(run(algorithm, total_words=limit))
        return
    with pytest.raises(RuntimeError, match="together held 1,200 words, but total_words is 1,199") as caught:
        run(algorithm, total_words=limit)
    assert caught.value.report.within_limit is False
    assert str(caught.value.report).count("over the limit") == 1


def test_the_total_has_a_copy_of_a_steps_data_for_each_machine():
    array = np.arange(200)
    with pytest.raises(RuntimeError, match="together held 1,400 words"):
        run(lambda machines, table: machines.map(lambda rows: array[rows % 200], table), total_words=1000)


@pytest.mark.parametrize("options", [{"total_words": 0}, {"total_words": 1.5}, {"strict": "no"}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        run(lambda machines, table: None, **options)


@pytest.mark.slow
def test_strict_counts_the_same_rounds_on_spark(spark):
    with mpc.simulate(1000, 4, spark=spark, strict=True, total_words=2000) as machines:
        subtract_the_sum(machines, machines.table(range(600)))
    assert names(machines.report) == names(run(subtract_the_sum, strict=True))
