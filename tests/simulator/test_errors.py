"""An error in a user's step says where it arose."""

import numpy as np
import pytest

import mpc


def run(mistake, **place):
    with mpc.simulate(100, 4, **(place or {"engine": "simulator"})) as machines:
        mistake(machines, machines.table(range(120)))


def look_up(rows):
    return np.arange(60)[rows]


PLACE = r"machine 2, in the step look_up at test_errors.py:\d+, reading table 0 \(from machines.table\) .* \(30, 1\)"


def test_an_exception_keeps_its_type_and_names_the_step_the_machine_and_the_table():
    with pytest.raises(IndexError, match=f"out of bounds.*{PLACE}"):
        run(lambda machines, table: machines.map(look_up, table))


@pytest.mark.slow
def test_so_does_the_message_from_spark(spark):
    with pytest.raises(Exception, match=r"IndexError.*machine 2, in the step <lambda>.* table 0"):
        run(lambda machines, table: machines.map(lambda rows: np.arange(60)[rows], table), spark=spark)


def with_generator(generator):
    return lambda rows: generator.permutation(rows)


@pytest.mark.parametrize(
    ("mistake", "kind", "message"),
    [
        (lambda m, t: m.map(lambda rows: {}[5], t), KeyError, r"5.* machine 0, in the step <lambda> at test_errors"),
        (lambda m, t: m.map(lambda rows: rows[:, 0], t), ValueError, "2-dimensional.* machine 0.* table 0"),
        (lambda m, t: m.map(lambda r: np.tile(r, 3), t), RuntimeError, r"machine 0.* 90 words in table 1 \(made by"),
        (lambda m, t: m.send("in", t, lambda r, _: (r, 0 * r[:, 0] + 3)), RuntimeError, "Machine 3 .*sent as 'in'"),
        (lambda m, t: m.send("on", t, lambda r, at: (r, 0 * r[:, 0] + at + 1)), ValueError, "on machine 3.* as 'on'"),
        (lambda m, t: [m.map(abs, t), m.map(abs, t)], ValueError, "table 0 .*, used up by the step abs"),
        (lambda m, t: m.map(with_generator(np.random.default_rng(0)), t), ValueError, "in the variable generator"),
        (lambda m, t: m.tally(lambda rows: {"all": 1 << 20_000}, t), ValueError, "huge integer.* machine 0"),
    ],
)
def test_a_mistake_is_placed(mistake, kind, message):
    with pytest.raises(kind, match=message):
        run(mistake)


def test_a_tables_repr_is_one_line():
    with mpc.simulate(1000, 4, engine="simulator") as machines:
        table = machines.table(range(1200))
        assert repr(table) == "<table 0 (from machines.table): 1,200 rows of width 1>"
        assert repr(machines.map(abs, table)) == "<table 1 (made by the step abs): not made yet>"
