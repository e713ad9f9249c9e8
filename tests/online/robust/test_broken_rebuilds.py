"""Each row of verify about a rebuild fails when that rebuild is broken."""

from functools import partial

import pytest

from mpc.experiments.verify import static_to_dynamic as claims
from mpc.online.robust import covering, preclustering, state
from mpc.online.robust.contracted import contracted_pivot
from mpc.online.robust.preclustering import UnitGraph


def nothing(*_):
    return []
    yield


def each_alone(pre, *_):
    return {unit: unit for unit in pre.size}
    yield


def quadratic(stored, rng):
    yield from [None] * (len(stored.cluster) * stored.size // 20)
    return (yield from contracted_pivot(stored, rng))


BROKEN = {
    "no repetition": (claims.repetition, state, "repetitions", lambda *_: 1),
    "careless cleaning": (claims.strong_atoms, preclustering, "CLEANING_RATIO", 2),
    "no admissible pairs": (claims.searching, UnitGraph, "admissible", nothing),
    "weights that grow": (claims.cluster_lp, covering, "STEP", -0.15),
    "a rounding that joins nothing": (claims.cluster_lp, covering, "pivot_based", each_alone),
    "work for each node": (partial(claims.flat_work, rebuilds=["pivot"]), state, "contracted_pivot", quadratic),
}


@pytest.mark.parametrize(("row", "owner", "name", "broken"), BROKEN.values(), ids=BROKEN)
def test_a_row_holds_until_the_rebuild_is_broken(monkeypatch, row, owner, name, broken):
    monkeypatch.setattr(state, "MOST_TRIALS", 1)
    assert row(0).holds
    monkeypatch.setattr(owner, name, broken)
    assert not row(0).holds
