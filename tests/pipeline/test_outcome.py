"""A degenerate outcome draws one warning that names its cause, and a sensible one draws none."""

from decimal import Decimal
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse

import mpc
from mpc.core.errors import InputError
from tests.tables import rows_of

CHAIN = [(1, 2, 0.99), (2, 3, 0.98), (1, 3, 0.99), (3, 4, 0.55), (4, 5, 0.99), (5, 6, 0.97), (4, 6, 0.99)]
FRACTIONS = [(1, 2, 0.97), (2, 3, 0.31), (3, 4, 0.95), (1, 4, 0.22), (1, 3, 0.28)]
PERCENTS = [(u, v, round(100 * score)) for u, v, score in FRACTIONS]
DISTANCES = [(1, 2, 0.002), (1, 3, 0.26), (3, 4, 0.004), (2, 4, 0.29), (1, 1, 0), (3, 3, 0)]
SMALL = [(1, 2, 0.3), (2, 3, 0.35), (1, 3, 0.4), (1, 1, 1.0), (2, 2, 1.0)]
ALL_PAIRS = [(u, v, 0.9 if u // 3 == v // 3 else 0.1) for u, v in combinations(range(6), 2)]
WEIGHT, DISTANCE, PROBABILITY = {"weight": "score"}, {"distance": "score"}, {"probability": "score"}
SIGNED, REFINED = {**WEIGHT, "signed": True}, {**WEIGHT, "refine": True}

ON_EVERY_ENGINE = [
    (CHAIN, PROBABILITY, "connected components"),
    (DISTANCES, {**WEIGHT, "threshold": 0.05}, "self-pairs lowest"),
    (PERCENTS, {**WEIGHT, "threshold": 0.8}, "off the scores' scale and keeps every row"),
    (FRACTIONS, {**WEIGHT, "threshold": 80}, "off the scores' scale and keeps no row"),
    (SMALL[:3], {**REFINED, "resolution": 0.8}, "below the resolution of 0.8"),
    (SMALL, REFINED, "below the resolution of 0.5"),
]
OTHERS = [
    (CHAIN, {**PROBABILITY, "no_cost": True}, "connected components"),
    (CHAIN, SIGNED, "connected components"),
    (CHAIN, {**SIGNED, "resolution": 0.5}, None),
    (CHAIN, {**PROBABILITY, "threshold": 0.5}, "drops all evidence"),
    ([*CHAIN, (1, 6, 0.1)], PROBABILITY, None),
    (CHAIN[:3], PROBABILITY, None),
    (CHAIN, {**WEIGHT, "threshold": 0.5}, None),
    (SMALL, PROBABILITY, "no pair speaks for a match"),
    ([(1, 2, -3), (2, 3, -1)], SIGNED, "no pair speaks for a match"),
    ([(1, 2, -3), (2, 3, -1)], WEIGHT, "no row is kept"),
    ([*PERCENTS, (2, 4, 0)], {**WEIGHT, "threshold": 0.8}, "off the scores' scale"),
    (PERCENTS, {**WEIGHT, "threshold": 80}, None),
    (PERCENTS, {**DISTANCE, "threshold": 0.2}, "keeps no row"),
    (FRACTIONS, {**DISTANCE, "threshold": 20}, "keeps every row"),
    (DISTANCES, {**DISTANCE, "threshold": 0.05}, None),
    (SMALL, {**DISTANCE, "threshold": 0.3}, "self-pairs highest"),
    ([(1, 1, 0), (1, 2, 1), (2, 3, 0)], WEIGHT, None),
    (ALL_PAIRS, WEIGHT, "Add a --threshold"),
    (ALL_PAIRS, REFINED, None),
    ([(0, leaf, 1) for leaf in range(1, 9)], {**REFINED, "resolution": 0.05}, "costs almost nothing"),
]


@pytest.fixture(params=["local", "simulator", pytest.param("spark", marks=[pytest.mark.spark, pytest.mark.slow])])
def engine(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


def scored(rows, kind=None):
    src, dst, score = zip(*rows, strict=True)
    return pa.table({"src": src, "dst": dst, "score": pa.array(score, kind)})


def warnings_of(caplog, rows, **options):
    mpc.cluster(scored(rows), **options).release()
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize(("rows", "options", "cause"), ON_EVERY_ENGINE)
def test_every_engine_names_the_cause(caplog, engine, rows, options, cause):
    (warning,) = warnings_of(caplog, rows, engine=engine, **options)
    assert cause in warning


@pytest.mark.parametrize(("rows", "options", "cause"), OTHERS)
def test_other_causes_and_their_harmless_neighbours(caplog, rows, options, cause):
    assert [cause in each for each in warnings_of(caplog, rows, engine="local", **options)] == [True] * bool(cause)


def test_score_checks_its_threshold_too(caplog):
    mpc.score(scored(FRACTIONS), dict.fromkeys(range(1, 5), 1), threshold=80, engine="local", **WEIGHT)
    assert "keeps no row" in caplog.text


def test_the_surer_of_two_saturated_partners_wins(engine):
    pairs = [(u, 100 + u, 0.999999999996362) for u in range(1, 9)] + [(u, 200 + u, 0.99999952316) for u in range(1, 9)]
    pairs += [(9, 109, 1.0), (9, 209, 1 - 1e-15)]
    nodes = sorted({node for pair in pairs for node in pair[:2]})
    vertices = pa.table({"id": nodes, "source": ["crm" if node < 100 else "web" for node in nodes]})
    with mpc.cluster(scored(pairs), vertices, one_per_source=True, engine=engine, **PROBABILITY) as result:
        rows = rows_of(result.clusters)
    assert all(rows[u][0] == rows[100 + u][0] != rows[200 + u][0] for u in range(1, 10))


def test_a_probability_may_be_off_by_rounding_but_no_more(engine):
    with mpc.cluster(scored([(1, 2, 1.0000001), (3, 4, -1e-9)]), engine=engine, **PROBABILITY) as result:
        assert result.report.clusters == 3
    with pytest.raises(InputError, match=r"has 1\.000002,"):
        mpc.cluster(scored([(1, 2, 1.000002)]), engine=engine, **PROBABILITY)


def test_a_threshold_is_compared_in_the_precision_of_the_file(engine, tmp_path):
    pq.write_table(scored([(1, 2, 0.9), (3, 4, 0.95), (5, 6, 0.8999999)], pa.float32()), tmp_path / "pairs.parquet")
    with mpc.cluster(tmp_path / "pairs.parquet", threshold=0.9, engine=engine, **WEIGHT) as result:
        assert result.report.edges == 2


@pytest.mark.parametrize("number", [0.1, 0.3, 0.7, 0.9, 0.95])
@pytest.mark.parametrize("flag", ["weight", "distance"])
def test_a_score_that_equals_the_threshold_is_kept_in_any_type(flag, number):
    square = np.array([[np.nan, number, np.nan], [number, np.nan, np.nan], [np.nan] * 3], np.float32)
    columns = [np.array([number], np.float16), square[0, 1:2], pa.array([Decimal(str(number))], pa.decimal128(9, 6))]
    tables = [pa.table({"src": [1], "dst": [2], "weight": column}) for column in columns]
    for data in (*tables, square, sparse.coo_array(np.nan_to_num(square))):
        assert mpc.cluster(data, threshold=number, engine="local", **{flag: "weight"}).report.edges == 1
